from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.control.law import (
    BAND_C,
    FIRST_HOLD,
    cycle,
    discomfort_of,
    grid_share,
    learn_hold,
    policy_duty,
    setpoint_of,
)

shares = st.floats(0, 1)
temps = st.floats(15, 35)
ramps = st.floats(0, 30)


def relay_under(duties, min_on_s=300, min_off_s=300, step_s=10):
    on, debt_s, since_s, states = False, 0.0, min_off_s, []
    for duty in duties:
        wanted, debt_s = cycle(on, duty, False, debt_s, 150, step_s, since_s, min_on_s, min_off_s)
        on, since_s = wanted, step_s + (since_s if wanted == on else 0)
        states.append(on)
    return states


@pytest.mark.parametrize(
    ("temp", "allowance", "duty"),
    [(51, 0, 1), (50, 0, 0.4), (49, 0, 0), (49, 0.7, 0.7), (50, 0.2, 0.4), (50, 0.7, 0.7), (0, 1, 0.4), (0, 0.1, 0.1)],
)
def test_an_ideal_load_follows_the_z_policy(temp, allowance, duty):
    assert policy_duty(temp, 0.0, 50.0, 0.0, allowance, 0.0, 0.4) == duty


def test_a_ramp_rises_linearly_to_the_holding_duty():
    duties = [policy_duty(temp, 0.0, 50.0, 20.0, 0.0, 0.0, 0.4) for temp in (20, 30, 35, 40, 50)]
    assert duties == pytest.approx([0, 0, 0.1, 0.2, 0.4])


def test_a_thermostat_has_a_band_below_its_setpoint_and_above_its_floor():
    assert [policy_duty(temp, 21.0, 24.0, 0.0, 0.0, BAND_C, 0.3) for temp in (23.5, 23.75, 24)] == [0, 0.5, 1]
    assert [policy_duty(temp, 21.0, 24.0, 0.0, 1.0, BAND_C, 0.3) for temp in (21, 21.25, 21.5)] == [0, 0.5, 1]


@given(temps, st.floats(-100, 100), ramps, shares, shares)
def test_no_guidance_takes_a_home_outside_its_range(temp, threshold, ramp, allowance, hold):
    duty = policy_duty(temp, 21.0, setpoint_of(threshold, 24.0, 21.0, BAND_C), ramp, allowance, BAND_C, hold)
    assert 0 <= duty <= 1
    assert duty == 0 or temp > 21
    assert duty == 1 or temp < 24


@given(temps, temps, ramps, shares, shares)
def test_a_warmer_home_never_gets_less_cooling(one, other, ramp, allowance, hold):
    cool, warm = (policy_duty(temp, 21.0, 24.0, ramp, allowance, BAND_C, hold) for temp in sorted((one, other)))
    assert cool <= warm


def test_only_power_beyond_the_allowance_and_heat_beyond_the_limit_count():
    assert (grid_share(1.0, 0.25), grid_share(0.1, 0.25)) == (0.75, 0)
    assert (discomfort_of(27, 24), discomfort_of(20, 24)) == (9, 0)


@pytest.mark.parametrize("duty", [0, 0.05, 0.3, 0.5, 0.9, 1])
def test_a_cycling_compressor_delivers_its_duty(duty):
    states = relay_under([duty] * 20_000)
    assert sum(states) / len(states) == pytest.approx(duty, abs=0.002)


@given(
    st.lists(st.tuples(shares, st.integers(1, 60)), min_size=20, max_size=40), st.integers(0, 900), st.integers(0, 900)
)
def test_no_duties_break_the_minimum_times(spells, min_on_s, min_off_s):
    states = relay_under([duty for duty, steps in spells for _ in range(steps)], min_on_s, min_off_s)
    runs = [(on, 10 * len(list(steps))) for on, steps in groupby(states)]
    assert all(length_s >= (min_on_s if on else min_off_s) for on, length_s in runs[1:-1])


def test_a_long_lock_out_does_not_wind_the_debt_up():
    assert cycle(False, 1.0, False, 0.0, 150, 86_400, 0, 300, 300) == (False, 450)


def test_under_the_floor_a_compressor_stops_as_soon_as_its_minimum_time_allows():
    assert cycle(True, 0.0, False, 100.0, 150, 1, 300, 300, 300)[0]
    assert cycle(True, 0.0, True, 100.0, 150, 1, 299, 300, 300)[0]
    assert not cycle(True, 0.0, True, 100.0, 150, 1, 300, 300, 300)[0]


def test_the_holding_duty_is_learnt_from_run_time():
    hold = FIRST_HOLD
    for on in relay_under([0.7] * 8640):
        hold = learn_hold(hold, on, 10)
    assert hold == pytest.approx(0.7, abs=0.02)
