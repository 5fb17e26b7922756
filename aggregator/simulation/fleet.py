"""A simulated fleet that is advanced a stretch at a time, and whose thresholds can change in between."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from aggregator.simulation.blocks import DISCOMFORT, GRID, LOAD, Blocks
from aggregator.simulation.comfort import ComfortRules, scheduled_limits
from aggregator.simulation.house_kernel import HOUSE_FIELDS, start_houses, step_houses
from aggregator.simulation.ideal_kernel import Spans, run_ideal
from aggregator.simulation.on_off_lanes import Steps
from common.arrays import Floats
from common.clock import DAY_S
from common.control.on_off import OnOffRules
from common.scenario.conditions import Conditions, draw_conditions
from common.scenario.homes import Homes, draw_homes
from common.scenario.loads import OnOffLoad
from common.scenario.schema import Scenario

SLOT_S = 60.0
"""A minute: the step of a house, and one unit of an ideal load's time."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """What a fleet did: sums over each group's homes, as [group, slot], and the conditions, as [slot].

    `grid` sums the homes' own grid figures, and `load` what they truly drew. `wind` is power per home. `duration_s` is
    the time that each slot stands for. A house holds its power through a slot. An ideal load's power changes within
    one, so its figures are those of the slot's last instant: unlike a slot's mean, they give mean squares without bias.
    """

    grid: Floats
    load: Floats
    discomfort: Floats
    allowance: Floats
    wind: Floats
    duration_s: Floats


class FleetSimulator:
    """`homes` under `conditions`, each in one of `groups`, numbered from 0. All start with Z at the top.

    Results do not depend on how the run is cut into stretches. See `Blocks` for `weights` and `follows_wind`.
    """

    def __init__(
        self,
        conditions: Conditions,
        homes: Homes,
        groups: ArrayLike = 0,
        *,
        weights: ArrayLike = 1.0,
        follows_wind: ArrayLike = True,
    ) -> None:
        self.conditions = conditions
        self.slot = 0
        self._scenario = conditions.scenario
        self._rules = ComfortRules.of(self._scenario)
        fields = HOUSE_FIELDS if self._scenario.is_on_off else ()
        self._blocks = Blocks(self._scenario, homes, groups, weights, follows_wind, fields)
        if self._scenario.is_on_off:
            start_houses(self._blocks, homes, conditions.step_s)

    @classmethod
    def draw(
        cls, scenario: Scenario, homes: int, seed: int, groups: ArrayLike = 0, slots: int | None = None
    ) -> "FleetSimulator":
        """The scenario's fleet for a seed, with conditions for its period, or for `slots` minutes from its start."""
        conditions = draw_conditions(scenario, homes, seed, SLOT_S, None if slots is None else slots * SLOT_S / DAY_S)
        return cls(conditions, draw_homes(scenario, homes, seed), groups)

    @property
    def slots_left(self) -> int:
        return self.conditions.steps - self.slot

    @property
    def temps(self) -> Floats:
        """Each home's temperature now, in the cooling frame."""
        return self._blocks["temp"]

    @property
    def starts(self) -> Floats:
        """How often each home's compressor has started."""
        return self._blocks["starts"]

    @property
    def coldest(self) -> Floats:
        """Each on/off load's lowest temperature so far, in the cooling frame."""
        return self._blocks["coldest"]

    @property
    def discomfort_totals(self) -> Floats:
        """Each on/off load's discomfort, summed over the slots so far."""
        return self._blocks["discomfort"]

    @property
    def commands(self) -> Floats:
        """How often zwind has moved the set point of each home that it steers that way."""
        return self._blocks["commands"][self._blocks["turn_s"] >= 0.0]

    def follow_wind(self, follows: ArrayLike) -> None:
        """Say of each group whether it is offered the allowance. With Z at the top, the others are ordinary."""
        self._blocks.follow_wind(follows)

    def assign(self, positions: ArrayLike, ramps: ArrayLike = 0.0) -> None:
        """Give the homes new positions and ramps: one each, or one for all."""
        self._blocks.assign(positions, ramps)

    def advance(self, slots: int) -> Stretch:
        """Run the next `slots` slots."""
        if not 0 < slots <= self.slots_left:
            raise ValueError(f"cannot advance {slots} slots: the conditions have {self.slots_left} left")
        conditions, part = self.conditions, slice(self.slot, self.slot + slots)
        start_s, step_s = self.slot * conditions.step_s, float(conditions.step_s)
        allowance, wind = conditions.allowance[part], conditions.wind[part]
        if isinstance(load := self._scenario.load, OnOffLoad):
            times_of_day_s = conditions.time_of_day_s[part]
            limits = self._shared_limits(start_s + (np.arange(slots) + 0.5) * step_s, times_of_day_s)
            weather = (conditions.outdoor[part], conditions.irradiance[part], conditions.cop_factor[part])
            steps = Steps(float(start_s), step_s, *weather, limits, times_of_day_s)
            rules = OnOffRules(
                self._rules.floor, load.deadband_c / 2, float(load.min_on_s), float(load.min_off_s), True
            )
            set_points = self._scenario.fleet.set_point_share > 0.0
            sums = self._blocks.run(step_houses, slots, self._rules, rules, set_points, steps, allowance)
        else:
            spans = self._spans(slots)
            sums = run_ideal(self._blocks, self._rules, spans)
            if conditions.wind_path:
                allowance = spans.allowances[spans.watched]
                wind = allowance * load.full_power
        self.slot += slots
        return Stretch(sums[GRID], sums[LOAD], sums[DISCOMFORT], allowance, wind, np.full(slots, step_s))

    def _shared_limits(self, elapsed_s: Floats, times_of_day_s: Floats) -> Floats:
        if path := self.conditions.comfort_path:
            return self._rules.limits[path.at(elapsed_s)]
        if self._scenario.comfort.independent:
            return np.full(len(elapsed_s), np.nan)
        return scheduled_limits(self._rules, self._scenario.comfort.jitter_s, times_of_day_s)

    def _spans(self, slots: int) -> Spans:
        """The next slots, cut again wherever a shared chain switches."""
        conditions = self.conditions
        edges_s = (self.slot + np.arange(slots + 1.0)) * conditions.step_s
        cuts_s = edges_s
        for path in (conditions.wind_path, conditions.comfort_path):
            if path:
                first, stop = np.searchsorted(path.switches_s, edges_s[[0, -1]])
                cuts_s = np.union1d(cuts_s, path.switches_s[first:stop])
        starts_s, ends_s = cuts_s[:-1], cuts_s[1:]
        within = np.searchsorted(edges_s, starts_s, side="right")
        steps = self.slot + within - 1
        allowances = conditions.allowance[steps]
        if conditions.wind_path:
            allowances = np.array(self._scenario.wind_allowances)[conditions.wind_path.at(starts_s)]
        times_of_day_s = conditions.time_of_day_s[steps]
        limits = self._shared_limits(starts_s, times_of_day_s)
        return Spans(float(edges_s[0]), ends_s, allowances, limits, times_of_day_s, ends_s == edges_s[within])
