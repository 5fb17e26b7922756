"""The page of `zwind sweep --report`."""

from collections.abc import Sequence
from pathlib import Path

import plotly.graph_objects as go

from aggregator.planning.sweep import SweepPoint
from aggregator.web.reports.page import Page
from aggregator.web.reports.tables import power_unit, sweep_table
from common.scenario.schema import Scenario


def write_sweep_report(path: Path, title: str, scenario: Scenario, points: Sequence[SweepPoint]) -> None:
    page = Page(f"{title}: import against discomfort")
    page.text(
        "Each point is the best plan for one gamma, the weight of discomfort in the cost. Discomfort is the mean "
        "square of the degrees beyond the comfort limit. Put the gamma you choose under [cost] in the scenario."
    )
    page.heading("Mean square of import, which the plan minimises")
    page.figure(_trade(points, [point.outcome.grid_mean_square for point in points], "mean square of import per home"))
    page.heading("Mean import")
    page.figure(
        _trade(points, [point.outcome.grid_mean for point in points], f"import,{power_unit(scenario)} per home")
    )
    page.heading("Figures per home")
    page.table(*sweep_table(scenario, points))
    page.write(path)


def _trade(points: Sequence[SweepPoint], heights: list[float], quantity: str) -> go.Figure:
    discomforts = [point.outcome.discomfort for point in points]
    names = [f"γ = {point.gamma:g}" for point in points]
    # Gammas beyond the range that matters give the same plan, and their labels would lie on each other.
    labels, labelled = [], None
    for name, discomfort in zip(names, discomforts, strict=True):
        apart = labelled is None or abs(discomfort - labelled) > 0.06 * (max(discomforts) - min(discomforts))
        labels.append(name if apart else "")
        labelled = discomfort if apart else labelled
    trace = go.Scatter(
        x=discomforts, y=heights, mode="lines+markers+text", text=labels, hovertext=names, textposition="top center"
    )
    return go.Figure(trace.update(cliponaxis=False), {"xaxis_title": "discomfort", "yaxis_title": quantity})
