import numpy as np
import pytest
from scipy import stats

from aggregator.planning.paper.coupling import couple, perfect_samples
from aggregator.planning.paper.markov_model import MarkovModel
from aggregator.planning.paper.stationary import stationary_law
from aggregator.simulation.evaluation import fleet_cost
from aggregator.simulation.ideal_flow import IdealLoad, flow_straight
from common.errors import InputError
from common.scenario.homes import draw_homes
from tests.support.markov import either_way, random_model, variant

UNLIKE = {"load": {"spread": 0.3}, "comfort": {"independent": True}}


def p_value(law, wind_levels, limits, temps):
    """Pearson's test of the joint law of wind, limit and temperature. Each point mass has bins of its own."""
    low, high = law.support
    rests = np.array(list(law.point_masses))
    edges = np.unique(np.r_[np.linspace(low - 1e-6, high + 1e-6, 9), rests - 1e-9, rests + 1e-9])
    expected = np.diff(law.cdf(edges), axis=0) * len(temps)
    observed = np.zeros(expected.shape)
    limit_levels = np.argmax(limits[:, None] == law.limits, axis=1)
    np.add.at(observed, (np.searchsorted(edges, temps) - 1, wind_levels, limit_levels), 1)
    rare = expected < 5
    observed, expected = (np.append(counts[~rare], counts[rare].sum()) for counts in (observed, expected))
    return stats.chi2.sf(np.sum((observed - expected) ** 2 / np.maximum(expected, 1)), len(expected) - 1)


def p_value_of_perfect_samples(scenario, z, samples):
    drawn = perfect_samples(scenario, z, samples)
    return p_value(stationary_law(scenario, z), drawn.wind_level, drawn.limit[:, 0], drawn.temp[:, 0])


def forward_run(duration, rng):
    """The paper's load at Z = 100, from 100. Wind and limit are stationary all along: only the start is wrong."""
    load = IdealLoad(heating=1.0, leak=0.0, effect=1.0, rated_power=2.1, floor=0.0, ramp=0.0)
    wind, comfort = rng.integers(2, size=2).tolist()
    temp = 100.0
    while True:
        stay = rng.exponential(1 / 0.06)
        temp = flow_straight(load, temp, 50.0 + 50.0 * comfort, wind, min(stay, duration))
        if (duration := duration - stay) <= 0:
            return wind, 50.0 + 50.0 * comfort, temp
        wind, comfort = (1 - wind, comfort) if rng.random() < 2 / 3 else (wind, 1 - comfort)


def test_perfect_samples_pass_a_test_that_a_forward_run_stopped_early_fails():
    law, rng, samples = stationary_law(variant(), 100), np.random.default_rng(0), 4000

    def p_value_after(duration):
        return p_value(law, *map(np.array, zip(*(forward_run(duration, rng) for _ in range(samples)), strict=True)))

    assert p_value_after(100) < 1e-9
    assert p_value_after(600) > 0.01
    assert p_value_of_perfect_samples(variant(), 100, samples) > 0.01
    assert p_value_of_perfect_samples(variant(), 100, 400_000) > 0.01


@pytest.mark.parametrize("seed", range(12))
def test_samples_have_the_analytic_law_under_chains_that_are_not_reversible(seed):
    assert p_value_of_perfect_samples(*random_model(seed), 20_000) > 0.001


def test_a_load_that_never_touches_a_bound_is_sampled_too():
    load = {"kind": "linear", "heating_rate": 0.8, "leak_rate": 0.02, "rated_power": 0.6}
    assert p_value_of_perfect_samples(variant(load=load), 100, 10_000) > 0.001


def test_doubling_the_horizon_reuses_the_past():
    scenario = variant(**UNLIKE)
    fleet = (MarkovModel.of(scenario, "a test"), draw_homes(scenario, 3, 0), True, np.tile([60.0, 100.0], (3, 1)), 500)
    from_a_minute, from_a_week = (
        couple(*fleet, np.random.default_rng(1), horizon_s) for horizon_s in (60.0, 604_800.0)
    )
    assert np.ptp(from_a_minute.temp) == 100
    assert from_a_minute.temp == pytest.approx(from_a_week.temp, abs=1e-7)


def test_like_homes_stay_in_the_order_of_their_thresholds():
    drawn = perfect_samples(variant(), [60, 70, 80], 5000)
    assert np.all(np.diff(drawn.temp, axis=1) >= 0)
    assert np.any(np.diff(drawn.temp, axis=1) > 0)
    assert np.all(drawn.limit == drawn.limit[:, :1])


def test_the_joint_law_of_unlike_homes_gives_their_simulated_cost():
    scenario, z = variant(**UNLIKE), [50, 70, 85, 100]
    drawn = perfect_samples(scenario, z, 150_000, seed=3)
    simulated = fleet_cost(scenario, np.array(z) / 100, seed=3, precision=0.005)
    assert np.mean(drawn.limit[:, 0] != drawn.limit[:, 1]) == pytest.approx(0.5, abs=0.01)
    assert np.mean(drawn.grid_power.mean(axis=1) ** 2) == pytest.approx(simulated.power, rel=0.03)
    assert np.mean(np.maximum(drawn.temp - drawn.limit, 0) ** 2) == pytest.approx(simulated.discomfort, rel=0.04)


@pytest.mark.parametrize("wind", [{"rates": either_way(1e4)}, {"rates": [[0.0]], "allowances": [1 / 2.1]}])
def test_loads_that_do_not_forget_their_start_are_refused(wind):
    with pytest.raises(InputError, match=r"(?s)do not forget their start.*--method exact"):
        perfect_samples(variant(wind=wind), 100, 10)
