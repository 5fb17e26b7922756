from pathlib import Path
from typing import Annotated

import typer

from common.process.terminal import JsonFlag, print_json
from thermostat.cli._options import ConfigOption, find_config


def command(
    enrolment: Annotated[Path, typer.Argument(help="The operator's answer, ID.enrolment.json.")],
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Join a site with the operator's enrolment file."""
    from thermostat.commissioning import join_site
    from thermostat.config import load_config

    joined = join_site(load_config(find_config(config)), enrolment)
    if as_json:
        print_json({"site": joined.site, "home": joined.certificate.home, "brokers": joined.brokers})
    else:
        print(f"Joined {joined.site} as {joined.certificate.home}. Restart the agent if it is running.")
