"""The report of a full-information study."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from aggregator.full_information.closed_loop import CentralPolicy, sample_trajectory
from aggregator.full_information.hjb import HjbSolution
from aggregator.full_information.privacy import PrivacyPrice
from aggregator.full_information.problem import CentralProblem
from aggregator.full_information.structure import pair_structure
from aggregator.full_information.study import CentralStudy
from aggregator.web.reports.central_tables import (
    describe_price,
    describe_study,
    privacy_table,
    study_notes,
    study_table,
)
from aggregator.web.reports.page import COLOURS, Page
from common.arrays import Floats

_MOST_MODES = 12
_MOST_PIXELS = 160
_MOST_LINES = 6
_PATHS = 10
_BLUE, _RED, _GREY = COLOURS[0], COLOURS[1], "#e4e7eb"


def write_central_report(
    path: Path, name: str, study: CentralStudy, maps: HjbSolution, price: PrivacyPrice | None, seed: int
) -> None:
    """`maps` is the solution of one or two loads whose cost-to-go is drawn."""
    page = Page(f"Full information: {name}")
    page.text(describe_study(study))
    page.table(*study_table(study))
    for note in study_notes(study):
        page.text(note)

    page.heading("The price of privacy")
    if price:
        page.table(*privacy_table(price))
        page.text(describe_price(price))
        page.text(
            "Every row is a simulated long-run cost with the same ideal loads, wind for each home and comfort rule. "
            "Thermostats can run the first three. The bound is that of the fleet's mean temperature: it moves as one "
            "load under the mean power, and its discomfort is at most the fleet's."
        )
    else:
        page.text("The plans are made for the cost of the stv model. Its report compares them with full information.")

    page.heading("The cost-to-go")
    about = "In the long run, relative to its least value." if maps.horizon is None else "At the start of the horizon."
    if maps.problem.homes < study.problem.homes:
        about += " The maps are of two loads with the same wind for each home."
    if maps.problem.modes > _MOST_MODES:
        about += f" They show the {_MOST_MODES} most common of {maps.problem.modes} modes."
    page.text(about)
    if maps.problem.homes == 1:
        page.figure(_curves(maps, maps.value, "cost-to-go"))
        page.heading("The policy")
        page.figure(_curves(maps, maps.power[0, :, :, 0], "power"))
        page.text("One load has nothing to be driven towards or away from. Give --homes 2 for those maps.")
    else:
        _add_maps(page, maps)

    page.heading("Sample trajectories")
    page.text(f"Policies differ most when loads are warm, so this is the warmest of {_PATHS} random paths.")
    seed = max(range(seed, seed + _PATHS), key=lambda other: _warmth(study.policy, other))
    for policy in [study.policy] if study.policy is study.rule else [study.policy, study.rule]:
        page.text("The optimal policy:" if policy.name == "hjb" else f"The rule {policy.name}:")
        page.figure(_trajectory(policy, seed), height=480)
    page.write(path)


def _add_maps(page: Page, solution: HjbSolution) -> None:
    structure = pair_structure(solution)
    shares = structure.shares
    page.figure(**_heatmaps(solution, solution.cost_to_go, {"colorscale": "Viridis"}))

    page.heading("Where it is locally concave")
    page.text(
        "Along the line on which one load warms and the other cools by as much. Where it is concave, the same heat "
        f"costs less when spread unevenly. That is so in {shares['concave']:.1%} of the states that leave a choice."
    )
    page.figure(**_heatmaps(solution, structure.concave.astype(float), _classes(0, {"not": _GREY, "concave": _RED})))

    page.heading("Where the policy drives the temperatures together or apart")
    page.text(
        f"Of the states that leave a choice, the hotter load gets more power in {shares['together']:.1%}, and the "
        f"cooler in {shares['apart']:.1%}. White is where a constraint decides, or there is no power to share."
    )
    assigner = np.where(structure.free, structure.assigner, np.nan)
    page.figure(**_heatmaps(solution, assigner, _classes(-1, {"together": _BLUE, "equal": _GREY, "apart": _RED})))


def _classes(first: int, colours: dict[str, str]) -> dict[str, Any]:
    """A colour axis for whole numbers from `first`."""
    count = len(colours)
    return {
        "colorscale": [[(k + edge) / count, colour] for k, colour in enumerate(colours.values()) for edge in (0, 1)],
        "cmin": first - 0.5,
        "cmax": first + count - 0.5,
        "colorbar": {"tickvals": list(range(first, first + count)), "ticktext": list(colours)},
    }


def _shown_modes(problem: CentralProblem) -> dict[int, str]:
    plant, sign = problem.plant, problem.scenario.scale.sign
    modes = np.sort(np.argsort(-problem.mode_shares, kind="stable")[:_MOST_MODES]).tolist()
    return {mode: f"wind {plant.wind[mode]:.3g} a home, limit {sign * plant.limit[mode]:g}" for mode in modes}


def _heatmaps(solution: HjbSolution, field: Floats, colours: dict[str, Any]) -> dict[str, Any]:
    """A panel for each mode, as arguments of `Page.figure`."""
    modes, stride = _shown_modes(solution.problem), math.ceil(solution.points / _MOST_PIXELS)
    columns = len(modes) if len(modes) <= 3 else 2 if len(modes) == 4 else 3
    rows, temps = math.ceil(len(modes) / columns), solution.temperatures[::stride]
    titles = {"subplot_titles": list(modes.values()), "x_title": "first load", "y_title": "second load"}
    figure = make_subplots(rows, columns, vertical_spacing=0.22 / rows, **titles)
    for tracked, mode in enumerate(modes):
        values = field[mode, ::stride, ::stride].astype(np.float32)
        heatmap = go.Heatmap(x=temps, y=temps, z=values, coloraxis="coloraxis", name=modes[mode])
        figure.add_trace(heatmap, tracked // columns + 1, tracked % columns + 1)
    colours["colorbar"] = {**colours.get("colorbar", {}), "lenmode": "pixels", "len": 220, "thickness": 14}
    figure.update_layout(coloraxis=colours).update_annotations(font_size=13)
    figure.update_xaxes(showgrid=False).update_yaxes(showgrid=False)
    return {"figure": figure, "height": 100 + rows * (340 if columns < 3 else 270)}


def _curves(solution: HjbSolution, field: Floats, title: str) -> go.Figure:
    stride = math.ceil(solution.points / 2001)
    figure = go.Figure(layout={"xaxis_title": "temperature", "yaxis_title": title})
    for mode, label in _shown_modes(solution.problem).items():
        figure.add_scatter(x=solution.temperatures[::stride], y=field[mode, ::stride], name=label, mode="lines")
    return figure


def _warmth(policy: CentralPolicy, seed: int) -> float:
    return policy.problem.scenario.scale.sign * float(sample_trajectory(policy, seed=seed).temperatures.mean())


def _trajectory(policy: CentralPolicy, seed: int) -> go.Figure:
    run = sample_trajectory(policy, seed=seed)
    kept, loads = slice(None, None, math.ceil(len(run.times) / 5000)), policy.problem.homes
    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.68, 0.32], vertical_spacing=0.05)

    def add(row: int, values: Floats, name: str, **line: Any) -> None:
        figure.add_scatter(x=run.times[kept], y=values[kept], name=name, mode="lines", line=line, row=row, col=1)

    add(1, run.limits, "limit", shape="hv", color=COLOURS[-1], dash="dot", width=1)
    for line, rank in enumerate(np.unique(np.linspace(0, loads - 1, _MOST_LINES).round().astype(int))):
        add(1, run.temperatures[:, rank], f"load {rank + 1} from the floor", color=COLOURS[line], width=1.5)
    add(2, run.wind, "wind", shape="hv", color="#9aa5b1", width=1.5)
    if policy.problem.plant.has_grid:
        add(2, run.grid, "grid", shape="hv", color="#1c2430", width=1)
    figure.update_yaxes(title="temperature", row=1).update_yaxes(title="power per home", row=2)
    return figure.update_xaxes(title="time", row=2)
