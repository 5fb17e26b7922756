from common.process.terminal import JsonFlag
from thermostat.cli._options import ConfigOption, request


def command(config: ConfigOption = None, as_json: JsonFlag = False) -> None:
    """End a limit, hold, away, boost or off, and follow the schedule."""
    request("resume", config, as_json)
