import itertools
import math

import numpy as np
import pytest

from aggregator.full_information.grid import build_grid
from aggregator.full_information.hamiltonian import minimise_hamiltonian
from aggregator.full_information.hjb import solve_hjb
from common.errors import InputError
from tests.support.central import LEAKY, paper_problem


def hamiltonian(problem, grid, value):
    power = np.zeros((*value.shape, problem.homes))
    return minimise_hamiltonian(problem.plant, grid.axis, grid.nodes, grid.above, grid.below, value, power), power


@pytest.mark.slow
def test_two_stv_loads_converge_at_first_order_to_the_reference():
    costs = [solve_hjb(paper_problem(), points=points).cost for points in (51, 101, 151)]
    assert costs == pytest.approx([0.1117, 0.1085, 0.1074], abs=3e-4)
    assert 2 * costs[1] - costs[0] == pytest.approx(0.105, abs=2e-4)
    assert 3 * costs[2] - 2 * costs[1] == pytest.approx(0.105, abs=2e-4)


@pytest.mark.parametrize("model", ["cvp", "variance"])
def test_one_load_on_wind_alone_matches_its_exponential_tail(model):
    decay, both = 0.04 / 1.0 - 0.04 / 1.1, 1 + 1.0 / 1.1
    outside = both / decay * math.exp(-100 * decay) / (both / decay + 1.0 / 0.04)
    expected = outside if model == "cvp" else 2 * outside / decay**2
    solution = solve_hjb(paper_problem(model, homes=1, cap=4000), points=40_001)
    assert solution.cost == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("model", ["stv", "variance"])
def test_no_admissible_powers_beat_the_minimiser_of_the_hamiltonian(model):
    problem = paper_problem(model, tables={"load": LEAKY}, wind_power=2.5)
    plant, grid = problem.plant, build_grid(problem, 7)
    value = 30 * np.random.default_rng(0).random((problem.modes, len(grid.nodes)))
    least, chosen = hamiltonian(problem, grid, value)
    field, gaps = value[:, grid.node_at], np.diff(grid.axis)
    lattice = np.array(list(itertools.product(np.linspace(0, 2.1, 43), repeat=2)))
    for mode, (node, (j, k)) in itertools.product(range(problem.modes), enumerate(grid.nodes)):
        powers, temps = np.vstack([chosen[mode, node], lattice]), grid.axis[[j, k]]
        speed = (1.5 - 0.01 * temps - powers).round(9)
        imported = np.maximum(0, powers.sum(axis=1) - 2 * plant.wind[mode]).round(9) / 2
        allowed = ((temps > 0) | (speed >= 0)).all(axis=1)
        if model == "stv":
            allowed &= ((temps < plant.limit[mode]) | (speed <= 0)).all(axis=1)
            allowed &= ((temps <= plant.limit[mode]) | np.isclose(powers, 2.1)).all(axis=1)
        else:
            allowed &= imported == 0
        rate = imported**2
        for load, (line, at) in enumerate([(field[mode, :, k], j), (field[mode, j], k)]):
            slopes = np.r_[0, np.diff(line) / gaps, 0]
            rate += speed[:, load] * np.where(speed[:, load] > 0, slopes[at + 1], slopes[at])
        assert allowed[0]
        assert least[mode, node] == pytest.approx(rate[0], abs=1e-7)
        assert least[mode, node] <= rate[allowed].min() + 1e-7


def test_the_scheme_is_monotone():
    problem = paper_problem(homes=3, wind_power=3.0)
    grid, rng = build_grid(problem, 9), np.random.default_rng(1)
    value = 30 * rng.random((problem.modes, len(grid.nodes)))
    raised = rng.random(value.shape) < 0.3
    change = hamiltonian(problem, grid, value + raised)[0] - hamiltonian(problem, grid, value)[0]
    assert change[~raised].min() >= -1e-8
    assert change[~raised].max() > 0


def test_loads_that_compete_for_nothing_cost_what_one_does():
    one, two, three = (solve_hjb(paper_problem("variance", homes=homes), points=25).cost for homes in (1, 2, 3))
    assert [two, three] == pytest.approx([one, one], rel=1e-5)


def test_a_windless_horizon_spreads_the_power_evenly():
    # 200 degrees of heat arrive, and the range takes 100 of them: power 0.5 throughout.
    tables = {"wind": {"rates": [[0.0]]}, "comfort": {"floor": 0.0, "limits": [100.0]}}
    solution = solve_hjb(paper_problem("hard", tables=tables, homes=1), points=801, horizon=200)
    assert solution.cost == pytest.approx(0.25, rel=0.01)
    assert solution.power[0, 0, 0, 0] == pytest.approx(0.5, rel=0.02)


def test_a_long_horizon_adds_cost_at_the_long_run_rate():
    short, long = (time * solve_hjb(paper_problem(), points=21, horizon=time).cost for time in (1000, 1500))
    assert (long - short) / 500 == pytest.approx(solve_hjb(paper_problem(), points=21).cost, rel=1e-4)


def test_wind_that_switches_far_faster_than_the_limit_is_still_solved():
    comfort = {"floor": 0.0, "limits": [50.0, 100.0], "rates": [[0.0, 0.0002], [0.0002, 0.0]]}
    tables = {"wind": {"rates": [[0.0, 4.0], [4.0, 0.0]]}, "comfort": comfort}
    # Such wind is as good as its mean, 0.875 a home, and the grid makes up the other 0.125 at a steady rate.
    assert 1 < solve_hjb(paper_problem(tables=tables, wind_power=3.5), points=51).cost / 0.125**2 < 1.25


def test_every_limit_is_a_grid_point():
    comfort = {"floor": 0.0, "limits": [1.0, 33.3, 100.0], "rates": (1 - np.eye(3)).tolist()}
    for points in (7, 8, 50):
        axis = build_grid(paper_problem(tables={"comfort": comfort}), points).axis
        assert len(axis) == points
        assert {0.0, 1.0, 33.3, 100.0} <= set(axis)


@pytest.mark.parametrize(
    ("homes", "options", "message"),
    [
        (3, {"points": 1000}, "668,668,000 states.*--grid 83 or less"),
        (2, {"points": 3}, "Give 5 or more"),
        (4, {}, "4 dimensions"),
        (2, {"horizon": 1e7}, "steps of 45,904 states"),
        (2, {"horizon": math.nan}, "--horizon"),
        (2, {"start": [1, 2, 3]}, "one for each of 2"),
        (2, {"start": 101}, "from 0 to 100"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_its_size(homes, options, message):
    with pytest.raises(InputError, match=message):
        solve_hjb(paper_problem(homes=homes), **options)
