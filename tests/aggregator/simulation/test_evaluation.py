import numpy as np
import pytest

from aggregator.planning.responses import measure_responses
from aggregator.simulation.distribution import Distribution
from aggregator.simulation.evaluation import distribution_cost, estimate, fleet_cost, large_fleets
from aggregator.simulation.fleet import FleetSimulator
from common.scenario.schema import CostWeights, load_scenario
from tests.support.commands import EXAMPLES
from tests.support.scenarios import PAPER, SUMMER, scenario_of, write_wind


def outcomes_at(scenario, thresholds, precision, seed=0):
    fleets = large_fleets(scenario, [Distribution.of(scenario.scale.position(z)) for z in thresholds], seed)
    return [found.outcome for found in estimate(scenario, fleets, seed, precision)]


def test_one_load_has_the_means_of_the_exact_stationary_law():
    outcomes = outcomes_at(scenario_of(PAPER), [20, 50, 60, 100], 0.003)
    grids = [0.27325254, 0.15657503, 0.14704799, 0.13279662]
    assert [outcome.grid_mean for outcome in outcomes] == pytest.approx(grids, rel=0.007)
    assert [outcome.discomfort for outcome in outcomes] == pytest.approx([0, 0, 0.37755814, 18.6195251], rel=0.015)
    assert [outcome.load_mean for outcome in outcomes] == pytest.approx([1] * 4, rel=0.003)


def test_three_levels_have_their_reference_means():
    outcomes = outcomes_at(load_scenario(EXAMPLES / "three-levels.toml"), [55, 100], 0.003)
    found = [figure for outcome in outcomes for figure in (outcome.grid_mean, outcome.discomfort)]
    assert found == pytest.approx([0.113, 0.76, 0.0966, 13.0], rel=0.02)


def test_the_standard_error_is_the_scatter_between_seeds():
    scenario = scenario_of(PAPER)
    fleets = large_fleets(scenario, [Distribution.of(0.5)], 0)
    found = [estimate(scenario, fleets, seed, 0.05)[0] for seed in range(40)]
    scores = [(each.outcome.cost.total - 0.15657503) / each.standard_error for each in found]
    assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1), abs=0.35)


def test_homes_that_change_comfort_on_their_own_keep_their_means_and_lose_their_peaks():
    scenario = scenario_of(PAPER, comfort={"independent": True})
    cost = fleet_cost(scenario, np.ones(32), precision=0.02)
    assert cost.discomfort == pytest.approx(18.6195251, rel=0.04)
    assert cost.power < 0.6 * (0.2085 - 0.0186)
    assert fleet_cost(scenario, [1.0], precision=0.005).total == pytest.approx(0.2085, rel=0.02)


def test_a_fleet_with_nothing_random_costs_its_holding_power():
    scenario = scenario_of(PAPER, wind={"rates": [[0]]}, comfort={"limits": [50], "rates": None})
    assert distribution_cost(scenario, Distribution.of([0.2, 0.5])) == pytest.approx((1, 0, 1))


def test_k_and_phi_give_the_cost_of_any_mix():
    scenario, weights = scenario_of(PAPER), np.array([0.5, 0.3, 0.2])
    responses = measure_responses(scenario, [0.5, 0.8, 1.0], [0, 1, 0], seed=1, switches=1_000_000)
    direct = distribution_cost(scenario, Distribution.of([0.5, 0.8, 1.0], weights, [0, 1, 0]), precision=0.004)
    assert responses.cost(weights, CostWeights(gamma=0.001)) == pytest.approx(direct, rel=0.02)


def test_import_is_load_less_wind_in_quarter_hours_and_own_grid_bounds_it(tmp_path):
    wind = write_wind(tmp_path / "wind.csv", np.random.default_rng(0).uniform(0, 300, 120))
    scenario = scenario_of(SUMMER, wind=wind, fleet={"homes": 100})
    stretch = FleetSimulator.draw(scenario, 100, 0).advance(3 * 1440)
    imported = np.maximum(0, (stretch.load[0] / 100 - stretch.wind).reshape(-1, 15).mean(axis=1))
    assert fleet_cost(scenario, np.ones(100))[:2] == pytest.approx(
        (np.mean(imported**2), stretch.discomfort.mean() / 100)
    )
    assert imported.mean() < stretch.grid.mean() / 100
