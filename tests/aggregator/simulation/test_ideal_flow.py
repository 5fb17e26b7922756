import numpy as np
import pytest

from aggregator.simulation.ideal_flow import IdealLoad, flow, flow_straight, ideal_duty


def small_steps(load, temp, setpoint, allowance, elapsed_s, steps=2000):
    for _ in range(steps):
        power = load.rated_power * ideal_duty(load, temp, setpoint, allowance)
        temp += (load.heating - load.leak * temp - load.effect * power) * elapsed_s / steps
    return temp


@pytest.mark.parametrize("seed", range(4))
def test_the_flow_is_the_limit_of_small_steps_under_the_control_law(seed):
    rng = np.random.default_rng(seed)
    for _ in range(40):
        # Loads too weak to hold, and ones that cool by themselves, are among these.
        heating, leak, ramp = rng.uniform(-0.5, 3), rng.choice([0, 0.05, 0.3]), rng.choice([0, 0, 2, 30])
        load = IdealLoad(float(heating), float(leak), 0.5, 4.0, 1.0, float(ramp))
        setpoint = float(rng.choice([1, 4, 10]))
        start = float(rng.choice([1, setpoint, rng.uniform(0, 14), rng.uniform(0, 14)]))
        case = (start, setpoint, float(rng.choice([0, 1, rng.random()])), rng.uniform(0, 12))
        assert flow(load, *case) == pytest.approx(small_steps(load, *case), abs=0.03), (load, case)


def test_the_straight_flow_is_the_general_one():
    rng = np.random.default_rng(0)
    load = IdealLoad(1.0, 0.0, 1.0, 2.1, 0.0, 0.0)
    for _ in range(2000):
        case = (rng.uniform(0, 100), rng.uniform(0, 100), rng.choice([0, 1, rng.random()]), rng.exponential(60))
        assert flow_straight(load, *case) == pytest.approx(flow(load, *case), abs=1e-9)


def test_a_load_lands_exactly_on_its_setpoint_and_its_floor():
    load = IdealLoad(1.5, 0.01, 1.0, 3.0, 0.1, 0.0)
    assert [flow(load, temp, 49.9, wind, 1e4) for temp, wind in ((3, 0), (90, 0), (90, 1))] == [49.9, 49.9, 0.1]
