import pytest
from scipy.integrate import solve_ivp

from common.control.physics import holding_duty, step_temperature


@pytest.mark.parametrize("leak", [0.0, 1e-15, 0.01, 3.0])
def test_one_step_of_any_length_matches_numerical_integration(leak):
    solved = solve_ivp(lambda _, x: 0.8 - leak * x - 0.25 * 2.0, (0, 40), [24.0], rtol=1e-11, atol=1e-12)
    assert step_temperature(24.0, 0.8, leak, 0.25, 2.0, 40) == pytest.approx(solved.y[0, -1], rel=1e-8)


def test_the_holding_duty_holds_where_the_load_can():
    duty = holding_duty(24.0, 1.5, 0.05, 0.25, 5.6)
    assert step_temperature(24.0, 1.5, 0.05, 0.25, duty * 5.6, 1000) == pytest.approx(24.0)
    assert (holding_duty(24.0, 0.0, 0.05, 0.25, 5.6), holding_duty(24.0, 9.0, 0.05, 0.25, 5.6)) == (0, 1)
