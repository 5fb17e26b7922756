"""The pages of `zwind sweep --report`."""

from collections.abc import Sequence
from pathlib import Path

import plotly.graph_objects as go

from aggregator.planning.sweep import SweepPoint
from aggregator.simulation.metrics import Outcome
from aggregator.web.reports.page import Page
from aggregator.web.reports.tables import peak_table, power_unit, sweep_table
from common.scenario.schema import Scenario


def write_sweep_report(path: Path, title: str, scenario: Scenario, points: Sequence[SweepPoint]) -> None:
    page = Page(f"{title}: import against discomfort")
    page.text(
        "Each point is the best plan for one gamma, the weight of discomfort in the cost. Discomfort is the mean "
        "square of the degrees beyond the comfort limit. Put the gamma you choose under [cost] in the scenario."
    )
    discomforts, names = [point.outcome.discomfort for point in points], [f"γ = {point.gamma:g}" for point in points]
    for heading, axis, heights in [
        ("Mean square of import", "mean square of import", [point.outcome.grid_mean_square for point in points]),
        ("Mean import", f"import,{power_unit(scenario)}", [point.outcome.grid_mean for point in points]),
    ]:
        page.heading(heading)
        axes = {"xaxis_title": "discomfort", "yaxis_title": f"{axis} per home"}
        page.figure(go.Figure(_trade(discomforts, heights, names), axes))
    page.heading("Figures per home")
    page.table(*sweep_table(scenario, points))
    page.write(path)


def write_peak_report(
    path: Path, title: str, scenario: Scenario, points: Sequence[SweepPoint], baselines: dict[str, Outcome]
) -> None:
    page = Page(f"{title}: energy imported against peak")
    unit, outcomes = power_unit(scenario), [point.outcome for point in points]
    page.text(
        "Each point on the line is the best plan for one weight of imported energy, at "
        f"square = {outcomes[0].square:g} and gamma = {outcomes[0].gamma:g}. A low weight flattens the peak by "
        "holding some homes under their setback on grid power. A high weight imports least. Put the three weights "
        "of the point you choose under [cost] in the scenario."
    )
    means, peaks = [outcome.grid_mean for outcome in outcomes], [outcome.grid_peak for outcome in outcomes]
    figure = go.Figure(_trade(means, peaks, [f"energy = {outcome.energy:g}" for outcome in outcomes]))
    for name, outcome in baselines.items():
        marker = {"size": 12, "symbol": "diamond"}
        figure.add_scatter(x=[outcome.grid_mean], y=[outcome.grid_peak], name=name, mode="markers", marker=marker)
    figure.update_layout(xaxis_title=f"mean import,{unit} per home", yaxis_title=f"peak import,{unit} per home")
    page.figure(figure, height=480)
    page.heading("Figures per home")
    page.table(*peak_table(scenario, points, baselines))
    page.write(path)


def _trade(places: list[float], heights: list[float], names: list[str]) -> go.Scatter:
    # Weights beyond the range that matters give the same plan, and their labels would lie on each other.
    labels, labelled = [], None
    for name, place in zip(names, places, strict=True):
        apart = labelled is None or abs(place - labelled) > 0.1 * (max(places) - min(places))
        labels.append(name if apart else "")
        labelled = place if apart else labelled
    trace = go.Scatter(x=places, y=heights, name="planned", mode="lines+markers+text", text=labels, hovertext=names)
    return trace.update(textposition="top right", cliponaxis=False)
