from typing import Annotated

import typer

from aggregator.cli._site import DEFAULT_SITE, SiteFolder, record_command
from common.process.terminal import JsonFlag, print_json


def command(
    homes: Annotated[list[str], typer.Argument(help="The homes' ids.")],
    site: SiteFolder = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Remove homes from the site, and bar their keys."""
    from aggregator.service.enrolment.registrar import revoke
    from aggregator.service.site.folder import Site

    revoke(Site(site), homes)
    record_command(site, "revoke", ", ".join(sorted(set(homes))))
    if as_json:
        print_json({"revoked": sorted(set(homes))})
    else:
        print(f"Revoked {', '.join(sorted(set(homes)))}.")
