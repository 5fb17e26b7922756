"""Water heaters behind zwind's relay, each with its own draws of hot water."""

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
from common.control.hygiene import FIRST_USUAL, HygieneRules, HygieneState, demand_during, step_hygiene
from common.control.on_off import Demand, OnOffRules, step_on_off
from common.control.tank import LAYERS, UPPER, TankRates, TankState, step_tank
from common.scenario.homes import Homes
from common.scenario.hot_water import Taps, step_taps

_NEVER_S = 1e15
_LAYERS = tuple(f"layer_{index}" for index in range(LAYERS))
_WATER = ("litres_a_day", "water_stream", "next_draw_s", "tap", "waiting_litres", "litres", "cold_litres")
_HYGIENE = ("hygiene_due_s", "hygiene_heating", "usual_allowance")
TANK_FIELDS = (*ON_OFF_FIELDS, *_LAYERS, *_WATER, *_HYGIENE, "upper_calls", "lower_calls", "drawing", "element_starts")


class TankRules(NamedTuple):
    comfort: ComfortRules
    on_off: OnOffRules
    hygiene: HygieneRules
    layer_litres: float
    mains_c: float
    room_c: float
    usual_c: float
    cold_c: float


def start_tanks(blocks: Blocks, homes: Homes, has_hygiene: bool) -> None:
    start_on_off(blocks, homes)
    for name in _LAYERS:
        blocks[name] = -homes.temp
    blocks["litres_a_day"], blocks["water_stream"] = homes.litres_a_day, homes.water_stream
    blocks["hygiene_due_s"] = homes.hygiene_due_s if has_hygiene else _NEVER_S
    blocks["usual_allowance"] = FIRST_USUAL


@inlined
def _draw(block: Any, time_of_day_s: float, step_s: float) -> None:
    for lane in range(block.count):
        taps = Taps(int(block.water_stream[lane]), block.next_draw_s[lane], block.waiting_litres[lane])
        block.tap[lane], taps = step_taps(taps, block.litres_a_day[lane], time_of_day_s - block.shift_s[lane], step_s)
        block.water_stream[lane], block.next_draw_s[lane], block.waiting_litres[lane] = taps


@inlined
def _switch_relays(block: Any, tank: TankRules, allowance: float, step_s: float) -> None:
    for lane in range(block.count):
        before, since_switch_s = state_in(block, lane), block.since_switch_s[lane]
        cycle = HygieneState(block.hygiene_due_s[lane], block.hygiene_heating[lane] > 0.0, block.usual_allowance[lane])
        cycle = step_hygiene(tank.hygiene, cycle, before.on, since_switch_s, allowance, step_s)
        block.hygiene_due_s[lane], block.usual_allowance[lane] = cycle.due_in_s, cycle.usual_allowance
        block.hygiene_heating[lane] = 1.0 if cycle.heating else 0.0
        demand = demand_during(cycle, Demand(block.limit[lane], block.threshold[lane], block.ramp[lane], allowance))
        times_s = block.patience_s[lane], step_s, since_switch_s, 0.0
        keep_state(block, lane, step_on_off(tank.on_off, before, demand, block.temp[lane], *times_s), step_s)


@inlined
def step_tank_block(block: Any, tank: TankRules, steps: Steps, step: int, allowance: float) -> tuple[float, float]:
    """Take one block through one step. Gives its load and its discomfort."""
    set_limits(block, tank.comfort, steps, step)
    step_s, has_relay = steps.step_s, block.follows_wind > 0.0
    _draw(block, steps.times_of_day_s[step], step_s)
    _switch_relays(block, tank, allowance, step_s)
    setting_c = -tank.on_off.floor if has_relay else tank.usual_c
    load = discomfort = 0.0
    for lane in range(block.count):
        discomfort += note_comfort(block, lane, block.temp[lane])
        litres = block.tap[lane]
        block.litres[lane] += litres
        block.cold_litres[lane] += litres if block.layer_0[lane] < tank.cold_c else 0.0

        heating = LAYERS * block.effect[lane] * block.rated_power[lane]
        rates = TankRates(tank.layer_litres, heating, block.leak[lane], tank.mains_c, tank.room_c)
        layers = (block.layer_0[lane], block.layer_1[lane], block.layer_2[lane],
                  block.layer_3[lane], block.layer_4[lane], block.layer_5[lane])  # fmt: skip
        before = TankState(layers, block.upper_calls[lane] > 0.0, block.lower_calls[lane] > 0.0)
        after, draws = step_tank(rates, before, setting_c, (block.on[lane] > 0.0) | (not has_relay), litres, step_s)
        (block.layer_0[lane], block.layer_1[lane], block.layer_2[lane],
         block.layer_3[lane], block.layer_4[lane], block.layer_5[lane]) = after.layers  # fmt: skip
        block.upper_calls[lane] = 1.0 if after.upper_calls else 0.0
        block.lower_calls[lane] = 1.0 if after.lower_calls else 0.0
        block.temp[lane], drawing = -after.layers[UPPER], 1.0 if draws else 0.0
        block.element_starts[lane] += drawing * (1.0 - block.drawing[lane])
        block.drawing[lane] = drawing
        load += block.weight[lane] * block.rated_power[lane] * drawing
    return load, discomfort


@stepping_kernel
def step_tanks(blocks: Any, sums: Floats, tank: TankRules, steps: Steps, allowances: Floats) -> None:
    """Take each block through all the steps while it is in the cache."""
    for index in range(len(blocks)):
        block = blocks[index]
        for step in range(len(allowances)):
            load, discomfort = step_tank_block(block, tank, steps, step, allowances[step])
            add_step(sums, block.group - blocks[0].group, step, allowances[step], load, discomfort)
