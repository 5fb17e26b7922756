import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression

from common.control.tank import TAP_C, TankRates, TankState, step_tank
from common.scenario.hot_water import draw_water

RATES = TankRates(layer_litres=30.0, heating_c_per_s=0.03, leak_per_s=0.0, mains_c=15.0, room_c=20.0)


@given(st.tuples(*[st.floats(10, 70)] * 6))
def test_inversions_mix_as_isotonic_regression_does(layers):
    after, _ = step_tank(RATES, TankState(layers, False, False), 60, False, 0.0, 60)
    assert after.layers == pytest.approx(isotonic_regression(layers, increasing=False).x)


def test_the_heat_that_goes_in_is_the_heat_that_is_stored_and_drawn():
    state, put_in, drawn = TankState((55.0,) * 6, False, False), 0.0, 0.0
    for minute in range(600):
        litres = 6.0 if minute % 100 < 8 else 0.0
        assert state.layers[0] > TAP_C
        state, drawing = step_tank(RATES, state, 60, True, litres, 60)
        put_in += drawing * 0.03 * 60 * 30
        drawn += litres * (TAP_C - 15)
    assert put_in > 0
    assert 30 * (sum(state.layers) - 6 * 55) == pytest.approx(put_in - drawn)


def test_the_upper_element_goes_first_and_the_tanks_own_thermostats_end_the_heating():
    state, drawing = step_tank(RATES, TankState((30.0,) * 6, False, False), 60, True, 0.0, 60)
    assert state.layers[1] > 30 == state.layers[4]
    for _ in range(300):
        state, drawing = step_tank(RATES, state, 60, True, 0.0, 60)
    assert not drawing
    assert 60 <= min(state.layers[:5]) <= max(state.layers) < 61


def test_draws_give_the_days_litres_with_a_morning_and_an_evening_peak():
    by_hour, now_s, stream = np.zeros(24), 0.0, 12_345
    while now_s < 2000 * 86_400:
        litres, wait_s, stream = draw_water(185, now_s % 86_400, stream)
        by_hour[int(now_s % 86_400 // 3600)] += litres / 2000
        now_s += wait_s
    assert by_hour.sum() == pytest.approx(185, rel=0.02)
    assert by_hour[19] > by_hour[7] > by_hour[10] > 3 * by_hour[2]
