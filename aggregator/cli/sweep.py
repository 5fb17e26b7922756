"""`zwind sweep`."""

from typing import Annotated

import typer

from aggregator.cli._scenario import End, HomeCount, Report, ScenarioPath, Soft, Start, check_output, open_scenario
from common.errors import naming
from common.process.terminal import JsonFlag, Seed, print_json, print_table, progress


def command(
    path: ScenarioPath,
    gamma: Annotated[
        list[float] | None, typer.Option(help="A gamma to try; repeat it. Default: ten around the scenario's.")
    ] = None,
    report: Report = None,
    soft: Soft = False,
    homes: HomeCount = None,
    start: Start = None,
    end: End = None,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Show the trade between import and discomfort, to choose gamma."""
    scenario = open_scenario(path, homes, start, end)
    check_output(report, scenario, path)

    from aggregator.planning.sweep import sweep_gamma
    from aggregator.web.reports.tables import sweep_table

    with naming(path), progress("Sweeping") as show:
        points = sweep_gamma(scenario, gamma or (), soft=soft, seed=seed, progress=show)
    if report:
        from aggregator.web.reports.sweep import write_sweep_report

        write_sweep_report(report, scenario.name or path.stem, scenario, points)
    if as_json:
        print_json({"points": [{"gamma": point.gamma, **point.outcome.figures} for point in points]})
        return
    print_table(*sweep_table(scenario, points))
    if report:
        print(f"\nReport written to {report}")
