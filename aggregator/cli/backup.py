from pathlib import Path
from typing import Annotated

import typer

from aggregator.cli._site import DEFAULT_SITE, SiteFolder, record_command
from common.process.terminal import JsonFlag, print_json


def command(
    file: Annotated[Path, typer.Argument(help="The zip file to write.")],
    site: SiteFolder = DEFAULT_SITE,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier backup of that name.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Copy the whole site to one file, while it runs."""
    from aggregator.service.deployment.backup import back_up
    from aggregator.service.site.folder import Site

    manifest = back_up(Site(site), file, overwrite=force)
    record_command(site, "backup", file.name)
    if as_json:
        print_json({"file": str(file)} | {key: manifest[key] for key in ("site", "made", "homes", "registrar")})
    else:
        registrar = "the registrar's too" if manifest["registrar"] else "but not the registrar's, which is not here"
        print(f"Wrote {file}, with {manifest['homes']:,} homes. Guard it: it holds the site's keys, {registrar}.")
