import datetime as dt
import tracemalloc

import pytest

from aggregator.planning.exact import best_distributions
from aggregator.simulation.baselines import compare_policies
from aggregator.simulation.distribution import Distribution
from common.progress import no_progress
from common.scenario.conditions import between
from common.scenario.schema import load_scenario
from tests.support.scenarios import PAPER, SUMMER, scenario_of

# Import, its mean square and peak, load, discomfort and starts a day, from a separate implementation.
TEXAS = {
    "plain": (0.624, 2.228, 5.37, 1.173, 0.264, 18),
    "no-setback": (0.523, 0.781, 2.93, 1.302, 0, 40),
    "lockstep": (0.339, 0.884, 5.24, 1.451, 0.049, 41),
    "uniform": (0.466, 0.725, 3.88, 1.565, 0.009, 46),
}


def planned(scenario, soft=False):
    return best_distributions(scenario, [scenario.cost.gamma], soft, 0, no_progress)[0][0]


def assert_beats_the_baselines(outcomes):
    plan, plain = outcomes["planned"], outcomes["plain"]
    assert plan.grid_mean <= 0.62 * plain.grid_mean
    assert plan.grid_mean_square <= 0.26 * plain.grid_mean_square
    assert plan.grid_peak <= 0.62 * plain.grid_peak
    assert plan.grid_mean_square <= 0.72 * outcomes["no-setback"].grid_mean_square


@pytest.fixture(scope="module")
def summer(texas):
    scenario = load_scenario(texas)
    return compare_policies(scenario, planned(scenario))


def test_the_papers_baselines_have_their_reference_costs():
    outcomes = compare_policies(scenario_of(PAPER), Distribution.of(0.5), precision=0.003).outcomes
    costs = [outcomes[name].cost.total for name in ("lockstep", "uniform", "planned", "no-setback")]
    assert costs == pytest.approx([0.2085, 0.164, 0.1566, 0.5], rel=0.01)


@pytest.mark.parametrize("policy", TEXAS)
def test_the_texas_baselines_match_a_separate_implementation(summer, policy):
    outcome, (*powers, discomfort, starts) = summer.outcomes[policy], TEXAS[policy]
    found = [outcome.grid_mean, outcome.grid_mean_square, outcome.grid_peak, outcome.load_mean]
    assert found == pytest.approx(powers, rel=0.05)
    assert outcome.discomfort == pytest.approx(discomfort, rel=0.05, abs=0.0005)
    assert summer.starts_per_day[policy] == pytest.approx(starts, rel=0.05)


def test_the_texas_plan_beats_the_baselines(summer):
    assert_beats_the_baselines(summer.outcomes)


def test_soft_thresholds_cut_the_texas_mean_square(summer):
    scenario = summer.conditions.scenario
    soft = compare_policies(scenario, planned(scenario, soft=True)).outcomes["planned"]
    assert soft.grid_mean_square <= 0.94 * summer.outcomes["planned"].grid_mean_square


def test_a_plan_made_on_june_serves_july_and_august(texas):
    scenario, july = load_scenario(texas), dt.date(2018, 7, 1)
    june, later = between(scenario, None, july), between(scenario, july, None)
    ahead, hindsight = (compare_policies(later, planned(seen)).outcomes["planned"] for seen in (june, later))
    assert ahead.cost.total <= 1.02 * hindsight.cost.total


def test_memory_does_not_grow_with_homes_times_steps():
    def peak_bytes(days):
        end = SUMMER["period"]["start"] + dt.timedelta(days)
        tracemalloc.start()
        compare_policies(scenario_of(SUMMER, fleet={"homes": 5000}, period={"end": end}), Distribution.of(0.5))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    compare_policies(scenario_of(SUMMER), Distribution.of(0.5))
    # One byte for each home and step of the nine further days would be 65 MB.
    assert peak_bytes(10) - peak_bytes(1) < 3e6
