"""`zwind simulate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aggregator.cli._scenario import (
    End,
    Gamma,
    HomeCount,
    Report,
    ScenarioPath,
    Soft,
    Start,
    check_output,
    open_scenario,
)
from common.errors import InputError, naming
from common.process.terminal import JsonFlag, Seed, print_json, print_table, progress

if TYPE_CHECKING:
    from aggregator.simulation.baselines import Comparison


def command(
    path: ScenarioPath,
    plan: Annotated[Path | None, typer.Option(metavar="FILE", help="A plan file. Without one, plan first.")] = None,
    report: Report = None,
    soft: Soft = False,
    homes: HomeCount = None,
    start: Start = None,
    end: End = None,
    gamma: Gamma = None,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Compare a plan with four baselines under the same weather and wind."""
    if plan and soft:
        raise InputError("--soft has no effect on a plan that is already made. Give it to `zwind plan`.")
    scenario = open_scenario(path, homes, start, end, gamma)
    check_output(report, scenario, path, plan)

    from aggregator.planning.plan import read_plan

    stored = read_plan(plan) if plan else None

    from aggregator.planning.exact import best_distributions
    from aggregator.simulation.baselines import check_comparison, compare_policies
    from aggregator.web.reports.tables import describe_run, policy_table

    with naming(path):
        check_comparison(scenario)
    if stored:
        planned = stored.distribution
        if stored.scale != scenario.scale:
            print(f"note: {plan} was made for other comfort settings. Its positions carry over.", file=sys.stderr)
    else:
        with naming(path), progress("Planning") as show:
            [(planned, _)] = best_distributions(scenario, [scenario.cost.gamma], soft, seed, show)
    with naming(path), progress("Simulating") as show:
        comparison = compare_policies(scenario, planned, seed=seed, progress=show)

    if report:
        from aggregator.web.reports.simulation import write_simulation_report

        write_simulation_report(report, scenario.name or path.stem, comparison, planned)
    if as_json:
        print_json(_document(comparison))
        return
    print(describe_run(comparison), end="\n\n")
    print_table(*policy_table(comparison))
    if report:
        print(f"\nReport written to {report}")


def _document(comparison: "Comparison") -> dict[str, Any]:
    from common.scenario.conditions import period_of

    scenario = comparison.conditions.scenario
    return {
        "homes": scenario.fleet.homes,
        "gamma": scenario.cost.gamma,
        "period": None if comparison.long_run else period_of(scenario).model_dump(mode="json"),
        "policies": {
            name: {
                **outcome.figures,
                "energy_kwh": comparison.energy_kwh(name),
                "starts_per_day": comparison.starts_per_day.get(name),
            }
            for name, outcome in comparison.outcomes.items()
        },
    }
