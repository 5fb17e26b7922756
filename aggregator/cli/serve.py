from pathlib import Path
from typing import Annotated

import typer

from aggregator.cli._site import DEFAULT_SITE, SiteFolder


def command(
    site: SiteFolder = DEFAULT_SITE,
    scenario: Annotated[Path | None, typer.Option(help="If the site has no plan yet, plan on this scenario.")] = None,
    soft: Annotated[bool, typer.Option("--soft", help="Plan soft thresholds.")] = False,
) -> None:
    """Run the aggregator."""
    import asyncio

    from aggregator.service.daemon import plan_first, serve
    from aggregator.service.site import Site

    opened = Site(site)
    if scenario:
        plan_first(opened, scenario, soft=soft)
    asyncio.run(serve(opened))
