"""`zwind fit-wind`: a Markov chain from recorded wind."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aggregator.cli._scenario import Report, check_output
from common.errors import InputError
from common.files import write_atomically
from common.process.terminal import JsonFlag, print_json, print_table

if TYPE_CHECKING:
    from aggregator.planning.wind_fit import WindFit
    from common.scenario.schema import MarkovWind

_LAGS_H = (1.0, 3.0, 6.0, 12.0, 24.0)
_FEW_STAYS = 20


def command(
    source: Annotated[Path, typer.Argument(help="A scenario (.toml) whose wind is a file, or a file of wind power.")],
    levels: Annotated[int, typer.Option(help="Levels of the chain, 2 to 64.")] = 4,
    column: Annotated[list[str] | None, typer.Option(help="For a wind file: its column, or several to add up.")] = None,
    timezone: Annotated[str | None, typer.Option(help="For a wind file: the zone of its clock.")] = None,
    fleet_kw: Annotated[
        float | None, typer.Option(help="For a wind file: the fleet's rated power. [default: the wind's peak]")
    ] = None,
    per_minute: Annotated[
        bool, typer.Option("--per-minute", help="For a wind file: rates for constant and linear loads, not houses.")
    ] = False,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write the [wind] table to this file.")] = None,
    report: Report = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a Markov chain to recorded wind, and show how well it fits.

    Put the [wind] table that it prints into a scenario, and the analytic methods can run on that wind.
    """
    from aggregator.planning.wind_fit import fit_wind, fit_wind_file
    from aggregator.web.reports.tables import level_table
    from common.clock import HOUR_S
    from common.readers.source import SeriesSource
    from common.scenario.schema import MarkovWind, load_scenario

    if any(path.exists() and source.exists() and path.samefile(source) for path in (output, report) if path):
        raise InputError(f"{source}: this is an input of the command. Write to another file.")
    if source.suffix.lower() == ".toml":
        if (column, timezone, fleet_kw, per_minute) != (None, None, None, False):
            raise InputError(
                f"{source}: a scenario sets its own column, zone, fleet and unit of time. "
                "Leave out --column, --timezone, --fleet-kw and --per-minute."
            )
        scenario = load_scenario(source)
        if isinstance(scenario.wind, MarkovWind):
            raise InputError(f"{source}: wind: it is a Markov chain already. Give a [wind] that names a `file`.")
        for path in (output, report):
            check_output(path, scenario)
        fit, unit_s = fit_wind(scenario, levels), scenario.unit_s
    else:
        fit = fit_wind_file(SeriesSource(file=source, column=column, timezone=timezone), levels, fleet_kw)
        unit_s = 60.0 if per_minute else float(HOUR_S)

    wind = fit.wind(unit_s)
    table = _toml(wind, "hour" if unit_s == HOUR_S else "minute")
    if output:
        write_atomically(output, table)
    if report:
        from aggregator.web.reports.wind_fit import write_wind_fit_report

        write_wind_fit_report(report, source.name, fit)
    lags_h = [lag_h for lag_h in _LAGS_H if lag_h <= fit.duration_h / 4]
    if as_json:
        print_json({**wind.model_dump(), "unit_s": unit_s, **_quality(fit, lags_h)})
        return
    print(table)
    print(
        f"The levels keep {fit.variance_kept:.1%} of the allowance's variance over {fit.duration_h / 24:,.1f} days.\n"
    )
    print_table(*level_table(fit))
    print("\nTime and mean stay match by construction. Distance: recorded stays against exponential ones, 0 at best.\n")
    correlations = zip(("recorded", "chain"), fit.autocorrelation(lags_h), strict=True)
    rows = [[name, *(f"{value:.2f}" for value in values)] for name, values in correlations]
    print_table(["autocorrelation", *(f"{lag_h:g} h" for lag_h in lags_h)], rows)
    if min(map(len, fit.recorded_stays_h)) < _FEW_STAYS:
        print(
            f"\nA level has under {_FEW_STAYS} stays, so its rates are rough. Use fewer levels or a longer recording."
        )


def _toml(wind: "MarkovWind", unit: str) -> str:
    rows = "".join(f"    {row},\n" for row in wind.rates)
    return f"[wind]\nallowances = {wind.allowances}\n# Switches per {unit}.\nrates = [\n{rows}]\n"


def _quality(fit: "WindFit", lags_h: list[float]) -> dict[str, Any]:
    recorded, chain = fit.autocorrelation(lags_h)
    first_half, second_half = fit.occupancy_by_half.tolist()
    return {
        "duration_h": fit.duration_h,
        "variance_kept": fit.variance_kept,
        "occupancy": {
            "chain": fit.occupancy.tolist(),
            "recorded": fit.recorded_occupancy.tolist(),
            "first_half": first_half,
            "second_half": second_half,
        },
        "holding_times": {
            "count": [len(stays_h) for stays_h in fit.recorded_stays_h],
            "chain_mean_h": fit.mean_stays_h.tolist(),
            "recorded_mean_h": [float(stays_h.mean()) for stays_h in fit.recorded_stays_h],
            "distance": fit.stay_distances.tolist(),
        },
        "autocorrelation": {"lag_h": lags_h, "recorded": recorded.tolist(), "chain": chain.tolist()},
    }
