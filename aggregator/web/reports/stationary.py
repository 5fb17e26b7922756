"""Draw the stationary law of one load."""

from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from aggregator.planning.paper.stationary import StationaryLaw
from aggregator.web.reports.page import COLOURS, Page

_DASHES = ["solid", "dash", "dot", "dashdot"]
_MOST_LINES = 12


def write_stationary_report(path: Path, name: str, law: StationaryLaw) -> None:
    page = Page(f"{name}: one load at Z = {law.z:g}")
    add_densities(page, law)
    page.write(path)


def add_densities(page: Page, law: StationaryLaw) -> None:
    """The densities as lines and the point masses as stems, and the masses again as a table."""
    temps, densities = law.tabulate(600)
    figure = go.Figure()
    if densities.shape[1] * densities.shape[2] > _MOST_LINES:
        figure.add_scatter(x=temps, y=densities.sum(axis=(1, 2)), name="all states")
    else:
        for wind, limit in np.ndindex(densities.shape[1:]):
            line = {"color": COLOURS[wind % len(COLOURS)], "dash": _DASHES[limit % len(_DASHES)]}
            name = f"wind {wind}, limit {law.limits[limit]:g}"
            figure.add_scatter(x=temps, y=densities[:, wind, limit], name=name, line=line)
    masses = {temp: float(mass.sum()) for temp, mass in law.point_masses.items()}
    figure.add_scatter(
        x=list(masses),
        y=list(masses.values()),
        name="point masses (right axis)",
        yaxis="y2",
        mode="markers",
        marker={"size": 10, "color": COLOURS[-1]},
        error_y={"symmetric": False, "array": [0.0] * len(masses), "arrayminus": list(masses.values()), "width": 0},
    )
    figure.update_layout(
        xaxis_title="temperature",
        yaxis={"title": "density", "rangemode": "tozero"},
        yaxis2={
            "title": "share of time",
            "overlaying": "y",
            "side": "right",
            "range": [0.0, 1.1 * max(masses.values(), default=1.0)],
            "tickmode": "auto",
            "showgrid": False,
        },
    )
    page.figure(figure, height=440)
    rows = [[f"at {temp:g}", f"{mass:.6f}"] for temp, mass in masses.items()]
    page.table(["the load is", "share of time"], [*rows, ["moving", f"{max(0.0, 1.0 - sum(masses.values())):.6f}"]])
