"""Whole runs of the simulator: which homes stand for a policy, and how long they must run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from aggregator.simulation.blocks import Blocks
from aggregator.simulation.distribution import Distribution
from aggregator.simulation.fleet import SLOT_S, FleetSimulator, Stretch
from aggregator.simulation.long_run import STRETCH_SWITCHES, LongRun
from aggregator.simulation.metrics import METER_SLOTS
from common.arrays import Floats, Integers
from common.errors import InputError
from common.process.memory import check_memory
from common.progress import Progress, part_of
from common.scenario.chains import switch_rate
from common.scenario.conditions import Conditions, count_steps, draw_conditions, period_of
from common.scenario.homes import Homes, draw_homes
from common.scenario.schema import MarkovWind, Scenario
from common.scenario.seeds import other_seed, rng_for

MAX_HOME_STEPS = 2 * 10**12
"""Homes times steps in one run: ten million homes through a summer."""

BYTES_A_HOME = 800

_STRETCH_HOME_STEPS = 30_000_000
"""The work between two looks at Ctrl-C and the progress bar."""

_ON_OFF_WORK = 4
_STRETCH_CELLS = 500_000


@dataclass(frozen=True, eq=False)
class GroupedHomes:
    """Homes with their thresholds, in groups that each stand for a whole fleet: their weights sum to 1."""

    homes: Homes
    positions: Floats
    ramps: Floats
    weights: Floats
    groups: Integers
    follows_wind: Sequence[bool]

    def fleet(self, conditions: Conditions) -> FleetSimulator:
        fleet = FleetSimulator(
            conditions, self.homes, self.groups, weights=self.weights, follows_wind=self.follows_wind, separate=True
        )
        fleet.assign(self.positions, self.ramps)
        return fleet

    def blocks(self, scenario: Scenario) -> Blocks:
        blocks = Blocks(scenario, self.homes, self.groups, self.weights, self.follows_wind)
        blocks.assign(self.positions, self.ramps)
        return blocks


def are_alike(scenario: Scenario) -> bool:
    """Whether homes with one threshold move as one, so that a single simulated home can stand for them all."""
    differ = scenario.load.spread or scenario.comfort.jitter_s or scenario.comfort.independent
    return not (differ or scenario.is_on_off)


def draw_groups(
    scenario: Scenario,
    distributions: Sequence[Distribution],
    homes: int,
    seed: int,
    follows_wind: Sequence[bool] | None = None,
) -> GroupedHomes:
    """A group for each distribution: the same `homes` in each, or one home a candidate where all are alike."""
    parts, drawn = [], draw_homes(scenario, 1 if are_alike(scenario) else homes, seed)
    for group, distribution in enumerate(distributions):
        if are_alike(scenario):
            used = distribution.weights > 0.0
            positions, ramps, weights = (
                distribution.positions[used],
                distribution.ramps[used],
                distribution.weights[used],
            )
            index = np.zeros(len(positions), np.int64)
        else:
            positions, ramps = draw_thresholds(distribution, drawn, seed)
            index, weights = np.arange(homes), np.full(homes, 1.0 / homes)
        parts.append((index, positions, ramps, weights, np.full(len(index), group)))
    index, positions, ramps, weights, groups = (np.concatenate(column) for column in zip(*parts, strict=True))
    return GroupedHomes(
        drawn if len(index) == len(drawn) > 1 else drawn.take(index),
        positions,
        ramps,
        weights,
        groups,
        follows_wind or [True] * len(parts),
    )


def draw_thresholds(distribution: Distribution, homes: Homes, seed: int) -> tuple[Floats, Floats]:
    """A position and a ramp for each home, from the distribution for its kind."""
    drawn, rng = np.empty((2, len(homes))), rng_for(seed, "thresholds")
    for kind, own in enumerate((distribution, distribution.tanks or Distribution.of(1.0))):
        drawn[:, homes.kind == kind] = own.sample(int(np.count_nonzero(homes.kind == kind)), rng)
    return drawn[0], drawn[1]


def stretches_of(fleet: FleetSimulator, grouped: GroupedHomes, progress: Progress) -> Iterator[Stretch]:
    """The rest of a fleet's run, in stretches of whole metering intervals."""
    slots = min(_STRETCH_HOME_STEPS // len(grouped.homes), _STRETCH_CELLS // len(grouped.follows_wind))
    slots = max(4, slots // METER_SLOTS) * METER_SLOTS
    while fleet.slots_left:
        yield fleet.advance(min(slots, fleet.slots_left))
        progress(fleet.slot / fleet.conditions.steps)


def check_work(scenario: Scenario, homes: int) -> int:
    """The steps in the scenario's period, or a refusal when `homes` would take too long or not fit."""
    start_s, end_s = period_of(scenario).epochs_s
    steps = count_steps(end_s - start_s, SLOT_S)
    if homes * steps > MAX_HOME_STEPS:
        raise InputError(
            f"{homes:,} homes over {steps:,} steps is over the limit of {MAX_HOME_STEPS:,} home-steps. "
            "Choose fewer homes or a shorter period."
        )
    check_memory(homes, BYTES_A_HOME)
    return steps


def over_periods(
    scenario: Scenario, grouped: GroupedHomes, seed: int, switches: int, work: float, progress: Progress
) -> Iterator[Stretch]:
    """The period, run again on new paths until its shared chains have made `switches` or `work` is spent."""
    steps = check_work(scenario, len(grouped.homes))
    chains = [scenario.wind.rates] if isinstance(scenario.wind, MarkovWind) else []
    if scenario.comfort.level_rates and not scenario.comfort.independent:
        chains.append(scenario.comfort.level_rates)
    per_period = sum(map(switch_rate, chains)) * steps * SLOT_S / scenario.unit_s
    # Setting a run up costs about as much as a day of it.
    affordable = work / (_step_work(grouped.blocks(scenario)) * (steps + 1440))
    repeats = max(1, int(min(math.ceil(switches / per_period), affordable))) if per_period else 1
    for repeat in range(repeats):
        path_seed = other_seed(seed, f"repeat {repeat}") if repeat else seed
        fleet = grouped.fleet(draw_conditions(scenario, scenario.fleet.homes, path_seed, SLOT_S))
        yield from stretches_of(fleet, grouped, part_of(progress, repeat, repeats))


def over_long_run(
    scenario: Scenario, grouped: GroupedHomes, seed: int, switches: int, work: float, progress: Progress
) -> Iterator[Stretch]:
    """The long run, until its chains have made `switches` or `work` is spent."""
    blocks = grouped.blocks(scenario)
    switches = max(2 * STRETCH_SWITCHES, int(min(switches, work / _step_work(blocks))))
    for done, stretch in enumerate(LongRun(scenario).stretches(blocks, seed, switches), 1):
        yield stretch
        progress(min(1.0, done * STRETCH_SWITCHES / switches))


def _step_work(blocks: Blocks) -> float:
    """The cost of one step, in steps of one constant-rate load. A run's length never depends on the clock."""
    per_home = _ON_OFF_WORK if blocks.scenario.is_on_off else np.where(blocks.data["straight"], 1, 12)
    return float(np.sum(blocks.data["count"] * per_home + 12)) + 20.0
