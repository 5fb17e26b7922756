"""A comparison over time: load against wind, import, and indoor temperatures, on one axis."""

import math
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from aggregator.simulation.baselines import Comparison
from aggregator.simulation.distribution import Distribution
from aggregator.simulation.runs import draw_groups
from aggregator.web.reports.page import COLOURS
from aggregator.web.reports.tables import power_unit
from common.arrays import Floats, Integers
from common.scenario.conditions import Conditions, utc_offsets_s
from common.scenario.loads import TankLoad
from common.scenario.schema import Scenario

POLICY_COLOURS = dict(zip(("planned", "plain", "wind", "no-setback", "lockstep", "uniform"), COLOURS, strict=False))
SAMPLED_HOMES = 100

_MOST_POINTS = 20_000
_LONG_RUN_POINTS = 2000
_OPENING_POINTS = 288
"""Three days of 15-minute means, at about three pixels a point."""

_POWER, _IMPORT, _TEMPERATURE = 1, 2, 3


class Indoors(NamedTuple):
    """Some homes' temperatures and their mean comfort limit, as a user writes them."""

    lowest: Floats
    mean: Floats
    highest: Floats
    limit: Floats


def timeline(comparison: Comparison, planned: Distribution, seed: int) -> go.Figure:
    """A run of years is averaged down to what a browser can draw."""
    conditions, scenario = comparison.conditions, comparison.conditions.scenario
    count = min(len(comparison.elapsed_s), _LONG_RUN_POINTS) if comparison.long_run else len(comparison.elapsed_s)
    firsts = np.arange(0, count, math.ceil(count / _MOST_POINTS))
    times = _times(comparison, comparison.elapsed_s[firsts])
    titles = ["Load against wind", "Import"] + [
        "Water at the sensor" if isinstance(kind.load, TankLoad) else "Indoor temperature" for kind in scenario.kinds
    ]
    figure = make_subplots(
        rows=len(titles), shared_xaxes=True, vertical_spacing=0.3 / len(titles), subplot_titles=titles
    )

    def shown(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values[:count], firsts) / np.diff(firsts, append=count))

    def add(row: int, name: str, values: Floats, **style: object) -> None:
        looks = {
            "name": name,
            "legendgroup": name,
            "showlegend": row == _POWER,
            "line": {"color": POLICY_COLOURS.get(name), "width": 1.5},
            "visible": "legendonly" if name in ("no-setback", "lockstep", "uniform") else True,
        }
        figure.add_scatter(x=times, y=values.astype(np.float32), mode="lines", row=row, col=1, **(looks | style))

    add(_POWER, "wind", shown(comparison.wind), fill="tozeroy", fillcolor=_faint("wind"), line_width=0.5)
    for name, trace in comparison.traces.items():
        add(_POWER, name, shown(trace.load))
        add(_IMPORT, name, shown(trace.grid))

    slots = np.rint(comparison.elapsed_s[firsts] / conditions.step_s).astype(np.int64)
    plain = indoors(conditions, Distribution.of(1.0), False, slots, seed)
    edge = {"color": "#1c2430", "width": 1.2}
    for kind, homes in indoors(conditions, planned, True, slots, seed).items():
        row, scale = _TEMPERATURE + kind, scenario.kinds[kind].scale
        add(row, "planned", homes.lowest, line_width=0, hovertemplate="lowest %{y:.1f}")
        band = {"fill": "tonexty", "fillcolor": _faint("planned"), "hovertemplate": "highest %{y:.1f}"}
        add(row, "planned", homes.highest, line_width=0, **band)
        add(row, "plain", plain[kind].mean)
        add(row, "planned", homes.mean)
        add(row, "limit", homes.limit, line=edge | {"dash": "dash"}, showlegend=not kind)
        floor = np.full(len(slots), scale.sign * scale.floor)
        add(row, "floor" if scale.sign > 0 else "ceiling", floor, line=edge | {"dash": "dot"}, showlegend=True)

    degrees = ["°C" if scenario.is_on_off else "temperature"] * len(scenario.kinds)
    axes = power_axis(scenario, "power"), power_axis(scenario, "import"), *degrees
    for row, axis in enumerate(axes, 1):
        figure.update_yaxes(title=axis, row=row, hoverformat=".3~f")
    peak = int(np.argmax(shown(comparison.traces["planned"].grid)))
    first = max(0, min(peak - _OPENING_POINTS // 2, len(times) - 1 - _OPENING_POINTS))
    figure.update_xaxes(range=times[[first, min(first + _OPENING_POINTS, len(times) - 1)]].tolist())
    figure.update_xaxes(type="linear" if comparison.long_run else "date", showticklabels=True)
    return figure.update_layout(hovermode="x unified", legend={"orientation": "h", "y": 1.04, "yanchor": "bottom"})


def indoors(
    conditions: Conditions, plan: Distribution, follows_wind: bool, slots: Integers, seed: int
) -> dict[int, Indoors]:
    """Run a sample of the fleet again, and look at each kind in it at the start of each of these ascending slots."""
    scenario = conditions.scenario
    grouped = draw_groups(scenario, [plan], min(scenario.fleet.homes, SAMPLED_HOMES), seed, [follows_wind])
    fleet, rows = grouped.fleet(conditions), []
    for slot in slots.tolist():
        if slot > fleet.slot:
            fleet.advance(slot - fleet.slot)
        rows.append(fleet.temps)
    found = {}
    for kind, own in enumerate(conditions.kinds):
        if len(index := np.flatnonzero(grouped.homes.kind == kind)):
            sign, weights = own.scenario.scale.sign, grouped.weights[index] / grouped.weights[index].sum()
            temps = sign * np.array(rows)[:, index]
            limits = sign * np.array([own.limits_of(grouped.homes, home)[slots] for home in index.tolist()])
            found[kind] = Indoors(temps.min(axis=1), temps @ weights, temps.max(axis=1), weights @ limits)
    return found


def power_axis(scenario: Scenario, quantity: str) -> str:
    return f"{quantity},{power_unit(scenario)} per home"


def _faint(name: str) -> str:
    return f"rgba{(*bytes.fromhex(POLICY_COLOURS[name][1:]), 0.2)}"


def _times(comparison: Comparison, elapsed_s: Floats) -> Floats:
    """Units of time in the long run; otherwise the local wall clock in milliseconds, which plotly shows as it is."""
    conditions = comparison.conditions
    if comparison.long_run:
        return elapsed_s / conditions.scenario.unit_s
    epoch_s = conditions.start_epoch_s + elapsed_s
    return 1000.0 * (epoch_s + utc_offsets_s(epoch_s, conditions.timezone))
