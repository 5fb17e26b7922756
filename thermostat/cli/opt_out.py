from common.process.terminal import JsonFlag
from thermostat.cli._options import ConfigOption, Duration, request


def command(duration: Duration = None, config: ConfigOption = None, as_json: JsonFlag = False) -> None:
    """Ignore the wind and the aggregator. Masked reports go on."""
    request("opt-out", config, as_json, duration=duration)
