import numpy as np
import pytest

from aggregator.planning.exact import best_distributions
from aggregator.planning.paper.sampled import plan_sampled, smooth, solve_sampled
from aggregator.simulation.distribution import Distribution
from aggregator.simulation.evaluation import estimate
from aggregator.simulation.runs import draw_groups
from common.errors import InputError
from common.progress import no_progress
from tests.support.markov import either_way, variant

SLOW_LEAK = {"kind": "linear", "heating_rate": 1.2, "leak_rate": 0.004, "rated_power": 2.1}
UNLIKE = variant(load={"spread": 0.2}, comfort={"independent": True}, cost={"gamma": 0.003})


def test_on_like_homes_it_finds_the_best_pair():
    solved = solve_sampled(variant(), homes=2, samples=60_000)
    assert list(solved.counts) == [1, 1]
    assert solved.thresholds == pytest.approx([50, 82], abs=8)
    assert solved.cost.total == pytest.approx(0.148, rel=0.03)


def test_five_unlike_homes_cost_what_the_samples_predict():
    plan = plan_sampled(UNLIKE, homes=5, samples=10_000)
    assert plan.predicted_cost.total == pytest.approx(plan.cost.total, rel=0.04)
    assert np.count_nonzero(plan.distribution.weights) > 5


@pytest.mark.slow
def test_a_large_fleet_comes_within_a_percent_of_the_exact_planner():
    sampled = solve_sampled(UNLIKE, homes=1000, samples=3000).distribution
    [(exact, _)] = best_distributions(UNLIKE, [UNLIKE.with_gamma(0.003).cost], False, 0, no_progress)
    grouped = draw_groups(UNLIKE, [sampled, exact, Distribution.of(1.0)], 100, 0)
    sampled_cost, exact_cost, lockstep_cost = (found.outcome.cost.total for found in estimate(UNLIKE, grouped, 0, 0.1))
    assert sampled_cost == pytest.approx(exact_cost, rel=0.01)
    assert sampled_cost < 0.9 * lockstep_cost


def test_smoothing_spreads_a_threshold_by_the_bandwidth():
    smoothed = smooth(Distribution.of(0.75), 0.03, 1.0)
    assert smoothed.weights @ smoothed.positions == pytest.approx(0.75)
    assert np.sqrt(smoothed.weights @ (smoothed.positions - 0.75) ** 2) == pytest.approx(0.03, rel=0.01)


def test_smoothing_reflects_at_the_limits_and_keeps_each_share():
    smoothed = smooth(Distribution.of([0.5, 0.75, 1.0], [5, 3, 2]), 0.02, 1.0)
    assert (smoothed.positions.min(), smoothed.positions.max()) == (0.5, 1.0)
    assert np.histogram(smoothed.positions, [0, 0.625, 0.875, 1], weights=smoothed.weights)[0] == pytest.approx(
        [0.5, 0.3, 0.2], abs=1e-5
    )


def test_a_single_limit_gets_every_home():
    solved = solve_sampled(variant(comfort={"mode": "cool", "floor": 0.0, "limits": [50.0]}), homes=3, samples=2000)
    assert (list(solved.thresholds), list(solved.distribution.positions)) == ([50], [0.5])


@pytest.mark.parametrize("option", [{"samples": 0}, {"bandwidth": -1.0}, {"bandwidth": np.nan}, {"homes": 0}])
def test_options_outside_their_limits_are_refused(option):
    with pytest.raises(InputError, match=f"{next(iter(option))}: .* outside the limits"):
        solve_sampled(variant(), **option)


def test_chains_too_fast_to_sample_are_refused_at_once():
    with pytest.raises(InputError, match=r"(?s)would take too long.*--method exact"):
        solve_sampled(variant(wind={"rates": either_way(2.0)}, load=SLOW_LEAK))
