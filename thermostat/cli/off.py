from common.process.terminal import JsonFlag
from thermostat.cli._options import ConfigOption, Duration, request


def command(duration: Duration = None, config: ConfigOption = None, as_json: JsonFlag = False) -> None:
    """Stop the compressor, once it has had its minimum on time."""
    request("off", config, as_json, duration=duration)
