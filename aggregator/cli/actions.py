from typing import Annotated

import typer

from aggregator.cli._site import DEFAULT_SITE, SiteFolder
from common.process.terminal import JsonFlag, print_json


def command(
    site: SiteFolder = DEFAULT_SITE,
    last: Annotated[int, typer.Option(min=1, max=100_000, help="How many actions to list.")] = 20,
    as_json: JsonFlag = False,
) -> None:
    """List who did what to the site, and when."""
    from aggregator.service.actions import recent_actions
    from aggregator.service.site.folder import Site
    from aggregator.service.status import utc_minute
    from common.process.logs import printable

    with Site(site).open_store() as store:
        actions = recent_actions(store, last)
    if as_json:
        print_json({"actions": [each._asdict() for each in actions]})
        return
    for each in actions:
        who = each.who if each.via == "command" else f"a request from {each.who}"
        what = f"{each.action} {each.detail}".strip()
        print(printable(f"{utc_minute(each.time)} UTC  {who}: {what}"))
    if not actions:
        print("No action has been recorded.")
