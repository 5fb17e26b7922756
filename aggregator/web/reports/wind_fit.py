"""Show how well a wind chain fits its recording."""

from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from aggregator.planning.wind_fit import WindFit
from aggregator.web.reports.page import COLOURS, Page
from aggregator.web.reports.tables import level_table
from common.clock import HOUR_S

_FIRST_HOURS = 14 * 24


def write_wind_fit_report(path: Path, name: str, fit: WindFit) -> None:
    page = Page(f"{name}: a wind chain of {len(fit.allowances)} levels")
    page.text(
        f"The levels keep {fit.variance_kept:.1%} of the allowance's variance over {fit.duration_h / 24:,.1f} days. "
        "The chain has the recording's share of time and mean stay at each level by construction. Its stays are "
        "exponential: the distance is the largest gap between their distribution and the recorded one."
    )
    page.table(*level_table(fit))
    page.heading("The recording and its levels")
    page.figure(_start(fit))
    page.heading("Holding times")
    page.text("The share of stays that last longer than a given time. Dashed lines are the chain's.")
    page.figure(_stays(fit), height=440)
    page.heading("Memory")
    page.text("A chain has no daily cycle and no seasons. Where the lines part, plan on the recording itself.")
    page.figure(_memory(fit))
    page.write(path)


def _start(fit: WindFit) -> go.Figure:
    shown = min(len(fit.path), int(_FIRST_HOURS * HOUR_S / fit.step_s))
    steps = np.arange(0, shown, max(1, shown // 4000))
    days = steps * fit.step_s / HOUR_S / 24
    figure = go.Figure(layout={"xaxis_title": "days from the start", "yaxis_title": "allowance"})
    figure.add_scatter(x=days, y=fit.recorded[steps], name="recorded")
    figure.add_scatter(x=days, y=fit.allowances[fit.path[steps]], name="its level", line_shape="hv")
    return figure


def _stays(fit: WindFit) -> go.Figure:
    figure = go.Figure(layout={"xaxis_title": "hours", "yaxis": {"title": "share of stays", "type": "log", "dtick": 1}})
    for level, (stays_h, mean_h) in enumerate(zip(fit.recorded_stays_h, fit.mean_stays_h, strict=True)):
        colour, name = COLOURS[level % len(COLOURS)], f"level {level}"
        hours, first = np.unique(stays_h, return_index=True)
        recorded = {"color": colour, "shape": "vh"}
        figure.add_scatter(
            x=hours, y=1.0 - first / len(stays_h), mode="lines", line=recorded, name=name, legendgroup=name
        )
        hours = np.array([0.0, mean_h * np.log(1 + len(stays_h))])
        chain = {"color": colour, "dash": "dash"}
        figure.add_scatter(
            x=hours, y=np.exp(-hours / mean_h), mode="lines", line=chain, legendgroup=name, showlegend=False
        )
    return figure


def _memory(fit: WindFit) -> go.Figure:
    lags_h = np.linspace(0.0, min(72.0, fit.duration_h / 4), 73)
    figure = go.Figure(layout={"xaxis_title": "lag, hours", "yaxis_title": "autocorrelation of the allowance"})
    for name, values in zip(("recorded", "chain"), fit.autocorrelation(lags_h), strict=True):
        figure.add_scatter(x=lags_h, y=values, name=name)
    return figure
