"""The Z-policy for an ideal load, whose power is continuous, and the terms that every kind of load shares.

These functions are pure and scalar, so that a device calls them and numba compiles them into the simulator.
Temperatures are in the cooling frame (see `common.control.scale`). A duty is a share of rated power, 0 to 1.
"""


def setpoint_of(threshold: float, limit: float, least: float) -> float:
    """min(Z, limit). No threshold can take it under `least`; only the householder's own limit can."""
    return min(max(threshold, least), limit)


def ramp_duty(temp: float, setpoint: float, ramp: float, hold: float) -> float:
    """What a soft threshold asks for: 0 at `ramp` below the set point, rising to the holding duty at it."""
    below = max(0.0, setpoint - temp)
    return hold * (1.0 - below / ramp) if below < ramp else 0.0


def policy_duty(temp: float, floor: float, setpoint: float, ramp: float, allowance: float, hold: float) -> float:
    """Take the wind on offer, or more if comfort needs it, and never cool below the floor.

    `hold` is the duty that keeps the temperature where it is.
    """
    need = 1.0 if temp > setpoint else hold if temp == setpoint else ramp_duty(temp, setpoint, ramp, hold)
    most = 1.0 if temp > floor else hold if temp == floor else 0.0
    return min(max(need, allowance), most)


def grid_share(power_share: float, allowance: float) -> float:
    """The part of a home's draw that its allowance does not cover, as a share of rated power."""
    return max(0.0, power_share - allowance)


def discomfort_of(temp: float, limit: float) -> float:
    """Squared excess over the comfort limit."""
    excess = max(0.0, temp - limit)
    return excess * excess
