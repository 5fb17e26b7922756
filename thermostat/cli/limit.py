from typing import Annotated

import typer

from common.process.terminal import JsonFlag
from thermostat.cli._options import ConfigOption, Duration, request


def command(
    temp: Annotated[float, typer.Argument(help="In the config's unit.")],
    duration: Duration = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Change the comfort limit until the next schedule entry."""
    request("limit", config, as_json, temp=temp, duration=duration)
