"""The page of `zwind simulate --report`."""

import math
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from aggregator.planning.plan import written_thresholds_at
from aggregator.simulation.baselines import POLICIES, Comparison
from aggregator.simulation.distribution import Distribution
from aggregator.web.reports.page import COLOURS, Page
from aggregator.web.reports.tables import describe_run, policy_table, power_unit
from common.arrays import Floats
from common.clock import DAY_S
from common.scenario.conditions import utc_offsets_s
from common.scenario.schema import HouseLoad, Scenario

_COLOURS = dict(zip(("planned", "plain", "wind", "no-setback", "lockstep", "uniform"), COLOURS, strict=False))
_MOST_POINTS = 20_000
_LONG_RUN_POINTS = 2000


def write_simulation_report(path: Path, title: str, comparison: Comparison, planned: Distribution) -> None:
    scenario = comparison.conditions.scenario
    page = Page(title)
    page.text(headline(comparison))
    page.heading("Policies")
    page.text(describe_run(comparison))
    page.table(*policy_table(comparison))
    page.text(" ".join(f"A home under “{name}” {meaning}." for name, meaning in POLICIES.items()))

    page.heading("Distribution of thresholds")
    page.figure(_distribution(scenario, planned), height=360)
    page.heading("Load against wind")
    if comparison.long_run:
        page.text("These charts show one sample path. The table holds long-run means.")
    page.text("Drag to zoom, double-click to see the whole run, and click a name to show or hide it.")
    loads = {name: trace.load for name, trace in comparison.traces.items()}
    page.figure(_over_time(comparison, {"wind": comparison.wind, **loads}, "power"))
    page.heading("Import")
    imports = {name: trace.grid for name, trace in comparison.traces.items()}
    page.figure(_over_time(comparison, imports, "import"))
    page.heading("Load-duration curves")
    page.text("The share of the time for which import, and then the whole load, lies above each level.")
    page.figure(_duration_curves(scenario, imports, "import"))
    page.figure(_duration_curves(scenario, loads, "load"))
    page.write(path)


def headline(comparison: Comparison) -> str:
    plain, planned = comparison.outcomes["plain"], comparison.outcomes["planned"]
    pairs = {
        "import": (planned.grid_mean, plain.grid_mean),
        "peak import": (planned.grid_peak, plain.grid_peak),
        "electricity used in all": (planned.load_mean, plain.load_mean),
    }
    if comparison.starts_per_day:
        pairs["compressor starts"] = (comparison.starts_per_day["planned"], comparison.starts_per_day["plain"])
    changes = [f"{name} {round(100 * (new / old - 1)):+d}%" for name, (new, old) in pairs.items() if old > 0.0]
    if not changes:
        return "Plain thermostats draw no power in this run."
    return f"The plan against plain thermostats: {', '.join(changes)}."


def _distribution(scenario: Scenario, planned: Distribution) -> go.Figure:
    scale, used = scenario.scale, planned.weights > 0.0
    thresholds = written_thresholds_at(scale, planned.positions[used])
    order = np.argsort(thresholds, kind="stable")
    thresholds, shares = thresholds[order], planned.weights[used][order]
    ramps = planned.ramps[used][order] * scale.ramp_width(1.0)
    low, high = sorted((scale.sign * scale.floor, scale.sign * scale.highest))
    figure = go.Figure()
    cumulative = np.r_[0.0, np.cumsum(shares), 1.0]
    figure.add_scatter(x=np.r_[low, thresholds, high], y=cumulative, line_shape="hv", mode="lines", name="at or below")
    notes = [f"ramp {ramp:.3g}" if ramps.any() else "" for ramp in ramps]
    mode = "markers+text" if len(notes) <= 12 else "markers"
    figure.add_scatter(
        x=thresholds, y=shares, mode=mode, marker_size=9, text=notes, textposition="middle left", name="at a threshold"
    )
    degrees = " (°C)" if isinstance(scenario.load, HouseLoad) else ""
    figure.update_layout(xaxis_title=f"threshold{degrees}", yaxis_title="share of homes", yaxis_tickformat=".0%")
    return figure


def _over_time(comparison: Comparison, series: dict[str, Floats], quantity: str) -> go.Figure:
    """Opens on the week of the plan's highest import. A run of years is averaged down to what a browser can draw."""
    count = min(len(comparison.elapsed_s), _LONG_RUN_POINTS) if comparison.long_run else len(comparison.elapsed_s)
    firsts = np.arange(0, count, math.ceil(count / _MOST_POINTS))
    elapsed_s = comparison.elapsed_s[firsts]
    times = _times(comparison, elapsed_s)
    figure = go.Figure()
    for name, values in series.items():
        figure.add_scatter(
            x=times,
            y=(np.add.reduceat(values[:count], firsts) / np.diff(firsts, append=count)).astype(np.float32),
            name=name,
            mode="lines",
            line={"color": _COLOURS[name], "width": 0.5 if name == "wind" else 1.5},
            fill="tozeroy" if name == "wind" else None,
            fillcolor=f"rgba{(*bytes.fromhex(_COLOURS[name][1:]), 0.2)}",
            visible=True if name in ("wind", "plain", "planned") else "legendonly",
        )
    figure.update_layout(yaxis_title=_axis(comparison.conditions.scenario, quantity), hovermode="x unified")
    if comparison.long_run:
        figure.update_xaxes(title="time")
        return figure
    figure.update_xaxes(type="date")
    if elapsed_s[-1] > 14 * DAY_S:
        peak_s = comparison.elapsed_s[np.argmax(comparison.traces["planned"].grid)]
        first_s = min(max(0.0, peak_s - 3.5 * DAY_S), elapsed_s[-1] - 7 * DAY_S)
        figure.update_xaxes(range=_times(comparison, np.array([first_s, first_s + 7 * DAY_S])).tolist())
    return figure


def _times(comparison: Comparison, elapsed_s: Floats) -> Floats:
    """Units of time in the long run; otherwise the local wall clock in milliseconds, which plotly shows as it is."""
    conditions = comparison.conditions
    if comparison.long_run:
        return elapsed_s / conditions.scenario.unit_s
    epoch_s = conditions.start_epoch_s + elapsed_s
    return 1000.0 * (epoch_s + utc_offsets_s(epoch_s, conditions.timezone))


def _duration_curves(scenario: Scenario, series: dict[str, Floats], quantity: str) -> go.Figure:
    shares = np.linspace(0.0, 1.0, 401) ** 2
    figure = go.Figure()
    for name, values in series.items():
        line = {"color": _COLOURS[name], "width": 3 if name == "planned" else 1.5}
        figure.add_scatter(x=shares, y=np.quantile(values, 1.0 - shares), name=name, mode="lines", line=line)
    figure.update_layout(xaxis_title="share of the time", xaxis_tickformat=".0%", yaxis_title=_axis(scenario, quantity))
    return figure


def _axis(scenario: Scenario, quantity: str) -> str:
    return f"{quantity},{power_unit(scenario)} per home"
