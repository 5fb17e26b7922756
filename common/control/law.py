"""The control law and compressor cycling.

These functions are pure and scalar, so that a device calls them and numba compiles them into the simulator.
Temperatures are in the cooling frame (see `common.control.scale`). A duty is a share of rated power, 0 to 1.
"""

BAND_C = 0.5
"""Width of a real thermostat's proportional bands. An ideal load, which knows its holding duty, has band 0."""

PATIENCE_S = (135.0, 165.0)
"""The range from which each home draws its patience: the run time owed, or run in excess, at which it switches.

Homes under one allowance have one duty. With one patience they would also have one period, and cycle in step.
"""

FIRST_HOLD = 0.3
"""The holding duty that a thermostat assumes until it has learnt its own."""

HOLD_MEMORY_S = 4 * 3600.0
"""Time constant of the holding-duty estimate: long against a compressor cycle, short against a day."""


def need_duty(temp: float, setpoint: float, ramp: float, band: float, hold: float) -> float:
    """Duty that comfort asks for, wind or not. `hold` is the duty that keeps the temperature where it is."""
    below = setpoint - temp
    if below < 0.0:
        return 1.0
    need = hold if below == 0.0 else 0.0
    if below < ramp:
        need = hold * (1.0 - below / ramp)
    if below < band:
        need = max(need, 1.0 - below / band)
    return need


def floor_duty(temp: float, floor: float, band: float, hold: float) -> float:
    """The most duty that does not cool the home below its floor."""
    above = temp - floor
    if above < 0.0:
        return 0.0
    if band > 0.0:
        return min(1.0, above / band)
    return hold if above == 0.0 else 1.0


def setpoint_of(threshold: float, limit: float, floor: float, band: float) -> float:
    """min(Z, limit), kept a band above the floor so that no threshold can take a home below it."""
    return min(max(threshold, floor + band), limit)


def policy_duty(
    temp: float, floor: float, setpoint: float, ramp: float, allowance: float, band: float, hold: float
) -> float:
    """The Z-policy: take the wind on offer, or more if comfort needs it, and never cool below the floor."""
    return min(max(need_duty(temp, setpoint, ramp, band, hold), allowance), floor_duty(temp, floor, band, hold))


def grid_share(power_share: float, allowance: float) -> float:
    """The part of a home's draw that its allowance does not cover, as a share of rated power."""
    return max(0.0, power_share - allowance)


def discomfort_of(temp: float, limit: float) -> float:
    """Squared excess over the comfort limit."""
    excess = max(0.0, temp - limit)
    return excess * excess


def cycle(
    on: bool,
    duty: float,
    under_floor: bool,
    debt_s: float,
    patience_s: float,
    elapsed_s: float,
    since_switch_s: float,
    min_on_s: float,
    min_off_s: float,
) -> tuple[bool, float]:
    """Turn a duty into on and off: whether the compressor runs next, and the run time that it then owes.

    It switches when the debt passes ±`patience_s` and its minimum time is over. Under the floor it stops without paying
    off what it owes. The debt is bounded, so that a long lock-out does not wind it up.
    """
    bound_s = patience_s + max(min_on_s, min_off_s)
    debt_s = min(bound_s, max(-bound_s, debt_s + (duty - (1.0 if on else 0.0)) * elapsed_s))
    debt_s = min(debt_s, -patience_s if on & under_floor else debt_s)
    stops = (since_switch_s >= min_on_s) & (debt_s <= -patience_s) & (duty < 1.0)
    starts = (since_switch_s >= min_off_s) & (debt_s >= patience_s) & (duty > 0.0)
    return (not stops) if on else starts, debt_s


def learn_hold(hold: float, on: bool, elapsed_s: float) -> float:
    """Update the holding duty from run time. Over hours a home ends where it began, so its mean duty holds it."""
    return hold + ((1.0 if on else 0.0) - hold) * min(1.0, elapsed_s / HOLD_MEMORY_S)
