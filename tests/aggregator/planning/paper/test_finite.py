from itertools import combinations_with_replacement

import numpy as np
import pytest

from aggregator.planning.paper.finite import finite_formula_cost, plan_finite
from aggregator.planning.paper.stationary import stationary_law
from aggregator.planning.paper.whole_homes import best_counts
from aggregator.planning.responses import measure_responses
from aggregator.simulation.evaluation import fleet_cost
from common.scenario.schema import CostWeights
from tests.support.markov import variant

LEAKY = {"kind": "linear", "heating_rate": 1.4, "leak_rate": 0.008, "rated_power": 2.1}


def test_the_best_pair_costs_the_reference_and_more_than_the_formula_says():
    plan = plan_finite(variant(), homes=2)
    low, high = sorted(plan.sample(2)[0])
    assert plan.cost.total == pytest.approx(0.148, rel=0.005)
    assert low == 50
    assert 75 < high < 90
    assert plan.predicted_cost == pytest.approx(finite_formula_cost(variant(), [high, low]))
    assert plan.predicted_cost.total < 0.9 * plan.cost.total


def test_the_largest_fleet_reaches_the_continuum_optimum():
    plan = plan_finite(variant(), homes=10_000_000)
    assert plan.cost.total == pytest.approx(0.145, rel=0.005)


@pytest.mark.parametrize("homes", [1, 2, 3, 4, 5])
def test_the_search_finds_what_trying_every_choice_finds(homes):
    responses = measure_responses(variant(), np.linspace(0.45, 1, 12))
    choices = [np.bincount(choice, minlength=12) for choice in combinations_with_replacement(range(12), homes)]
    best = min(responses.cost(counts / homes, CostWeights(gamma=0.001)).total for counts in choices)
    counts = best_counts(responses.gram, 0.001 * responses.discomfort, homes)
    assert counts.sum() == homes
    assert responses.cost(counts / homes, CostWeights(gamma=0.001)).total == pytest.approx(best, rel=1e-9)


def test_the_formula_for_two_loads_is_the_papers_sum():
    first, second = stationary_law(variant(), 60), stationary_law(variant(), 90)
    (low_1, high_1), (low_2, high_2) = first.held_mass[0], second.held_mass[0]
    power = (
        2**2 * (high_2 + low_2)
        + 1**2 * (high_1 - high_2)
        + (2 * 2.1) ** 2 * first.above_mass[0, 0]
        + (2.1 + 1) ** 2 * (low_1 - low_2)
    )
    cost = finite_formula_cost(variant(), [90, 60])
    assert (cost.power, cost.discomfort) == pytest.approx((power / 4, (first.discomfort + second.discomfort) / 2))


@pytest.mark.parametrize("example", ["paper", "three-levels"])
@pytest.mark.parametrize("load", [{}, LEAKY], ids=["constant", "linear"])
@pytest.mark.parametrize("z", [[85, 85], [10, 25, 25, 40]], ids=["equal", "below the lowest limit"])
def test_the_formula_agrees_with_simulation_where_its_assumption_holds(example, load, z):
    scenario = variant(example, load=load)
    simulated = fleet_cost(scenario, [scenario.scale.position(each) for each in z], precision=0.004)
    assert finite_formula_cost(scenario, z).total == pytest.approx(simulated.total, rel=0.015)
