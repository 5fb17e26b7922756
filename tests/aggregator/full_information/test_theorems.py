"""The paper's four claims, on the computed policy of two loads."""

import numpy as np
import pytest

from aggregator.full_information.closed_loop import optimal_policy, sample_trajectory, simulate_central
from aggregator.full_information.hjb import solve_hjb
from aggregator.full_information.rules import paper_rule
from aggregator.full_information.structure import APART, TOGETHER, pair_structure
from tests.support.central import LEAKY, SCARCE, paper_problem

WINDY = 1


def solve(model, points=91, horizon=None, **options):
    solution = solve_hjb(paper_problem(model, **options), points=points, horizon=horizon)
    first, second = np.meshgrid(solution.temperatures, solution.temperatures, indexing="ij")
    return solution, pair_structure(solution), np.minimum(first, second), np.maximum(first, second)


def optimal_cost(solution):
    return simulate_central(optimal_policy(solution), switches=50_000).cost


def rule_cost(solution, rule=None):
    return simulate_central(paper_rule(solution.problem, rule), switches=50_000).cost


@pytest.mark.parametrize("tables", [{}, {"load": LEAKY}])
def test_theorem_1_holds_when_both_loads_are_outside_their_range(tables):
    _, structure, cooler, _ = solve("cvp", tables=tables, wind_power=SCARCE)
    both_outside = structure.free[WINDY] & (cooler > 100)
    assert (structure.assigner[WINDY][both_outside] == APART).all()


def test_theorem_1_fails_when_one_load_is_inside_for_wind_is_better_spent_on_keeping_it_there():
    solution, structure, cooler, hotter = solve("cvp", wind_power=SCARCE)
    one_outside = structure.free[WINDY] & (cooler < 100) & (hotter > 100)
    assert (structure.assigner[WINDY][one_outside] == APART).mean() > 0.95
    assert optimal_cost(solution) == pytest.approx(0.76, abs=0.01)
    assert rule_cost(solution) == pytest.approx(0.96, abs=0.01)


def test_theorem_1_fails_when_both_loads_are_inside_for_leaky_loads_are_driven_together():
    _, structure, _, hotter = solve("cvp", tables={"load": LEAKY}, wind_power=SCARCE)
    assert (structure.assigner[WINDY][structure.free[WINDY] & (hotter < 100)] == TOGETHER).mean() > 0.99


def test_theorem_2_holds_for_leaky_loads():
    solution, structure, _, _ = solve("variance", tables={"load": LEAKY}, wind_power=SCARCE)
    assert structure.shares["together"] > 0.99
    assert structure.shares["apart"] < 0.001
    assert structure.shares["concave"] == 0
    assert rule_cost(solution) == pytest.approx(optimal_cost(solution), rel=0.005)


def test_theorem_2_holds_for_constant_loads_that_cannot_reach_the_cap():
    _, structure, _, hotter = solve("variance", horizon=100, cap=400, wind_power=SCARCE)
    out_of_reach = structure.free[WINDY] & (hotter < 260)
    assert (structure.assigner[WINDY][out_of_reach] == TOGETHER).all()


def test_theorem_2_fails_under_a_cap_where_one_load_can_be_given_up():
    solution, structure, _, _ = solve("variance", wind_power=SCARCE)
    assert structure.shares["apart"] > 0.8
    assert optimal_cost(solution) < 0.65 * rule_cost(solution)


@pytest.mark.parametrize("wind_power", [None, SCARCE])
def test_theorem_3_holds(wind_power):
    solution, structure, _, _ = solve("hard", wind_power=wind_power)
    assert structure.shares["apart"] == 0
    assert structure.shares["together"] > 0.45
    assert structure.shares["concave"] < 0.002
    assert rule_cost(solution) == pytest.approx(optimal_cost(solution), rel=0.005)


@pytest.mark.parametrize("wind_power", [None, SCARCE])
def test_stv_drives_warm_loads_apart_and_cool_ones_together(wind_power):
    solution, structure, cooler, hotter = solve("stv", points=101, wind_power=wind_power)
    calm_and_wide = 1
    assigner, concave = structure.assigner[calm_and_wide], structure.concave[calm_and_wide]
    close_and_warm = structure.free[calm_and_wide] & (cooler > 55) & (hotter < 80) & (hotter - cooler <= 2)
    assert (assigner[close_and_warm] == APART).all()
    assert concave[close_and_warm].mean() > 0.8
    assert (assigner[structure.free[calm_and_wide] & (hotter < 40)] == TOGETHER).all()
    assert np.ptp(sample_trajectory(optimal_policy(solution), duration=5000).temperatures, axis=1).max() > 15


def test_in_stv_parting_the_loads_pays():
    solution = solve_hjb(paper_problem())
    assert optimal_cost(solution) < 0.99 * rule_cost(solution, "hottest-first")
