"""A site whose aggregator follows the meter. Every home must finish a step before the next allowance is known."""

from typing import Any, NamedTuple

import numpy as np

from aggregator.simulation.compiled import stepping_kernel
from aggregator.simulation.house_kernel import HouseRules, step_house_block
from aggregator.simulation.on_off_lanes import Steps, add_step
from aggregator.simulation.tank_kernel import TankRules, step_tank_block
from common.arrays import Floats
from common.control.meter_loop import FIRST_LOAD, after_window, follow_meter

WINDOW_S = 900.0
"""The aggregator learns the fleet's load a window at a time, and one window late."""

_ALLOWANCE, _RECENT_LOAD, _LAST_WINDOW, _THIS_WINDOW, _EXPORTS = range(5)


class MeterRules(NamedTuple):
    loop_s: float
    homes: float
    """The weight of all the site's homes."""
    rated_power: float
    """The same for their rated power."""


def first_state(delay_steps: int) -> Floats:
    """What the loop remembers, which ends in the readings that are still on their way from the meter."""
    return np.array([0.0, FIRST_LOAD, FIRST_LOAD, 0.0, *[0.0] * (delay_steps + 1)])


@stepping_kernel
def step_site(
    houses: tuple[Any, Floats, HouseRules, Steps],
    tanks: tuple[Any, Floats, TankRules, Steps],
    meter: MeterRules,
    state: Floats,
    winds: Floats,
    allowances: Floats,
) -> None:
    """Each kind is its blocks, its sums for every group, its rules and its steps. Fills in `allowances`."""
    house_blocks, house_sums, house, house_steps = houses
    tank_blocks, tank_sums, tank, steps = tanks
    first, step_s = round(steps.start_s / steps.step_s), steps.step_s
    window_steps = max(1, round(WINDOW_S / step_s))
    for step in range(len(winds)):
        reading = _EXPORTS + (first + step) % (len(state) - _EXPORTS)
        allowance = follow_meter(state[_ALLOWANCE], state[reading], state[_RECENT_LOAD], step_s, meter.loop_s)
        allowances[step] = state[_ALLOWANCE] = allowance
        total = 0.0
        for index in range(len(house_blocks)):
            load, discomfort = step_house_block(house_blocks[index], house, house_steps, step, allowance)
            add_step(house_sums, house_blocks[index].group, step, allowance, load, discomfort)
            total += load
        for index in range(len(tank_blocks)):
            load, discomfort = step_tank_block(tank_blocks[index], tank, steps, step, allowance)
            add_step(tank_sums, tank_blocks[index].group, step, allowance, load, discomfort)
            total += load
        state[reading] = (winds[step] * meter.homes - total) / meter.rated_power
        state[_THIS_WINDOW] += total / meter.rated_power / window_steps
        if (first + step + 1) % window_steps == 0:
            state[_RECENT_LOAD] = after_window(state[_RECENT_LOAD], state[_LAST_WINDOW], WINDOW_S)
            state[_LAST_WINDOW], state[_THIS_WINDOW] = state[_THIS_WINDOW], 0.0
