"""How the kernels move each home's comfort limit."""

from typing import Any, NamedTuple

import numpy as np

from aggregator.simulation.compiled import inlined
from common.arrays import Floats
from common.clock import DAY_S
from common.scenario.chains import draw_stay
from common.scenario.schema import Scenario


class ComfortRules(NamedTuple):
    """The limits; the rates of each home's own chain, or none; the schedule, or none."""

    floor: float
    limits: Floats
    own_rates_per_s: Floats
    starts_s: Floats
    scheduled: Floats

    @classmethod
    def of(cls, scenario: Scenario) -> "ComfortRules":
        comfort = scenario.comfort
        limits = np.array(comfort.scale.limits)
        rates = np.array(comfort.level_rates) / scenario.unit_s if comfort.independent else np.zeros((0, 0))
        starts_s = np.array([start_s for start_s, _ in comfort.timetable])
        return cls(comfort.scale.floor, limits, rates, starts_s, limits[[level for _, level in comfort.timetable]])


def scheduled_limits(rules: ComfortRules, jitter_s: float, time_of_day_s: Floats) -> Floats:
    """The limit that all homes share at each time, and NaN near a change, where their shifts set them apart."""
    starts_s = np.concatenate([rules.starts_s + days * DAY_S for days in (-1, 0, 1)])
    earliest, latest = (np.searchsorted(starts_s, time_of_day_s + s, side="right") for s in (-jitter_s, jitter_s))
    return np.where(earliest == latest, rules.scheduled[(latest - 1) % len(rules.scheduled)], np.nan)


@inlined
def follow_schedule(block: Any, rules: ComfortRules, time_of_day_s: float) -> None:
    for lane in range(block.count):
        block.limit[lane] = rules.scheduled[-1]
    for entry in range(len(rules.starts_s)):
        start_s, limit = rules.starts_s[entry], rules.scheduled[entry]
        for lane in range(block.count):
            own_time_s = time_of_day_s - block.shift_s[lane]
            own_time_s -= DAY_S * np.floor(own_time_s / DAY_S)
            block.limit[lane] = limit if own_time_s >= start_s else block.limit[lane]


@inlined
def switch_limit(block: Any, lane: int, rules: ComfortRules) -> None:
    """Make the switch of a home's own chain that is due, and draw the one after it."""
    level = block.next_level[lane]
    block.limit[lane] = rules.limits[level]
    stay_s, block.next_level[lane], block.stream[lane] = draw_stay(rules.own_rates_per_s, level, block.stream[lane])
    block.due_s[lane] += stay_s
