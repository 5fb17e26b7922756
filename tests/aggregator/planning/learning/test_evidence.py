import numpy as np
import pytest
from scipy import stats

from aggregator.planning.learning.bands import MAX_BANDS, Band, blend, coarse_bands, refined_bands
from aggregator.planning.learning.evidence import Evidence, RoundEstimate, confidence_bound
from aggregator.planning.learning.sums import WindowSums
from aggregator.planning.learning.tally import RoundTally
from aggregator.planning.learning.tracked_cohorts import TrackedCohorts
from aggregator.simulation.distribution import Distribution
from tests.support.learning import QUICK, UNIFORM

ARMS = np.array([0, 0, 0, 0, 1, 2])


def estimate_of(power, discomfort, window=0):
    """Straight from the definition, for rows of plan and bands."""
    power, discomfort = (
        np.vstack([power[0], power[1:] - power[0]]),
        np.r_[discomfort[0], discomfort[1:] - discomfort[0]],
    )
    return RoundEstimate(window, 1.0, power @ power.T / power.shape[1], discomfort)


def tallied(windows, *, noise=0.0, missing=0.0, appetites=1.0, tracked=None, arms=ARMS):
    """The estimate from cohort sums, and the truth for the same weather."""
    rng, tally, truth = np.random.default_rng(0), RoundTally.of(2), []
    tracked = tracked or TrackedCohorts.of(np.arange(6))
    tracked.arms[:] = arms
    for window in range(windows):
        weather = rng.uniform(0.5, 1.5, 15)
        power = 8 + np.array([weather, 1.2 * weather, weather + rng.normal(0, 0.3, 15)])
        grid = 24 * power[arms] * np.reshape(appetites, (-1, 1)) + rng.normal(0, noise * 24**0.5, (6, 15))
        heard = np.flatnonzero(rng.random(6) >= missing)
        rows = (heard, np.full(len(heard), 24), np.full(len(heard), 500.0), grid[heard], 24.0 * arms[heard])
        tally.add(WindowSums(window, np.zeros(15), np.zeros(15), *rows, 0.0 * heard, 0.0 * heard), tracked, QUICK)
        truth.append(power)
    return tally, tracked, estimate_of(np.hstack(truth), np.arange(3.0))


def test_cohort_sums_give_k_and_phi():
    tally, _, truth = tallied(20)
    estimate = tally.estimate(0.0, 0)
    assert estimate.products == pytest.approx(truth.products)
    assert estimate.discomfort == pytest.approx(truth.discomfort)


def test_a_cohorts_own_noise_is_taken_off_the_curvature():
    tally, _, truth = tallied(1500, noise=2.0)
    assert tally.home_variance() == pytest.approx(4.0, rel=0.03)
    raw = tally.products / tally.windows
    assert (np.diag(raw)[1:] > 3 * np.diag(truth.products)[1:]).all()
    assert tally.estimate(tally.home_variance(), 0).products[1:, 1:] == pytest.approx(truth.products[1:, 1:], abs=0.006)


def test_missing_cohorts_cost_precision_but_add_no_bias():
    tally, _, truth = tallied(600, missing=0.4)
    assert tally.estimate(0.0, 0).products == pytest.approx(truth.products, rel=0.02, abs=0.05)


def test_a_leaky_cohort_is_not_mistaken_for_a_bad_band():
    leaky = [1.0, 1.0, 1.0, 1.0, 1.1, 0.9]
    naive, _, truth = tallied(20, appetites=leaky)
    _, tracked, _ = tallied(20, appetites=leaky, arms=np.zeros(6, dtype=int))
    tracked = tracked.successor(np.arange(6), np.array([4, 5]), np.array([1, 2]), np.random.default_rng(0))
    calibrated, _, _ = tallied(20, appetites=leaky, tracked=tracked)
    errors = [np.abs(each.estimate(0.0, 0).products - truth.products)[0, 1:].max() for each in (naive, calibrated)]
    assert errors[1] < errors[0] / 10


