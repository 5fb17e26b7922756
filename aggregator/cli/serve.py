from pathlib import Path
from typing import Annotated, Literal

import typer

from aggregator.cli._site import DEFAULT_SITE, SiteFolder


def command(
    site: SiteFolder = DEFAULT_SITE,
    scenario: Annotated[Path | None, typer.Option(help="If the site has no plan yet, plan on this scenario.")] = None,
    soft: Annotated[bool, typer.Option("--soft", help="Plan soft thresholds.")] = False,
    host: Annotated[
        str | None, typer.Option(help="The dashboard's address (127.0.0.1). Off loopback it needs a token.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65_535, help="The dashboard's port (8750); 0 takes any free one.")
    ] = None,
    require_token: Annotated[
        bool,
        typer.Option(
            "--require-token", envvar="ZWIND_REQUIRE_TOKEN", help="Need the token on loopback too, as behind a proxy."
        ),
    ] = False,
    log_format: Annotated[
        Literal["json", "text"] | None,
        typer.Option(envvar="ZWIND_LOG_FORMAT", help="By default text on a terminal, and JSON lines elsewhere."),
    ] = None,
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"],
        typer.Option(envvar="ZWIND_LOG_LEVEL", help="debug adds a line for each HTTP request."),
    ] = "info",
    exit_on_stall: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=86_400,
            envvar="ZWIND_EXIT_ON_STALL",
            metavar="SECONDS",
            help="Exit with status 1 when the aggregator has stalled for this long, so that it can be restarted.",
        ),
    ] = None,
) -> None:
    """Run the aggregator and its dashboard."""
    import asyncio
    import sys

    from aggregator.service.daemon import plan_first, serve
    from aggregator.service.site.folder import Site
    from aggregator.web.dashboard.server import serving_dashboard
    from common.process.logs import structured_logs

    opened = Site(site)
    settings = opened.settings
    with (
        structured_logs(as_json=log_format == "json" if log_format else not sys.stderr.isatty(), level=log_level),
        serving_dashboard(
            opened,
            settings.http_host if host is None else host,
            settings.http_port if port is None else port,
            require_token=require_token,
        ) as dashboard,
    ):
        if scenario:
            plan_first(opened, scenario, soft=soft)
        asyncio.run(serve(opened, dashboard.heartbeat, exit_on_stall))
