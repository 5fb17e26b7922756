"""The page of `zwind simulate --report`."""

from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from aggregator.planning.foresight.bound import CostBound
from aggregator.planning.plan import written_thresholds_at
from aggregator.simulation.baselines import POLICIES, Comparison
from aggregator.simulation.distribution import Distribution
from aggregator.web.reports.appraisal import Appraisal
from aggregator.web.reports.page import Page
from aggregator.web.reports.tables import describe_run, policy_table
from aggregator.web.reports.timeline import POLICY_COLOURS, SAMPLED_HOMES, power_axis, timeline
from common.arrays import Floats
from common.scenario.schema import Scenario


def write_simulation_report(
    path: Path, title: str, comparison: Comparison, planned: Distribution, bound: CostBound | None = None, seed: int = 0
) -> None:
    scenario = comparison.conditions.scenario
    page = Page(title)
    for paragraph in Appraisal(comparison, bound).paragraphs():
        page.text(paragraph)
    page.heading("Policies")
    page.text(describe_run(comparison))
    page.table(*policy_table(comparison))
    page.text(" ".join(f"A home under “{name}” {meaning}." for name, meaning in POLICIES.items()))

    page.heading("Power and temperatures over time")
    if comparison.long_run:
        page.text("These charts show one sample path. The table holds long-run means.")
    page.text(
        "The charts open around the plan's highest import. Drag to zoom, double-click to see the whole run, and click "
        f"a name to show or hide it. Temperatures are those of up to {SAMPLED_HOMES} simulated homes: the line is "
        "their mean, and the band holds them all."
    )
    page.figure(timeline(comparison, planned, seed), height=580 + 280 * len(scenario.kinds))
    page.heading("Distribution of thresholds")
    page.figure(_distribution(scenario, planned), height=360)
    if scenario.tanks:
        page.text("Those are the houses' thresholds, and these the water heaters'.")
        page.figure(_distribution(scenario.kinds[1], planned.tanks or Distribution.of(1.0)), height=360)
    page.heading("Load-duration curves")
    page.text("The share of the time for which import, and then the whole load, lies above each level.")
    traces = comparison.traces
    page.figure(_duration_curves(scenario, {name: trace.grid for name, trace in traces.items()}, "import"))
    page.figure(_duration_curves(scenario, {name: trace.load for name, trace in traces.items()}, "load"))
    page.write(path)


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
    degrees = " (°C)" if scenario.is_on_off else ""
    figure.update_layout(xaxis_title=f"threshold{degrees}", yaxis_title="share of homes", yaxis_tickformat=".0%")
    return figure


def _duration_curves(scenario: Scenario, series: dict[str, Floats], quantity: str) -> go.Figure:
    shares = np.linspace(0.0, 1.0, 401) ** 2
    figure = go.Figure()
    for name, values in series.items():
        line = {"color": POLICY_COLOURS[name], "width": 3 if name == "planned" else 1.5}
        figure.add_scatter(x=shares, y=np.quantile(values, 1.0 - shares), name=name, mode="lines", line=line)
    figure.update_layout(
        xaxis_title="share of the time", xaxis_tickformat=".0%", yaxis_title=power_axis(scenario, quantity)
    )
    return figure
