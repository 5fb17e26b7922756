import numpy as np
import pytest
from scipy.optimize import minimize

from aggregator.planning.paper.closed_form import find_fixed_point, project, solve_closed_form
from aggregator.planning.paper.cost_formula import Splits
from aggregator.planning.paper.markov_model import MarkovModel
from aggregator.planning.paper.stationary import stationary_law
from aggregator.simulation.distribution import Distribution
from aggregator.simulation.evaluation import distribution_cost, large_fleets
from aggregator.simulation.runs import over_long_run
from common.progress import no_progress
from tests.support.markov import variant

FIVE_LIMITS = {"limits": [30.0, 50.0, 70.0, 85.0, 100.0], "rates": (0.005 * (1 - np.eye(5))).tolist()}


def splits_of(scenario, thresholds):
    return Splits.of(MarkovModel.of(scenario, "a test"), np.array(thresholds, float))


@pytest.fixture(scope="module")
def example():
    return solve_closed_form(variant())


def test_the_papers_example_has_the_reference_distribution(example):
    positions, weights = example.distribution.positions, example.distribution.weights
    shares = [weights[100 * positions <= z + 1e-9].sum() for z in (49.9, 50, 60, 70, 80, 90, 100)]
    assert shares == pytest.approx([0, 0.312, 0.312, 0.312, 0.420, 0.644, 1], abs=0.004)


def test_it_predicts_far_less_than_it_costs(example):
    assert example.predicted_cost.total == pytest.approx(0.125, abs=0.0005)
    assert distribution_cost(variant(), example.distribution, precision=0.005).total == pytest.approx(0.159, rel=0.015)


def test_the_formula_sees_a_third_of_the_time_above_the_limit_in_calm():
    assert splits_of(variant(), [50, 100]).chance[0, 0] == pytest.approx(0.0085, abs=5e-5)
    assert stationary_law(variant(), 100).above_mass[0, 0] == pytest.approx(0.0247, abs=5e-5)


@pytest.mark.parametrize("wind", [{}, {"rates": variant("three-levels").wind.rates}], ids=["binary", "three winds"])
def test_a_general_optimiser_finds_no_better_distribution_under_the_formula(wind):
    scenario = variant(wind=wind)
    solved = solve_closed_form(scenario, steps=12)
    # The optimiser may also use thresholds below the lowest limit.
    splits = splits_of(scenario, [10, 30, 45, *solved.thresholds])
    count = len(splits.thresholds)
    best = minimize(
        lambda weights: splits.cost(np.cumsum(weights), 0.001).total,
        np.full(count, 1 / count),
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        options={"ftol": 1e-14, "maxiter": 500},
    )
    assert best.fun == pytest.approx(solved.predicted_cost.total, rel=1e-6)
    assert np.cumsum(best.x) == pytest.approx([0, 0, 0, *solved.shares], abs=2e-3)


def test_the_term_for_a_middle_wind_level_is_exact():
    # In wind, homes draw from the grid only above the limit, and those times nest exactly.
    scenario = variant(wind={"rates": variant("three-levels").wind.rates})
    thresholds, shares = [50, 70, 100], np.array([0.2, 0.5, 1.0])
    splits = splits_of(scenario, thresholds)
    above = [stationary_law(scenario, z).above_mass[1, 0] for z in thresholds]
    middle_wind_low_limit = 2
    assert splits.chance[:, middle_wind_low_limit] == pytest.approx([*np.diff(above), 0])
    assert splits.rest_power[:, middle_wind_low_limit] == pytest.approx(1.1 / 2)

    fleet = Distribution.of([0.5, 0.7, 1.0], np.diff(shares, prepend=0))
    square = time = 0.0
    for part in over_long_run(scenario, large_fleets(scenario, [fleet], 0), 0, 2_000_000, np.inf, no_progress):
        square += (part.grid[0] ** 2 * (part.allowance > 0)) @ part.duration_s
        time += part.duration_s.sum()
    assert square / time == pytest.approx(np.diff(above) @ (0.55 * (1 - shares[:-1])) ** 2, rel=0.04)


def test_the_projection_pools_by_weight_and_clips_afterwards():
    assert project(np.array([0.2, 0.6, 0.3, 0.7]), np.array([1.0, 1, 2, 1])) == pytest.approx([0.2, 0.4, 0.4, 0.7])
    # Clipping first would give 0.5.
    assert project(np.array([1.6, 0.0]), np.ones(2)) == pytest.approx([0.8, 0.8])
    assert project(np.array([-0.5, 1.5]), np.ones(2)) == pytest.approx([0, 1])


def test_each_guess_at_least_halves_the_bracket_round_the_fixed_point():
    solved = solve_closed_form(variant("three-levels"), steps=60)
    share = solved.shares[solved.thresholds == 70][0]
    limits, _, lows, highs = np.array(solved.brackets).T
    assert set(limits) == {70}
    assert np.all((lows - 1e-8 <= share) & (share <= highs + 1e-8))
    assert np.all((highs - lows)[1:] <= (highs - lows)[:-1] / 2 + 1e-15)
    assert solved.shares_given([share]) == pytest.approx(solved.shares, abs=1e-8)
    assert solved.shares_given([0.0])[solved.thresholds == 70] > share + 0.01


def test_round_robin_settles_five_limits_under_three_winds_and_beats_every_home_at_the_lowest():
    scenario = variant("three-levels", comfort=FIVE_LIMITS)
    solved = solve_closed_form(scenario, steps=28)
    shares = solved.shares[np.isin(solved.thresholds, [50, 70, 85])]
    assert {bracket.limit for bracket in solved.brackets} == {50, 70, 85}
    assert solved.shares_given(shares) == pytest.approx(solved.shares, abs=1e-5)
    cost = distribution_cost(scenario, solved.distribution, precision=0.01)
    assert solved.predicted_cost.total < cost.total < 0.9 * stationary_law(scenario, 30).grid_mean_square


def test_the_fixed_point_is_found_where_plain_iteration_would_swing():
    shares, _ = find_fixed_point(lambda v: np.clip([2 - 5 * v[0] - v[1], 3 - v[0] - 4 * v[1]], 0, 1), 2)
    assert shares == pytest.approx(np.linalg.solve([[6, 1], [1, 5]], [2, 3]), abs=1e-6)


def test_heating_mirrors_cooling():
    comfort = {"mode": "heat", "ceiling": 100.0, "limits": [0.0, 50.0], "rates": [[0, 0.02], [0.02, 0]]}
    heating, cooling = (solve_closed_form(scenario, steps=10) for scenario in (variant(comfort=comfort), variant()))
    assert heating.thresholds == pytest.approx(100 - cooling.thresholds)
    assert heating.shares == pytest.approx(cooling.shares)


@pytest.mark.parametrize(
    ("changes", "lowest_share"),
    [
        ({"comfort": {"mode": "cool", "floor": 0.0, "limits": [50.0]}}, 1.0),
        ({"cost": {"gamma": 1e6}}, 1.0),
        ({"wind": {"allowances": [1.0, 1.0]}}, 0.0),
    ],
    ids=["one limit", "comfort above all", "wind always"],
)
def test_extreme_scenarios_get_a_distribution(changes, lowest_share):
    solved = solve_closed_form(variant(**changes), steps=10)
    assert solved.shares[0] == pytest.approx(lowest_share)
    assert solved.distribution.weights.sum() == pytest.approx(1)
