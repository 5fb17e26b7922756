"""Options that the commands on a site share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_SITE = Path("site")

SiteFolder = Annotated[Path, typer.Option("--site", envvar="ZWIND_SITE", help="The site's folder.")]
Registrar = Annotated[Path | None, typer.Option(help="The registrar's key file, if it is kept outside the site.")]
