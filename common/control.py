"""The control law and compressor cycling.

These functions are pure and scalar, so that a device calls them and numba compiles them into the simulator.
Temperatures are in the cooling frame (see `common.scale`). A duty is a share of rated power, 0 to 1.
"""

BAND_C = 0.5
"""Width of a real thermostat's proportional bands. An ideal load, which knows its holding duty, has band 0."""

DEBT_S = 150.0
"""Run time owed, or run in excess, at which a compressor switches."""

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


def accrue_debt(debt_s: float, duty: float, on: bool, elapsed_s: float, longest_min_s: float) -> float:
    """Add the run time that was asked for and not given. The bound keeps a long lock-out from winding it up."""
    bound_s = DEBT_S + longest_min_s
    return min(bound_s, max(-bound_s, debt_s + (duty - (1.0 if on else 0.0)) * elapsed_s))


def next_relay(on: bool, duty: float, debt_s: float, since_switch_s: float, min_on_s: float, min_off_s: float) -> bool:
    """Whether the compressor runs next: it switches when the debt passes ±DEBT_S and its minimum time is over."""
    if on:
        return not (since_switch_s >= min_on_s and debt_s <= -DEBT_S and duty < 1.0)
    return since_switch_s >= min_off_s and debt_s >= DEBT_S and duty > 0.0


def learn_hold(hold: float, on: bool, elapsed_s: float) -> float:
    """Update the holding duty from run time. Over hours a home ends where it began, so its mean duty holds it."""
    return hold + ((1.0 if on else 0.0) - hold) * min(1.0, elapsed_s / HOLD_MEMORY_S)
