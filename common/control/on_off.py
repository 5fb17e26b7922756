"""The Z-policy for a load that is either on or off: a compressor, or a water heater's element.

Comfort is an ordinary thermostat around min(Z, limit). Wind keeps a debt of run time, and runs the load to pay it while
the floor leaves room. Pure and scalar, in the cooling frame; see `run_effect` for why `&` and `|` are used.
"""

from typing import NamedTuple

from common.control.law import ramp_duty, setpoint_of
from common.control.run_effect import (
    RunEffect,
    after_reading,
    after_switch,
    drop_of,
    least_setpoint,
    overrun_of,
    probe_s_of,
)

DEADBAND_C = 1.1
"""From switching on to switching off: 2 °F, as on GridLAB-D's thermostats."""

PATIENCE_S = (216.0, 264.0)
"""The range from which each home draws the debt at which wind starts it, and the excess at which wind stops it.

Homes under one allowance have one duty. With one patience they would also have one period, and cycle in step.
"""

FIRST_HOLD = 0.3
"""The holding duty that a thermostat assumes until it has learnt its own."""

_HOLD_MEMORY_S = 4 * 3600.0
"""Long against a compressor's cycle, and short against a day."""

_SPARE_C = 0.1
"""Room that a start needs beyond its drop. Without it a home at the floor would start for every hair of room."""

_ROUNDING_S = 1e-6
"""A round allowance brings the debt back to its very bound, where rounding must not decide the step."""

_MOST_DEBT = 1.5
"""In patiences. Wind that a home could not use is gone, and must not be made up for from the grid."""


class OnOffRules(NamedTuple):
    floor: float
    half_deadband: float
    min_on_s: float
    min_off_s: float
    guards_floor: bool
    """False for a load whose own thermostats stop it at the floor, as a tank's do."""


class OnOffState(NamedTuple):
    on: bool
    calling: bool
    """Comfort asks for the load: the temperature has passed the top of the deadband, and not yet the bottom."""
    debt_s: float
    hold: float
    """The duty that holds the temperature. Over hours a home ends where it began, so this is its mean duty."""
    effect: RunEffect


class Demand(NamedTuple):
    """What the householder and the site ask for, with the threshold and the ramp in degrees."""

    limit: float
    threshold: float
    ramp: float
    allowance: float


def setpoint_under(rules: OnOffRules, effect: RunEffect, demand: Demand) -> float:
    least = least_setpoint(effect, rules.floor, rules.half_deadband)
    return setpoint_of(demand.threshold, demand.limit, least if rules.guards_floor else rules.floor)


def is_calling(was_calling: bool, temp: float, setpoint: float, half_deadband: float) -> bool:
    """An ordinary thermostat."""
    return (temp >= setpoint + half_deadband) | (was_calling & (temp > setpoint - half_deadband))


def learn_hold(hold: float, on: bool, elapsed_s: float) -> float:
    return hold + ((1.0 if on else 0.0) - hold) * min(1.0, elapsed_s / _HOLD_MEMORY_S)


def within_minimum_times(rules: OnOffRules, on: bool, wanted: bool, since_switch_s: float) -> bool:
    return wanted if since_switch_s >= (rules.min_on_s if on else rules.min_off_s) else on


def step_on_off(
    rules: OnOffRules,
    state: OnOffState,
    demand: Demand,
    temp: float,
    patience_s: float,
    elapsed_s: float,
    since_switch_s: float,
    reading_age_s: float,
) -> OnOffState:
    """The state from now on, `elapsed_s` after the last step."""
    on, probe_s = state.on, probe_s_of(rules.min_on_s)
    running = 1.0 if on else 0.0
    effect = after_reading(state.effect, on, temp, since_switch_s - reading_age_s, probe_s)
    hold = learn_hold(state.hold, on, elapsed_s)
    setpoint = setpoint_under(rules, effect, demand)
    calling = is_calling(state.calling, temp, setpoint, rules.half_deadband)

    # In a calm the debt stands still, so that homes are still out of step when the wind comes back.
    duty = max(demand.allowance, ramp_duty(temp, setpoint, demand.ramp, hold))
    debt_s = state.debt_s + (duty - running) * (elapsed_s if duty > 0.0 else 0.0)
    debt_s = min(_MOST_DEBT * patience_s, max(-patience_s, debt_s))
    owing = (debt_s > _ROUNDING_S - patience_s) if on else (debt_s >= patience_s)

    # A start commits the home to a whole minimum run. A run commits it until the next step, from an ageing reading.
    fall = drop_of(effect) * min(1.0, (elapsed_s + reading_age_s) / probe_s) if on else drop_of(effect) + _SPARE_C
    fits = (temp - fall - overrun_of(effect) >= rules.floor) | (not rules.guards_floor)

    wanted = within_minimum_times(rules, on, calling | (owing & fits & (duty > 0.0)), since_switch_s)
    return OnOffState(wanted, calling, debt_s, hold, after_switch(effect, wanted != on, temp))
