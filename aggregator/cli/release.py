from typing import Annotated

import typer

from aggregator.cli._site import DEFAULT_SITE, SiteFolder, record_command
from common.process.terminal import JsonFlag, print_json


def command(
    site: SiteFolder = DEFAULT_SITE,
    end: Annotated[bool, typer.Option("--end", help="End the release.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """In an emergency, return all homes to their own schedules, staggered."""
    from aggregator.service.site.folder import Site

    with Site(site).open_store() as store:
        store.switch("released", not end)
    record_command(site, "end-release" if end else "release")
    if as_json:
        print_json({"released": not end})
    else:
        print(
            "Homes return to the plan." if end else "Homes return to their own schedules until `zwind release --end`."
        )
