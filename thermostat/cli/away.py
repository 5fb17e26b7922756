from typing import Annotated

import typer

from common.process.terminal import JsonFlag
from thermostat.cli._options import ConfigOption, Duration, request


def command(
    duration: Duration = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help='End by itself then: 17:00, "fri 17:00", 2026-07-20T17:00.')
    ] = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Keep only the away limit, and use no wind power beyond it."""
    request("away", config, as_json, duration=duration, until=until)
