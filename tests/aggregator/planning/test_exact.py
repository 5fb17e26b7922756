from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from aggregator.planning.exact import best_distributions, plan_exact
from aggregator.planning.responses import measure_responses
from aggregator.planning.sweep import sweep_gamma
from aggregator.simulation.distribution import Distribution
from aggregator.simulation.evaluation import distribution_cost
from common.progress import no_progress
from tests.support.scenarios import LIGHT, LINEAR_LOAD, PAPER, SUMMER, WINTER, scenario_of, write_wind

OTHER_PARAMETERS = {
    "costly discomfort": {"cost": {"gamma": 0.02}},
    "a limit out of reach": {"comfort": {"limits": [20, 2000]}, "cost": {"gamma": 1e-4}},
    "four limits": {"comfort": {"limits": [10, 33, 71, 90], "rates": (0.02 * (1 - np.eye(4))).tolist()}},
    "linear": {"load": LINEAR_LOAD},
    "unlike homes": {"load": {"spread": 0.3}},
}


@pytest.mark.slow
def test_soft_thresholds_reach_their_reference_cost():
    plan = plan_exact(scenario_of(PAPER), soft=True, precision=0.004)
    assert 0.115 < plan.cost.total <= 0.121
    assert plan.ramps.max() > 0


@pytest.mark.parametrize("name", OTHER_PARAMETERS)
def test_on_a_new_path_a_plan_is_as_good_as_the_best_mix_of_a_finer_grid(name):
    scenario = scenario_of(PAPER, **OTHER_PARAMETERS[name])
    [(planned, _)] = best_distributions(scenario, [scenario.cost], False, 0, no_progress)
    positions = np.r_[planned.positions, 0.5 + np.geomspace(0.001, 0.5, 20)]
    responses = measure_responses(scenario, positions, homes=32, seed=99, switches=100_000)
    best = responses.cost(responses.best_weights(scenario.cost), scenario.cost)
    assert responses.cost(np.pad(planned.weights, (0, 20)), scenario.cost).total <= 1.005 * best.total


def test_homes_that_change_comfort_on_their_own_need_no_mass_at_the_lowest_limit(monkeypatch):
    monkeypatch.setattr("aggregator.planning.responses._WORK", 1e8)
    scenario = scenario_of(PAPER, comfort={"independent": True})
    [(planned, cost)] = best_distributions(scenario, [scenario.with_gamma(0.001).cost], False, 0, no_progress)
    assert planned.weights[planned.positions < 0.7].sum() < 0.05
    assert cost.total < 0.12


def test_a_heating_plan_mirrors_the_cooling_plan(tmp_path):
    wind = write_wind(tmp_path / "wind.csv", np.random.default_rng(1).uniform(0, 250, 120))
    cooling, heating = (plan_exact(scenario_of(base, wind=wind)) for base in (SUMMER, WINTER))
    assert np.sort(heating.sample(50)[0]) == pytest.approx(np.sort(44 - cooling.sample(50)[0]))
    assert heating.cost == pytest.approx(cooling.cost, rel=1e-3, abs=1e-6)
    assert heating.figures["own_grid_mean_square"] > heating.cost.power


def test_a_higher_gamma_buys_comfort_with_import():
    points = sweep_gamma(scenario_of(PAPER), [0.1, 0, 0.01, 0.003], precision=0.01)
    assert [point.gamma for point in points] == [0, 0.003, 0.01, 0.1]
    for low, high in pairwise(point.outcome for point in points):
        assert high.discomfort < low.discomfort
        assert high.grid_mean_square > low.grid_mean_square
        assert high.cost.total == pytest.approx(high.grid_mean_square + high.gamma * high.discomfort)


@pytest.mark.slow
def test_a_fleet_of_both_kinds_gets_a_plan_for_each(tmp_path):
    wind = write_wind(tmp_path / "wind.csv", [0, 0, 1, 3, 2, 0] * 20) | {"mean_kw_per_home": 0.6}
    scenario = scenario_of(LIGHT, wind=wind, tanks={"share": 0.4}, cost={"energy": 0.5})
    plan = plan_exact(scenario)
    assert plan.distribution.tanks.positions.max() == 0.5
    assert plan.figures["energy"] == 0.5
    at_the_floor = replace(plan.distribution, tanks=Distribution.of(0.0))
    assert plan.cost.total < distribution_cost(scenario, at_the_floor).total
