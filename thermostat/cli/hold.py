from typing import Annotated

import typer

from common.process.terminal import JsonFlag
from thermostat.cli._options import ConfigOption, Duration, request


def command(
    temp: Annotated[float | None, typer.Argument(help="In the config's unit. Default: the limit now.")] = None,
    duration: Duration = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Keep one comfort limit, whatever the schedule says."""
    request("hold", config, as_json, temp=temp, duration=duration)
