from common.process.terminal import JsonFlag
from thermostat.cli._options import ConfigOption, Duration, request


def command(duration: Duration = None, config: ConfigOption = None, as_json: JsonFlag = False) -> None:
    """Keep only the away limit, and use no wind power beyond it."""
    request("away", config, as_json, duration=duration)
