"""Houses with on/off compressors, each stepped as its thermostat steps."""

import math
from typing import Any, NamedTuple

from aggregator.simulation.blocks import Blocks
from aggregator.simulation.comfort import ComfortRules
from aggregator.simulation.compiled import inlined, stepping_kernel
from aggregator.simulation.on_off_lanes import (
    ON_OFF_FIELDS,
    Steps,
    add_step,
    keep_state,
    note_comfort,
    set_limits,
    start_on_off,
    state_in,
)
from common.arrays import Floats
from common.control.on_off import Demand, OnOffRules, step_on_off
from common.control.physics import HouseRates, step_house
from common.control.run_effect import least_setpoint
from common.control.set_point import STEP_C, SetPointState, is_turn, step_set_point
from common.scenario.homes import Homes

HOUSE_FIELDS = (*ON_OFF_FIELDS, *HouseRates._fields, "mass", "turn_s", "owed_s", "target", "target_limit", "commands")


class HouseRules(NamedTuple):
    comfort: ComfortRules
    on_off: OnOffRules
    set_points: bool
    """Whether any home is steered by its set point."""


def start_houses(blocks: Blocks, homes: Homes, step_s: float) -> None:
    start_on_off(blocks, homes)
    for name, values in homes.house_rates(step_s).items():
        blocks[name] = values
    blocks["mass"], blocks["turn_s"], blocks["target_limit"] = homes.temp, homes.turn_s, math.nan


@inlined
def _rates_in(block: Any, lane: int) -> HouseRates:
    return HouseRates(
        block.heating[lane], block.leak[lane], block.effect[lane], block.sun[lane], block.coupling[lane],
        block.mass_heating[lane], block.mass_sun[lane], block.mass_coupling[lane],
        block.air_by_air_s[lane], block.air_by_mass_s[lane], block.mass_by_air_s[lane], block.mass_by_mass_s[lane],
    )  # fmt: skip


@inlined
def _move_set_points(block: Any, rules: OnOffRules, allowance: float, now_s: float, step_s: float) -> None:
    for lane in range(block.count):
        own, limit = state_in(block, lane), block.limit[lane]
        before = SetPointState(block.owed_s[lane], block.target[lane], block.target_limit[lane])
        demand = Demand(limit, block.threshold[lane], block.ramp[lane], allowance)
        least = least_setpoint(own.effect, rules.floor, rules.half_deadband)
        turn = is_turn(now_s, step_s, block.turn_s[lane])
        after = step_set_point(before, demand, block.temp[lane], own.on, least, own.hold, STEP_C, step_s, turn)
        # A new limit is the thermostat's own doing, so the set point that stands is then that limit.
        standing = before.target if limit == before.limit else limit
        block.commands[lane] += 1.0 if (after.target != standing) & (block.turn_s[lane] >= 0.0) else 0.0
        block.owed_s[lane], block.target[lane], block.target_limit[lane] = after


@inlined
def step_house_block(block: Any, house: HouseRules, steps: Steps, step: int, allowance: float) -> tuple[float, float]:
    """Take one block through one step. Gives its load and its discomfort."""
    rules = house.on_off
    set_limits(block, house.comfort, steps, step)
    step_s, offered = steps.step_s, allowance * block.follows_wind
    outdoor, irradiance, cop_factor = steps.outdoors[step], steps.irradiances[step], steps.cop_factors[step]
    if house.set_points:
        _move_set_points(block, rules, offered, steps.start_s + step * step_s, step_s)
    # Deciding and living are loops of their own, so that each keeps its values in the processor's registers.
    for lane in range(block.count):
        temp, limit, target = block.temp[lane], block.limit[lane], block.target[lane]
        threshold, ramp = block.threshold[lane], block.ramp[lane]
        # A thermostat that zwind does not own is an ordinary one, whose limit is the set point that it was given.
        own = block.turn_s[lane] >= 0.0
        demand = Demand(
            target if own else limit, target if own else threshold, 0.0 if own else ramp, 0.0 if own else offered
        )
        times_s = block.patience_s[lane], step_s, block.since_switch_s[lane], 0.0
        state = step_on_off(rules, state_in(block, lane), demand, temp, *times_s)
        keep_state(block, lane, state, step_s)
    load = discomfort = 0.0
    for lane in range(block.count):
        temp, power = block.temp[lane], block.on[lane] * block.rated_power[lane]
        block.temp[lane], block.mass[lane] = step_house(
            _rates_in(block, lane), temp, block.mass[lane], outdoor, irradiance, power * cop_factor
        )
        block.cooled_to[lane] = min(block.cooled_to[lane], block.temp[lane] if power > 0.0 else math.inf)
        load += block.weight[lane] * power
        discomfort += note_comfort(block, lane, temp)
    return load, discomfort


@stepping_kernel
def step_houses(blocks: Any, sums: Floats, house: HouseRules, steps: Steps, allowances: Floats) -> None:
    """Take each block through all the steps while it is in the cache."""
    for index in range(len(blocks)):
        block = blocks[index]
        for step in range(len(allowances)):
            load, discomfort = step_house_block(block, house, steps, step, allowances[step])
            add_step(sums, block.group - blocks[0].group, step, allowances[step], load, discomfort)
