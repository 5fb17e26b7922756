"""What one run of the compressor does to this home, learnt from its own thermometer.

Pure and scalar, in the cooling frame. `&` and `|` stand for `and` and `or` so that compiled loops need no branch.
"""

from typing import NamedTuple

FIRST_DROP = 1.5
"""The drop assumed until one has been measured. GridLAB-D's light houses, the quickest known here, fall 1.4 °C."""

_SHORTEST_PROBE_S = 60.0
_COAST_S = 300.0
_FORGETTING = 0.05
"""The share of the way by which an estimate moves down at each run. It moves up at once."""

_COAST_FACTOR = 3.0
"""A slow sensor shows only part of the dip: about a third, when the room warms again as fast as it fell."""


class RunEffect(NamedTuple):
    drop: float
    """How far the reading falls in one minimum run. Negative until it has been measured."""
    coast: float
    """How far the reading goes on falling after a stop."""
    mark: float
    """The reading at the last switch."""
    watching: bool
    """The last switch has yet to be learnt from."""


def probe_s_of(min_on_s: float) -> float:
    """The length of run over which the drop is measured."""
    return max(min_on_s, _SHORTEST_PROBE_S)


def after_reading(effect: RunEffect, on: bool, temp: float, since_switch_s: float, probe_s: float) -> RunEffect:
    """Learn from a reading that was taken `since_switch_s` after the last switch."""
    fall = max(0.0, effect.mark - temp)
    measured = effect.watching & on & (since_switch_s >= probe_s)
    coasting = effect.watching & (not on)
    settled = coasting & (since_switch_s >= _COAST_S)
    drop = max(fall, effect.drop + _FORGETTING * (fall - effect.drop)) if measured else effect.drop
    coast = max(effect.coast, fall) if coasting else effect.coast
    coast = coast * (1.0 - _FORGETTING) if settled else coast
    return RunEffect(drop, coast, effect.mark, effect.watching & (not (measured | settled)))


def after_switch(effect: RunEffect, switched: bool, temp: float) -> RunEffect:
    return RunEffect(effect.drop, effect.coast, temp if switched else effect.mark, effect.watching | switched)


def drop_of(effect: RunEffect) -> float:
    return FIRST_DROP if effect.drop < 0.0 else effect.drop


def overrun_of(effect: RunEffect) -> float:
    """How far the air may get below the reading at which a run stops."""
    return _COAST_FACTOR * effect.coast


def least_setpoint(effect: RunEffect, floor: float, half_deadband: float) -> float:
    """The lowest set point at which an ordinary thermostat, with its deadband and minimum run, keeps the floor."""
    return floor + overrun_of(effect) + max(half_deadband, drop_of(effect) - half_deadband)
