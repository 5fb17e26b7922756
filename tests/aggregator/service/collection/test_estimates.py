import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from aggregator.service.collection.estimates import slot_powers, window_noise, window_power
from aggregator.service.collection.history import NoisyTotal, Window
from common.control.law import grid_share


def window_of(allowance, wind_kw, grid_kw, rated_kw=100.0):
    return Window(0, allowance, wind_kw, 20, rated_kw, 1, 1, 20, 20, rated_kw, grid_kw, 0.0)


@given(st.lists(st.tuples(st.floats(1, 20), st.booleans()), min_size=1, max_size=30), st.floats(0, 1.5))
def test_the_estimate_is_the_true_import_of_on_off_homes_and_the_reports_bound_it(homes, wind_share):
    rated_kw, allowance = sum(rated for rated, _ in homes), min(1.0, wind_share)
    reported = sum(rated * grid_share(float(on), allowance) for rated, on in homes)
    true_kw = max(0.0, sum(rated for rated, on in homes if on) - wind_share * rated_kw)
    [power] = slot_powers(window_of([allowance], [wind_share * rated_kw], [reported], rated_kw))
    assert power.import_kw == pytest.approx(true_kw, abs=1e-9)
    assert power.import_kw <= power.grid_kw


def test_import_is_netted_over_the_window_unless_its_load_is_unknown():
    assert window_power(window_of([0.5, 0.5], [50.0, 50.0], [40.0, 20.0])).import_kw == 10.0
    assert window_power(window_of([0.5, 1.0], [50.0, 100.0], [40.0, 0.0])).import_kw == 15.0


def test_what_the_service_did_not_see_stays_unknown():
    window = window_of([math.nan, 0.0, 1.0, 0.5], [math.nan, math.nan, 120.0, 50.0], [40.0, 40.0, 0.0, 40.0])
    powers = [(power.load_kw, power.import_kw) for power in slot_powers(window)]
    assert powers == [(None, None), (40.0, None), (None, 0.0), (80.0, 30.0)]
    assert window_power(window) == (85.0, 0.5, 30.0, None, None)


def noisy_window(load_kw, wind_kw, noise_kw):
    allowance = min(1.0, wind_kw / 100.0)
    noisy = NoisyTotal(1, 20, 100.0, load_kw, noise_kw**2, 0.0, 0.0)
    return window_of([allowance], [wind_kw], [load_kw * (1 - allowance)])._replace(noisy=noisy)


def test_a_noisy_load_is_not_clipped_and_is_known_at_any_allowance():
    assert window_power(noisy_window(-7.0, 0.0, 10.0))[2:] == (-7.0, -7.0, -7.0)
    assert window_power(noisy_window(120.0, 0.0, 10.0)).load_kw == 120.0
    assert window_power(noisy_window(40.0, 150.0, 10.0))[2:] == (0.0, 40.0, 0.0)


def test_noise_does_not_bias_the_total_import_though_it_would_bias_a_plain_maximum():
    loads, noises = np.linspace(10, 70, 61), 8.0 * stats.norm.ppf(np.arange(0.5, 100) / 100)
    truth = np.maximum(0.0, loads - 40.0).mean()
    estimates = [window_power(noisy_window(load + noise, 40.0, 8.0)).import_kw for load in loads for noise in noises]
    assert np.mean(estimates) == pytest.approx(truth, rel=0.002)
    assert np.maximum(0.0, loads[:, None] + noises - 40.0).mean() > 1.06 * truth


@pytest.mark.parametrize("load_kw", [10, 35, 40, 44, 48, 56, 80])
def test_twice_the_imports_noise_holds_the_truth_about_19_times_in_20(load_kw):
    windows = [noisy_window(load_kw + noise, 40.0, 8.0) for noise in 8.0 * stats.norm.ppf(np.arange(0.5, 200) / 200)]
    errors = [abs(window_power(each).import_kw - max(0, load_kw - 40)) for each in windows]
    bands = [2 * window_noise(each, window_power(each)).import_noise_kw for each in windows]
    assert np.mean(np.less_equal(errors, bands)) >= 0.89
