"""Ideal loads, carried exactly from one change of their conditions to the next and looked at in between."""

import math
from typing import Any, NamedTuple

import numpy as np

from aggregator.simulation.blocks import DISCOMFORT, GRID, LOAD, Blocks
from aggregator.simulation.comfort import ComfortRules, follow_schedule, switch_limit
from aggregator.simulation.compiled import inlined, kernel
from aggregator.simulation.ideal_flow import IdealLoad, flow, flow_straight, ideal_duty
from common.arrays import Floats, Mask
from common.control.law import discomfort_of, grid_share, setpoint_of


class Spans(NamedTuple):
    """Consecutive spans of time in which the shared conditions stand still.

    A limit of NaN means that homes differ. The homes are looked at just before each end that is `watched`.
    """

    start_s: float
    ends_s: Floats
    allowances: Floats
    limits: Floats
    times_of_day_s: Floats
    watched: Mask


def run_ideal(blocks: Blocks, rules: ComfortRules, spans: Spans) -> Floats:
    """Take the loads through `spans`. Returns the sums of `Blocks.run`, one column for each watched span."""
    return blocks.run(_step, int(np.count_nonzero(spans.watched)), rules, spans)


def _step(blocks: Any, sums: Floats, rules: ComfortRules, spans: Spans) -> None:
    # Two kernels, so that each is compiled only when it is needed.
    if blocks["straight"].any():
        _step_straight(blocks, sums, rules, spans)
    if not blocks["straight"].all():
        _step_others(blocks, sums, rules, spans)


@inlined
def _load(block: Any, lane: int, floor: float, leak: float, ramp: float) -> IdealLoad:
    return IdealLoad(block.heating[lane], leak, block.effect[lane], block.rated_power[lane], floor, ramp)


@inlined
def _flow(load: IdealLoad, temp: float, setpoint: float, allowance: float, elapsed_s: float, constant: bool) -> float:
    if constant and load.ramp == 0.0:
        return flow_straight(load, temp, setpoint, allowance, elapsed_s)
    return flow(load, temp, setpoint, allowance, elapsed_s)


@inlined
def _add(sums: Floats, row: int, column: int, grid: float, load: float, discomfort: float) -> None:
    sums[GRID, row, column] += grid
    sums[LOAD, row, column] += load
    sums[DISCOMFORT, row, column] += discomfort


@kernel
def _step_straight(blocks: Any, sums: Floats, rules: ComfortRules, spans: Spans) -> None:
    for index in range(len(blocks)):
        block = blocks[index]
        if not block.straight:
            continue
        now_s, column = spans.start_s, 0
        for span in range(len(spans.ends_s)):
            shared, allowance, elapsed_s = spans.limits[span], spans.allowances[span], spans.ends_s[span] - now_s
            offered, differ = allowance * block.follows_wind, math.isnan(shared)
            if differ:
                follow_schedule(block, rules, spans.times_of_day_s[span])
            grid = drawn = discomfort = 0.0
            for lane in range(block.count):
                load = _load(block, lane, rules.floor, 0.0, 0.0)
                limit = block.limit[lane]
                limit = limit if differ else shared
                setpoint = setpoint_of(block.threshold[lane], limit, rules.floor)
                block.temp[lane] = temp = flow_straight(load, block.temp[lane], setpoint, offered, elapsed_s)
                duty, weight = ideal_duty(load, temp, setpoint, offered), block.weight[lane]
                grid += weight * load.rated_power * grid_share(duty, allowance)
                drawn += weight * load.rated_power * duty
                discomfort += weight * discomfort_of(temp, limit)
            if spans.watched[span]:
                _add(sums, block.group - blocks[0].group, column, grid, drawn, discomfort)
                column += 1
            now_s = spans.ends_s[span]


@kernel
def _step_others(blocks: Any, sums: Floats, rules: ComfortRules, spans: Spans) -> None:
    own_chains = len(rules.own_rates_per_s) > 0
    for index in range(len(blocks)):
        block = blocks[index]
        if block.straight:
            continue
        now_s, column = spans.start_s, 0
        for span in range(len(spans.ends_s)):
            shared, allowance, end_s = spans.limits[span], spans.allowances[span], spans.ends_s[span]
            offered = allowance * block.follows_wind
            if not math.isnan(shared):
                for lane in range(block.count):
                    block.limit[lane] = shared
            elif not own_chains:
                follow_schedule(block, rules, spans.times_of_day_s[span])
            grid = drawn = discomfort = 0.0
            for lane in range(block.count):
                load = _load(block, lane, rules.floor, block.leak[lane], block.ramp[lane])
                constant = load.leak == 0.0 and 0.0 < load.heating < load.effect * load.rated_power
                temp, reached_s = block.temp[lane], now_s
                while True:
                    until_s = min(end_s, block.due_s[lane]) if own_chains else end_s
                    setpoint = setpoint_of(block.threshold[lane], block.limit[lane], rules.floor)
                    if until_s > reached_s:
                        temp = _flow(load, temp, setpoint, offered, until_s - reached_s, constant)
                    if until_s == end_s:
                        break
                    switch_limit(block, lane, rules)
                    reached_s = until_s
                block.temp[lane] = temp
                duty, weight = ideal_duty(load, temp, setpoint, offered), block.weight[lane]
                grid += weight * load.rated_power * grid_share(duty, allowance)
                drawn += weight * load.rated_power * duty
                discomfort += weight * discomfort_of(temp, block.limit[lane])
            if spans.watched[span]:
                _add(sums, block.group - blocks[0].group, column, grid, drawn, discomfort)
                column += 1
            now_s = end_s
