"""Where an ideal load's temperature goes while its allowance and setpoint stand still. No time step is involved.

An ideal load has continuous power, and knows its holding duty. Under `policy_duty` its temperature then obeys
a linear equation between each pair of edges: the floor, the knee where the ramp overtakes the allowance, the setpoint.
"""

import math
from typing import NamedTuple

from aggregator.simulation.compiled import inlined
from common.control.law import policy_duty
from common.control.physics import drift, holding_duty, response_s

_STILL = 1e-12
"""A drift below this share of full power's is rounding error in a duty that holds."""


class IdealLoad(NamedTuple):
    heating: float
    leak: float
    effect: float
    rated_power: float
    floor: float
    ramp: float


@inlined
def ideal_duty(load: IdealLoad, temp: float, setpoint: float, allowance: float) -> float:
    held = load.floor if temp <= load.floor else setpoint
    hold = holding_duty(held, load.heating, load.leak, load.effect, load.rated_power)
    return policy_duty(temp, load.floor, setpoint, load.ramp, allowance, hold)


@inlined
def flow_straight(load: IdealLoad, temp: float, setpoint: float, allowance: float, elapsed_s: float) -> float:
    """`flow` for a constant-rate load with no ramp. It has no loop, so many loads go through it at once."""
    fall = -drift(temp, load.heating, 0.0, load.effect, load.rated_power)
    left_s = elapsed_s - max(0.0, temp - setpoint) / fall
    free = min(temp, setpoint) + left_s * drift(temp, load.heating, 0.0, load.effect, allowance * load.rated_power)
    return temp - fall * elapsed_s if left_s < 0.0 else min(setpoint, max(load.floor, free))


@inlined
def _next_edge(temp: float, rising: bool, floor: float, knee: float, setpoint: float) -> float:
    if rising:
        return floor if temp < floor else knee if temp < knee else setpoint if temp < setpoint else math.inf
    return setpoint if temp > setpoint else knee if temp > knee else floor if temp > floor else -math.inf


@inlined
def flow(load: IdealLoad, temp: float, setpoint: float, allowance: float, elapsed_s: float) -> float:
    """The temperature after `elapsed_s`. One that reaches an edge lands on it exactly, as the law's holding needs."""
    full = load.effect * load.rated_power
    hold = holding_duty(setpoint, load.heating, load.leak, load.effect, load.rated_power)
    knee = max(load.floor, setpoint - load.ramp * (1.0 - allowance / hold)) if allowance < hold else setpoint
    # The temperature moves one way only, so it crosses each of the three edges at most once.
    for _ in range(4):
        rise = drift(temp, load.heating, load.leak, full, ideal_duty(load, temp, setpoint, allowance))
        if abs(rise) <= _STILL * full:
            break
        edge = _next_edge(temp, rise > 0.0, load.floor, knee, setpoint)
        slope = hold / load.ramp if knee <= min(temp, edge) and max(temp, edge) <= setpoint else 0.0
        if temp == load.floor and temp < edge < math.inf:
            # On the floor itself the law works with another holding duty than just above it.
            middle = 0.5 * (temp + edge)
            duty = ideal_duty(load, middle, setpoint, allowance) - slope * (middle - temp)
            rise = drift(temp, load.heating, load.leak, full, duty)
        rate = load.leak + full * slope
        straight_s, reach_s = (edge - temp) / rise, response_s(rate, elapsed_s)
        if reach_s < straight_s:
            return min(max(temp + rise * reach_s, min(temp, edge)), max(temp, edge))
        if rate * straight_s >= 1.0:
            return edge
        elapsed_s -= -math.log1p(-rate * straight_s) / rate if rate > 0.0 else straight_s
        temp, elapsed_s = edge, max(0.0, elapsed_s)
    return temp
