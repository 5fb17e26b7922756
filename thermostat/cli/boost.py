from common.process.terminal import JsonFlag
from thermostat.cli._options import ConfigOption, Duration, request


def command(duration: Duration = None, config: ConfigOption = None, as_json: JsonFlag = False) -> None:
    """Let a water heater heat its whole tank now, wind or not, for two hours."""
    request("boost", config, as_json, duration=duration)
