"""What several commands share."""

import os
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from common.errors import InputError
from common.process.terminal import print_json

CONFIG_NAME = "thermostat.toml"
SYSTEM_CONFIG = Path("/etc/zwind") / CONFIG_NAME
SYSTEM_STATE = "/var/lib/zwind"

_CONFIG_HELP = f"The config. Default: $ZWIND_THERMOSTAT_CONFIG, ./{CONFIG_NAME} or {SYSTEM_CONFIG}."
ConfigArgument = Annotated[Path | None, typer.Argument(metavar="[CONFIG]", help=_CONFIG_HELP, show_default=False)]
ConfigOption = Annotated[Path | None, typer.Option("--config", "-c", help=_CONFIG_HELP, show_default=False)]
Duration = Annotated[
    str | None, typer.Option("--for", metavar="TIME", help="End by itself after this long: 90m, 2h, 1d12h.")
]

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_AMOUNT = r"(\d+(?:\.\d+)?) *(s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:ours?|rs?)?|d(?:ays?)?|w(?:eeks?)?) *"


def find_config(given: Path | None) -> Path:
    """A folder stands for the config in it."""
    if given is None and (named := os.environ.get("ZWIND_THERMOSTAT_CONFIG")):
        given = Path(named)
    if given is not None:
        return given / CONFIG_NAME if given.is_dir() else given
    return SYSTEM_CONFIG if SYSTEM_CONFIG.parent.is_dir() and not Path(CONFIG_NAME).exists() else Path(CONFIG_NAME)


def parse_duration(text: str) -> float:
    from thermostat.overrides import MAX_DURATION_S

    spelt = text.strip().lower()
    if re.fullmatch(f"(?:{_AMOUNT})+", spelt):
        total_s = sum(float(amount) * _SECONDS[unit[0]] for amount, unit in re.findall(_AMOUNT, spelt))
        if 0 < total_s <= MAX_DURATION_S:
            return total_s
    raise InputError(f"--for: {text!r:.40} is not a time of up to a year. Write it as 90m, 2h or 1d12h.")


def request(
    action: str, config: Path | None, as_json: bool, *, temp: float | None = None, duration: str | None = None
) -> None:
    """Carry out one of the householder's commands, and show the result."""
    from common.readers.documents import validate
    from thermostat.agent.remote import send_request
    from thermostat.config import load_config
    from thermostat.overrides import Request
    from thermostat.status import describe

    fields = {"action": action, "temp": temp, "for_s": None if duration is None else parse_duration(duration)}
    status = send_request(load_config(find_config(config)), validate(Request, fields, action))
    if as_json:
        print_json(status)
    else:
        print(describe(status))
    if not status["saved"]:
        print("warning: this is in force, but not on the disk yet: a restart may forget it.", file=sys.stderr)
