import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from aggregator.planning.foresight.bound import CostBound
from aggregator.simulation.baselines import compare_policies
from aggregator.simulation.distribution import Distribution
from aggregator.web.reports.appraisal import Appraisal
from aggregator.web.reports.timeline import timeline
from tests.support.scenarios import SUMMER, WINTER, scenario_of

TOP = Distribution.of(1.0)


@pytest.fixture(scope="module")
def comparison():
    return compare_policies(scenario_of(SUMMER, fleet={"homes": 8}), TOP)


@pytest.mark.parametrize(
    ("plain", "no_setback", "planned", "bound", "worth", "words"),
    [
        (1.0, 1.1, 0.8, 0.5, True, ["at most 50% to gain", "at least 40%", "20.0% less than plain thermostats, the"]),
        (1.0, 0.8, 0.79, 0.5, False, ["not worth", "less than plain thermostats with no setback"]),
        (1.0, 1.1, 1.01, 0.98, False, ["takes none", "1.0% more", "No other controller could save 5%"]),
        (0.0, 0.0, 0.0, 0.0, False, ["already cost nothing"]),
    ],
)
def test_the_appraisal_weighs_the_plan_against_the_best_choice_without_zwind(
    comparison, plain, no_setback, planned, bound, worth, words
):
    costs = {"plain": plain, "no-setback": no_setback, "planned": planned}
    like = comparison.outcomes["plain"]
    outcomes = {name: replace(like, grid_mean_square=cost, discomfort=0.0) for name, cost in costs.items()}
    appraisal = Appraisal(replace(comparison, outcomes=outcomes), CostBound(bound))
    assert appraisal.worth_deploying == worth
    assert [word for word in words if word not in " ".join(appraisal.paragraphs())] == []


@pytest.mark.parametrize(("base", "edge", "limits"), [(SUMMER, "floor", (24, 27)), (WINTER, "ceiling", (17, 20))])
def test_the_chart_opens_on_three_days_around_the_peak_with_homes_between_floor_and_limit(base, edge, limits):
    run = compare_policies(scenario_of(base, fleet={"homes": 8}, period={"end": dt.date(2025, 7, 9)}), TOP)
    figure = timeline(run, TOP, seed=0)
    first_ms, last_ms = figure.layout.xaxis.range
    assert last_ms - first_ms == 3 * 86_400_000
    assert first_ms <= figure.data[0].x[np.argmax(run.traces["planned"].grid)] <= last_ms

    drawn = {trace.name: trace.y for trace in figure.data if trace.yaxis == "y3"}
    assert (drawn["limit"].min(), drawn["limit"].max()) == pytest.approx(limits)
    assert set(drawn[edge]) == {base["comfort"][edge]}
    inside = (drawn["planned"] - drawn[edge]) / (drawn["limit"] - drawn[edge])
    assert 0 < inside.min() < np.median(inside) < 1
