import numpy as np
import pytest

from aggregator.full_information.bound import certified_cost, lower_bound
from aggregator.full_information.closed_loop import optimal_policy, simulate_central
from aggregator.full_information.hjb import solve_hjb
from common.errors import InputError
from tests.support.central import LEAKY, SCARCE, paper_problem


@pytest.mark.parametrize("options", [{}, {"tables": {"load": LEAKY}, "wind_power": SCARCE}])
def test_the_bound_is_reached_in_the_hard_model(options):
    problem = paper_problem("hard", **options)
    reached = simulate_central(optimal_policy(solve_hjb(problem.resized(1))))
    assert 0.995 * reached.cost < lower_bound(problem) < reached.cost + 3 * reached.cost_error


def test_without_wind_the_bound_is_the_square_of_the_holding_power():
    assert lower_bound(paper_problem(wind_power=0.0)) == pytest.approx(0.9995, abs=5e-4)


def test_a_coarse_or_wrong_cost_to_go_only_loosens_the_certificate():
    problem = paper_problem().relaxed()
    reached = simulate_central(optimal_policy(solve_hjb(problem))).cost
    rng = np.random.default_rng(0)
    for points in (21, 201, 2001):
        solution = solve_hjb(problem, points=points)
        assert solution.cost > reached
        for value in (solution.value, 1.05 * solution.value, solution.value + rng.normal(0, 1e-4, (4, points))):
            assert certified_cost(problem, solution.grid.axis, value) < reached
    assert certified_cost(problem, solution.grid.axis, solution.value) > 0.9 * reached


def test_a_wind_only_model_has_no_bound():
    with pytest.raises(InputError, match="hard and stv"):
        lower_bound(paper_problem("cvp"))
