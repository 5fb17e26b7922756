from random import Random
from typing import Annotated

import typer

from thermostat.cli._options import ConfigArgument, ConfigOption, find_config


def command(
    config: ConfigArgument = None,
    named: ConfigOption = None,
    seed: Annotated[int | None, typer.Option(help="For tests. Homes that share a seed start together.")] = None,
) -> None:
    """Control the compressor until stopped."""
    from thermostat.agent.process import run_agent

    run_agent(find_config(named or config), Random(seed))