def test_a_band_that_was_seldom_heard_counts_as_no_change():
    tally, _, _ = tallied(20, arms=np.array([0, 0, 0, 0, 0, 2]))
    estimate = tally.estimate(0.0, 0)
    assert not estimate.products[1].any()
    assert estimate.products[2, 2] > 0


def test_evidence_seen_from_a_new_plan_is_what_that_plan_would_have_shown():
    rng = np.random.default_rng(1)
    power, discomfort, shares = rng.random((4, 50)), rng.random(4), np.array([0.2, 0.0, 0.5])
    moved = estimate_of(power, discomfort).after_move(shares)
    power[0], discomfort[0] = np.r_[0.3, shares] @ power, np.r_[0.3, shares] @ discomfort
    assert moved.cost_form(0.7) == pytest.approx(estimate_of(power, discomfort).cost_form(0.7), abs=1e-6)


def test_evidence_carries_over_when_bands_split_and_join():
    old = [Band(0.5, 0.5), Band(0.5, 0.75), Band(0.75, 1.0)]
    new = [Band(0.5, 1.0), Band(0.5, 0.625), Band(0.625, 0.75), Band(0.5, 0.5), Band(0.5, 0.5, 1.0)]
    middles = np.array([0.0, 0.5, 0.625, 0.875])
    carried = estimate_of(np.zeros((4, 1)), middles).for_bands(old, new)
    assert 2 * carried.cost_form(1.0)[0] == pytest.approx([0.0, 0.75, 0.5625, 0.6875, 0.5, 0.0])


def rounds_with(differences, spacing=0):
    return [estimate_of(np.array([[1.0], [1 + each]]), np.zeros(2), spacing * i) for i, each in enumerate(differences)]


def test_the_same_mean_gain_moves_the_plan_only_if_it_stands_out_from_the_noise():
    steady, noisy = -0.05 + 0.01 * np.tile([1, -1], 4), -0.05 + 0.15 * np.tile([1, -1], 4)
    assert Evidence(rounds_with(steady), QUICK).move(0.98) == pytest.approx([1.0])
    assert Evidence(rounds_with(noisy), QUICK).move(0.98) is None
    assert Evidence(rounds_with(steady[:4]), QUICK).move(0.98) is None


def test_old_rounds_are_forgotten():
    differences = [0.2] * 10 + [-0.05] * 10
    assert Evidence(rounds_with(differences), QUICK).move(0.75) is None
    assert Evidence(rounds_with(differences, QUICK.memory_windows // 2), QUICK).move(0.75) is not None


def test_the_bound_is_students():
    values = np.random.default_rng(2).normal(size=9)
    expected = stats.ttest_1samp(values, 0.0, alternative="greater").confidence_interval(0.9).low
    assert confidence_bound(values, np.full(9, 1 / 9), 0.9) == pytest.approx(expected)


def test_bands_are_refined_where_the_plan_is():
    plan = Distribution.of([0.5, 0.6, 0.8, 0.82, 0.84], [0.7, 0.09, 0.07, 0.07, 0.07])
    bands = refined_bands(plan, False, MAX_BANDS)
    assert {Band(0.6, 0.6), Band(0.8125, 0.875), Band(0.25, 0.5)} <= set(bands)
    assert refined_bands(Distribution.of(0.5), False, MAX_BANDS) == coarse_bands(Distribution.of(0.5), False)


def test_a_plan_stays_small_however_often_it_moves():
    rng, plan = np.random.default_rng(3), UNIFORM
    for _ in range(100):
        bands = refined_bands(plan, True, MAX_BANDS)
        plan = blend(plan, bands, 0.3 * rng.dirichlet(np.ones(len(bands))))
    assert len(plan.weights) <= 64 + 5
    assert plan.weights.sum() == pytest.approx(1.0)
