import math

import numpy as np
import pytest
from scipy import stats

from common.protocol.guarantee import DELTA, best_guess, epsilon, epsilon_day
from common.protocol.noise import UNIT, SecretDraws, discrete_gaussian, noise_share, shares


def drawn(variance, count):
    draws = SecretDraws(b"test")
    return np.array([discrete_gaussian(variance, draws) for _ in range(count)])


@pytest.mark.parametrize("variance", [1, 7])
def test_the_sampler_has_the_probabilities_of_a_discrete_gaussian(variance):
    reach = int(3 * variance**0.5)
    values = np.arange(-50, 51)
    weights = np.bincount(np.clip(values, -reach, reach) + reach, np.exp(-(values**2) / (2 * variance)))
    counts = np.bincount(np.clip(drawn(variance, 15_000), -reach, reach) + reach)
    assert stats.chisquare(counts, weights * counts.sum() / weights.sum()).pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize("variance", [4, (2 * UNIT) ** 2 // 24])
def test_the_sampler_agrees_with_opendps(variance):
    dp = pytest.importorskip("opendp.prelude")
    dp.enable_features("contrib")
    space = dp.vector_domain(dp.atom_domain(T="i64")), dp.l2_distance(T="i64")
    theirs = dp.m.make_gaussian(*space, scale=math.sqrt(variance))([0] * 30_000)
    # OpenDP takes no seed, so this must all but never fail by chance.
    assert stats.ks_2samp(drawn(variance, 30_000), theirs).pvalue > 1e-7


@pytest.mark.parametrize("homes", [3, 24])
def test_the_shares_of_a_roster_add_up_to_the_stated_noise_in_both_sums(homes):
    each = [noise_share(number.to_bytes(4), 2.0, homes) for number in range(300 * homes)]
    run, discomfort = np.reshape(each, (300, homes, 2)).sum(axis=1).T / UNIT
    assert stats.kstest(np.concatenate([run, discomfort]) / 2.0, "norm").pvalue > 0.001
    assert np.std([run, discomfort]) == pytest.approx(2.0, rel=0.08)
    assert abs(np.corrcoef(run, discomfort)[0, 1]) < 0.2


def test_no_reading_takes_a_share_out_of_its_range():
    assert shares(11.0, 21_000.0, 4.0) == (UNIT, UNIT)
    assert shares(-1.0, math.nan, 4.0) == (0, 0)
    assert shares(0.25, 1.0, 4.0) == (UNIT // 4, UNIT // 4)


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "windows", "honest"), [(2, 1, 1), (2, 96, 1), (8, 96, 1), (1, 1, 0.5)])
def test_epsilon_agrees_with_googles_accountant(noise, windows, honest):
    accounting = pytest.importorskip("dp_accounting")
    # Two sums a window, each of which one home can move by 1.
    event = accounting.SelfComposedDpEvent(accounting.GaussianDpEvent(noise * honest**0.5), 2 * windows)
    theirs = accounting.pld.PLDAccountant(value_discretization_interval=1e-3).compose(event).get_epsilon(DELTA)
    assert epsilon(noise, windows, honest) == pytest.approx(theirs, rel=0.002)


def test_epsilon_is_where_the_two_densities_differ_by_delta():
    x, step = np.linspace(-30, 30, 600_001, retstep=True)
    excess = stats.norm.pdf(x, math.sqrt(2), 2) - math.exp(epsilon(2.0)) * stats.norm.pdf(x, 0, 2)
    assert np.maximum(excess, 0).sum() * step == pytest.approx(DELTA, rel=1e-3)


def test_the_guarantee_is_finite_for_any_noise_and_absent_for_none():
    assert epsilon_day(1e-3, 1) > epsilon_day(2, 900) > epsilon(1000) > 0
    assert (epsilon(0), best_guess(0)) == (None, 1.0)
