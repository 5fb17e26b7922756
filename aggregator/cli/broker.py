from typing import Annotated

import typer

from aggregator.cli._site import DEFAULT_SITE, SiteFolder


def command(
    site: SiteFolder = DEFAULT_SITE,
    listen: Annotated[str | None, typer.Option(help="The address to listen on.  [default: 127.0.0.1]")] = None,
) -> None:
    """Run the site's Mosquitto, and reload it when logins change."""
    import ipaddress

    from aggregator.service.deployment.mosquitto import run_mosquitto
    from aggregator.service.site.folder import Site
    from common.errors import InputError

    try:
        address = None if listen is None else str(ipaddress.ip_address(listen))
    except ValueError:
        raise InputError(f"--listen: {listen!r:.80} is not an IP address. 0.0.0.0 means all of them.") from None
    raise typer.Exit(run_mosquitto(Site(site).broker_folder, address))
