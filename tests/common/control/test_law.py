import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.control.law import discomfort_of, grid_share, policy_duty, setpoint_of

shares = st.floats(0, 1)
temps = st.floats(15, 35)
ramps = st.floats(0, 30)


@pytest.mark.parametrize(
    ("temp", "allowance", "duty"),
    [(51, 0, 1), (50, 0, 0.4), (49, 0, 0), (49, 0.7, 0.7), (50, 0.2, 0.4), (50, 0.7, 0.7), (0, 1, 0.4), (0, 0.1, 0.1)],
)
def test_an_ideal_load_follows_the_z_policy(temp, allowance, duty):
    assert policy_duty(temp, 0.0, 50.0, 0.0, allowance, 0.4) == duty


def test_a_ramp_rises_linearly_to_the_holding_duty():
    duties = [policy_duty(temp, 0.0, 50.0, 20.0, 0.0, 0.4) for temp in (20, 30, 35, 40, 50)]
    assert duties == pytest.approx([0, 0, 0.1, 0.2, 0.4])


@given(temps, st.floats(-100, 100), ramps, shares, shares)
def test_no_guidance_takes_a_home_outside_its_range(temp, threshold, ramp, allowance, hold):
    duty = policy_duty(temp, 21.0, setpoint_of(threshold, 24.0, 21.0), ramp, allowance, hold)
    assert 0 <= duty <= 1
    assert duty == 0 or temp >= 21
    assert duty == 1 or temp <= 24


@given(temps, temps, ramps, shares, shares)
def test_a_warmer_home_never_gets_less_cooling(one, other, ramp, allowance, hold):
    cool, warm = (policy_duty(temp, 21.0, 24.0, ramp, allowance, hold) for temp in sorted((one, other)))
    assert cool <= warm


def test_only_power_beyond_the_allowance_and_heat_beyond_the_limit_count():
    assert (grid_share(1.0, 0.25), grid_share(0.1, 0.25)) == (0.75, 0)
    assert (discomfort_of(27, 24), discomfort_of(20, 24)) == (9, 0)
