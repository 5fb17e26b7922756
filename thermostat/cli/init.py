from typing import Annotated

import typer

from common.errors import InputError
from common.process.terminal import JsonFlag, print_json
from thermostat.cli._options import CONFIG_NAME, SYSTEM_CONFIG, SYSTEM_STATE, ConfigArgument, find_config
from thermostat.units import TemperatureUnit


def command(
    config: ConfigArgument = None,
    home: Annotated[str | None, typer.Option("--id", help="The home's id at the site. Default: random.")] = None,
    rated_power_kw: Annotated[float | None, typer.Option(help="The compressor's electrical power.")] = None,
    unit: Annotated[
        TemperatureUnit | None, typer.Option(case_sensitive=False, help="For a new config. Default: C.")
    ] = None,
    heat: Annotated[bool, typer.Option("--heat", help="For a new config: heat, not cool.")] = False,
    new_key: Annotated[bool, typer.Option("--new-key", help="Replace the key, and so leave the site.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Make a config, a key and an enrolment request.

    A config or a key that is already there is kept.
    """
    from thermostat.commissioning import check_id, make_request, write_first_config

    path = find_config(config)
    if not path.suffix and not path.exists():
        path /= CONFIG_NAME
    if home is not None:
        check_id(home)
    is_new = not path.exists()
    if is_new:
        state_dir = SYSTEM_STATE if path.absolute() == SYSTEM_CONFIG else "state"
        write_first_config(path, unit or TemperatureUnit.C, heat, rated_power_kw, state_dir)
    elif unit or heat:
        raise InputError(f"{path} exists, and --unit and --heat are for a new config. Edit the file instead.")
    started = make_request(path, home, rated_power_kw, new_key=new_key)
    request, key_path = started.request, started.config.key_path
    if as_json:
        paths = {"config": str(path), "key": str(key_path), "request": str(started.request_path)}
        print_json({"home": request.home, "rated_power_kw": request.rated_power_kw, **paths})
        return
    print(f"Config   {path} ({'new: set your limits, sensor and relay in it' if is_new else 'kept'})")
    print(f"Key      {key_path} (it stays in this home)")
    print(f"Request  {started.request_path} (the id {request.home}, a public key and {request.rated_power_kw:g} kW)")
    if is_new and rated_power_kw is None:
        print("\nThat power is a guess. Put the nameplate's in the config, and run `init` again.")
    print("\nTo join a site, send the request to its operator, and give the answer to `zwind-thermostat join`.")
