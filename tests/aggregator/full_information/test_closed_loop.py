from dataclasses import replace

import numpy as np
import pytest

from aggregator.full_information.closed_loop import optimal_policy, sample_trajectory, simulate_central
from aggregator.full_information.hjb import solve_hjb
from aggregator.full_information.rules import MAX_GROUPS, paper_rule
from common.errors import InputError
from tests.support.central import LEAKY, SCARCE, paper_problem


@pytest.fixture(scope="module")
def single():
    return solve_hjb(paper_problem(homes=1), points=201)


def test_a_threshold_policy_costs_its_known_value(single):
    # Take the wind and leave the rest to the constraints: that is Z = 100.
    power = np.broadcast_to(single.problem.plant.wind[:, None, None], single.power.shape).copy()
    run = simulate_central(optimal_policy(replace(single, power=power)))
    assert run.grid_mean == pytest.approx(0.13279662, rel=0.01)
    assert run.discomfort == pytest.approx(18.6195251, rel=0.03)
    assert run.cost == pytest.approx(0.2085, rel=0.01)


@pytest.mark.parametrize(
    ("model", "options", "solving"),
    [
        ("cvp", {"wind_power": SCARCE}, {"points": 91}),
        ("variance", {"homes": 1, "tables": {"load": LEAKY}}, {}),
        ("hard", {"wind_power": SCARCE, "tables": {"load": LEAKY}}, {"points": 61}),
        ("stv", {"homes": 3, "wind_power": 3.0}, {"points": 25}),
        ("stv", {}, {"points": 61, "horizon": 100, "start": [30, 80]}),
    ],
)
def test_the_policy_costs_in_closed_loop_what_the_equation_says(model, options, solving):
    solution = solve_hjb(paper_problem(model, **options), **solving)
    assert simulate_central(optimal_policy(solution), switches=50_000).cost == pytest.approx(solution.cost, rel=0.03)


def test_a_wrong_cost_to_go_adds_noise_and_no_bias(single):
    right = simulate_central(optimal_policy(single))
    wrong = simulate_central(optimal_policy(replace(single, value=5 * single.value[::-1] ** 0.5)))
    assert wrong.plain_cost == right.plain_cost
    assert right.cost_error < wrong.cost_error / 5
    assert wrong.cost == pytest.approx(right.cost, abs=3 * wrong.cost_error)


def test_the_standard_error_covers_the_spread_between_seeds(single):
    runs = [simulate_central(optimal_policy(single), seed=seed, switches=10_000) for seed in range(12)]
    spread = np.std([run.cost for run in runs], ddof=1)
    assert spread < np.mean([run.cost_error for run in runs]) < 0.01 * single.cost


def powers(run):
    """Each step's powers, by rank, for the paper's dx/dt = 1 - power."""
    return 1.0 - np.diff(run.temperatures, axis=0) / np.diff(run.times)[:, None]


@pytest.mark.parametrize("rule", ["hottest-first", "coolest-when-warm"])
def test_a_rule_keeps_the_constraints_and_pays_for_what_wind_does_not_cover(rule):
    problem = paper_problem(homes=7, wind_power=8.0)
    policy = paper_rule(problem, rule, warm=40 if "warm" in rule else None, start=np.linspace(0, 100, 7))
    run = sample_trajectory(policy, duration=3000)
    assert 0 <= run.temperatures.min() <= run.temperatures.max() <= 100
    assert np.maximum(0, powers(run).mean(axis=1) - run.wind[:-1]) == pytest.approx(run.grid[:-1], abs=1e-4)
    excess = np.maximum(0, run.temperatures - run.limits[:, None])[:-1]
    after = np.maximum(0, run.temperatures[1:] - run.limits[:-1, None])
    assert excess.any()
    assert after == pytest.approx(np.maximum(0, excess - 1.1 * np.diff(run.times)[:, None]), abs=1e-6)


def first_powers(model, rule, start, wind_power, **options):
    tables = {"wind": {"rates": [[0.0]], "allowances": [1.0]}, "comfort": {"floor": 0.0, "limits": [100.0]}}
    problem = paper_problem(model, tables=tables, homes=len(start), wind_power=wind_power)
    return powers(sample_trajectory(paper_rule(problem, rule, start=start, **options), duration=5))[0]


def test_each_rule_serves_the_loads_that_it_names():
    start = [50, 100, 120, 140, 160]
    assert first_powers("cvp", "coolest-outside", start, 4.0) == pytest.approx([0, 1, 2.1, 0.9, 0])
    assert first_powers("variance", "hottest-first", start, 4.0) == pytest.approx([0, 0, 0, 1.9, 2.1])
    assert first_powers("variance", "hottest-first", [50, 160, 160], 3.2) == pytest.approx([0, 1.6, 1.6])
    assert first_powers("variance", "coolest-when-warm", start, 4.0, warm=115) == pytest.approx([0, 0, 0, 1.9, 2.1])
    assert first_powers("variance", "coolest-when-warm", start, 4.0, warm=113) == pytest.approx([2.1, 1.9, 0, 0, 0])


def test_hottest_first_gives_a_million_homes_the_one_load_optimum_of_the_hard_model():
    policy = paper_rule(paper_problem("hard", homes=1_000_000))
    assert policy.problem.homes == MAX_GROUPS
    optimum = solve_hjb(paper_problem("hard", homes=1)).cost
    assert simulate_central(policy, switches=10_000).cost == pytest.approx(optimum, rel=0.01)


def test_a_rule_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match="wind alone"):
        paper_rule(paper_problem(), "coolest-outside")
    with pytest.raises(InputError, match="--warm"):
        paper_rule(paper_problem("hard"), warm=50)
