"""What `plan`, `simulate` and `sweep` share: the scenario with its overrides, and a look at the output path."""

import datetime as dt
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.errors import InputError

if TYPE_CHECKING:
    from common.scenario.schema import Scenario

ScenarioPath = Annotated[Path, typer.Argument(metavar="SCENARIO", help="The scenario file.", show_default=False)]
HomeCount = Annotated[int | None, typer.Option(help="The number of homes, in place of the scenario's.")]
Gamma = Annotated[float | None, typer.Option(help="The weight of discomfort, in place of the scenario's.")]
Soft = Annotated[bool, typer.Option("--soft", help="Plan a ramp with each threshold.")]
Start = Annotated[
    dt.datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="The first day, as 2018-07-01.")
]
End = Annotated[
    dt.datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="The first day that is left out.")
]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a self-contained page with charts.")]


def open_scenario(
    path: Path, homes: int | None, start: dt.datetime | None, end: dt.datetime | None, gamma: float | None = None
) -> "Scenario":
    from common.scenario.conditions import between
    from common.scenario.schema import load_scenario

    scenario = load_scenario(path).with_homes(homes)
    scenario = scenario if gamma is None else scenario.with_gamma(gamma)
    return between(scenario, start.date() if start else None, end.date() if end else None)


def check_output(path: Path | None, scenario: "Scenario", *inputs: Path | None) -> None:
    """Refuse, before any long work, a path that cannot be written or that would replace one of the inputs."""
    if path is None:
        return
    if path.exists():
        if not path.is_file():
            raise InputError(f"{path}: not a regular file. Give the name of a file to write.")
        from common.readers.source import SeriesSource

        sources = (scenario.wind, scenario.weather, scenario.sun, scenario.site.other_load)
        files = [*inputs, *(file for source in sources if isinstance(source, SeriesSource) for file in source.paths())]
        if any(file and file.exists() and path.samefile(file) for file in files):
            raise InputError(f"{path}: this is an input of the command. Write to another file.")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(
            f"{path}: cannot write there ({error.strerror}). Create the folder or choose another."
        ) from None
