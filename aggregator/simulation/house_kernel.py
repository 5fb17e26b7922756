"""Houses with on/off compressors, each stepped as its thermostat steps."""

import math
from typing import Any

from aggregator.simulation.blocks import DISCOMFORT, GRID, LOAD
from aggregator.simulation.comfort import ComfortRules, follow_schedule, switch_limit
from aggregator.simulation.compiled import inlined, kernel
from common.arrays import Floats
from common.control.law import (
    BAND_C,
    cycle,
    discomfort_of,
    grid_share,
    learn_hold,
    policy_duty,
    setpoint_of,
)
from common.control.physics import drift


@inlined
def _set_limits(block: Any, rules: ComfortRules, shared: float, time_of_day_s: float, now_s: float) -> None:
    if not math.isnan(shared):
        for lane in range(block.count):
            block.limit[lane] = shared
    elif len(rules.own_rates_per_s):
        for lane in range(block.count):
            while block.due_s[lane] <= now_s:
                switch_limit(block, lane, rules)
    else:
        follow_schedule(block, rules, time_of_day_s)


@kernel
def step_houses(
    blocks: Any,
    sums: Floats,
    rules: ComfortRules,
    start_s: float,
    step_s: float,
    min_on_s: float,
    min_off_s: float,
    allowances: Floats,
    outdoors: Floats,
    limits: Floats,
    times_of_day_s: Floats,
) -> None:
    """Take each block through all the steps while it is in the cache. A limit of NaN means that homes differ."""
    floor = rules.floor
    for index in range(len(blocks)):
        block = blocks[index]
        row = block.group - blocks[0].group
        for step in range(len(allowances)):
            if step == 0 or limits[step] != limits[step - 1]:
                _set_limits(block, rules, limits[step], times_of_day_s[step], start_s + (step + 0.5) * step_s)
            offered, outdoor = allowances[step] * block.follows_wind, outdoors[step]
            load = discomfort = 0.0
            for lane in range(block.count):
                temp, limit, hold = block.temp[lane], block.limit[lane], block.hold[lane]
                was_on, debt_s, since_s = block.on[lane] > 0.0, block.debt_s[lane], block.since_switch_s[lane]

                setpoint = setpoint_of(block.threshold[lane], limit, floor, BAND_C)
                duty = policy_duty(temp, floor, setpoint, block.ramp[lane], offered, BAND_C, hold)
                on, debt_s = cycle(
                    was_on, duty, temp < floor, debt_s, block.patience_s[lane], step_s, since_s, min_on_s, min_off_s
                )

                running = 1.0 if on else 0.0
                power, leak = running * block.rated_power[lane], block.leak[lane]
                rise = drift(temp, leak * outdoor, leak, block.effect[lane], power)
                block.temp[lane] = temp + rise * block.response_s[lane]
                block.debt_s[lane] = debt_s
                block.hold[lane] = learn_hold(hold, on, step_s)
                block.since_switch_s[lane] = step_s + (since_s if on == was_on else 0.0)
                block.starts[lane] += 0.0 if was_on else running
                block.on[lane] = running
                load += block.weight[lane] * power
                discomfort += block.weight[lane] * discomfort_of(temp, limit)
            # A compressor that is off draws nothing, so the same share of every home's draw is from the grid.
            sums[GRID, row, step] += grid_share(1.0, allowances[step]) * load
            sums[LOAD, row, step] += load
            sums[DISCOMFORT, row, step] += discomfort
