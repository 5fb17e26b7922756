from common.process.terminal import JsonFlag
from thermostat.cli._options import ConfigOption, request


def command(config: ConfigOption = None, as_json: JsonFlag = False) -> None:
    """Follow the wind again."""
    request("opt-in", config, as_json)
