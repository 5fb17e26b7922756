"""What `init` and `join` do: a first config, a key and a request, and then the operator's answer."""

import secrets
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import NamedTuple

from common.errors import InputError
from common.files import write_atomically
from common.protocol.enrolment import REQUEST_SUFFIX, Enrolment, EnrolmentRequest, read_request
from common.protocol.topics import check_name
from common.readers.documents import validate
from thermostat.agent import local_socket
from thermostat.agent.brokers import refuse_shared_broker
from thermostat.agent.storage import hand_over, write_private
from thermostat.config import Config, load_config
from thermostat.config.comfort import Compressor
from thermostat.site.identity import load_member, request_enrolment
from thermostat.units import TemperatureUnit

ASSUMED_POWER_KW = 3.5

_RANGES = {
    (TemperatureUnit.C, False): (21, 24, 27),
    (TemperatureUnit.F, False): (70, 75, 80),
    (TemperatureUnit.C, True): (23, 20, 17),
    (TemperatureUnit.F, True): (73, 68, 62),
}


class NewRequest(NamedTuple):
    config: Config
    request: EnrolmentRequest
    request_path: Path


def write_first_config(
    path: Path, unit: TemperatureUnit, heating: bool, rated_power_kw: float | None, state_dir: str
) -> None:
    power_kw = ASSUMED_POWER_KW if rated_power_kw is None else rated_power_kw
    validate(Compressor, {"rated_power_kw": power_kw}, "--rated-power-kw")
    bound, near, far = _RANGES[unit, heating]
    text = Template(files("thermostat.config").joinpath("first.toml").read_text(encoding="utf-8")).substitute(
        unit=unit.value,
        state_dir=state_dir,
        mode="heat" if heating else "cool",
        bound_key="ceiling" if heating else "floor",
        bound=bound,
        near=near,
        far=far,
        rated_power_kw=power_kw,
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, text, mode=0o640)


def check_id(home: str) -> None:
    try:
        check_name(home)
    except ValueError as error:
        raise InputError(f"--id: {error}.") from None


def make_request(path: Path, home: str | None, rated_power_kw: float | None, *, new_key: bool = False) -> NewRequest:
    """The id of an earlier request is kept. So is the key, unless `new_key`."""
    config = load_config(path)
    configured_kw = config.compressor.rated_power_kw
    power_kw = configured_kw if rated_power_kw is None else rated_power_kw
    if power_kw is None:
        raise InputError(f"{path}: compressor.rated_power_kw: missing. Add the nameplate's electrical power in kW.")
    if configured_kw not in (None, power_kw):
        raise InputError(f"{path}: compressor.rated_power_kw is {configured_kw:g}. Change it there, not by the option.")
    if home is None:
        earlier = sorted(path.parent.glob(f"*{REQUEST_SUFFIX}")) if config.key_path.exists() else []
        if len(earlier) > 1:
            raise InputError(f"{path.parent} holds several requests. Say which home this is with --id.")
        # Not the host name, which often is the family's.
        home = f"home-{secrets.token_hex(4)}"
        if earlier:
            home = read_request(earlier[0]).home
    config.state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    if new_key:
        _set_key_aside(config)
    request_path = path.parent / f"{home}{REQUEST_SUFFIX}"
    request = request_enrolment(config.key_path, request_path, home, power_kw)
    hand_over(config.key_path)
    return NewRequest(config, request, request_path)


def _set_key_aside(config: Config) -> None:
    """The ledger and the enrolment belong to the key. The key goes first: it must never be found without its ledger."""
    with local_socket.claim(config.state_dir):
        for path in (config.key_path, config.enrolment_path, config.ledger_path):
            if path.exists():
                path.replace(path.with_name(f"{path.name}.old"))


def join_site(config: Config, source: Path) -> Enrolment:
    """Keep the operator's enrolment file, if it is for this home's key."""
    if not config.key_path.exists():
        raise InputError(f"{config.key_path}: no key yet. Run `zwind-thermostat init`, and send its request.")
    enrolment = load_member(config.key_path, source).enrolment
    refuse_shared_broker(config, enrolment.brokers)
    write_private(config.enrolment_path, enrolment.model_dump_json() + "\n")
    return enrolment
