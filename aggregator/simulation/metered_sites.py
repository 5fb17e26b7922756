"""Runs a simulated fleet under `site.signal = "meter"`, as one site or as one site a group."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from aggregator.simulation.blocks import cores, no_blocks
from aggregator.simulation.house_kernel import HOUSE_FIELDS
from aggregator.simulation.kinds import Kind, house_rules, tank_rules
from aggregator.simulation.meter_kernel import MeterRules, first_state, step_site
from aggregator.simulation.tank_kernel import TANK_FIELDS
from common.arrays import Floats


class MeteredSites:
    def __init__(self, kinds: Sequence[Kind], *, separate: bool) -> None:
        self._kinds, self._conditions = kinds, kinds[0].conditions
        self._groups, site = kinds[0].blocks.groups, self._conditions.scenario.site
        self._spans = [(group, group + 1) for group in range(self._groups)] if separate else [(0, self._groups)]
        self._states = [first_state(round(site.meter_delay_s / self._conditions.step_s)) for _ in self._spans]
        self._rules = []
        for span in self._spans:
            parts = [kind.blocks.of_groups(*span) for kind in kinds]
            homes = sum(part["weight"].sum() for part in parts)
            rated_power = sum((part["weight"] * part["rated_power"]).sum() for part in parts)
            self._rules.append(MeterRules(float(site.loop_s), float(homes), float(rated_power)))

    def run(self, slot: int, slots: int) -> tuple[list[Floats], Floats]:
        """The sums of `Blocks.run` for each kind, and the allowance of the first site."""
        sums = [np.zeros((3, self._groups, slots)) for _ in self._kinds]
        allowances, winds = np.empty((len(self._spans), slots)), self._conditions.wind[slot : slot + slots]
        # A fleet of one kind gives the kernel no blocks of the other.
        first, last = self._kinds[0], self._kinds[-1]
        houses = (sums[0], house_rules(first.scenario), first.steps(slot, slots))
        tanks = (sums[-1], tank_rules(last.scenario), last.steps(slot, slots))

        def run_site(site: int) -> None:
            house_blocks: Any = no_blocks(HOUSE_FIELDS) if first.is_tank else first.blocks.of_groups(*self._spans[site])
            tank_blocks: Any = last.blocks.of_groups(*self._spans[site]) if last.is_tank else no_blocks(TANK_FIELDS)
            meter = self._rules[site], self._states[site], winds, allowances[site]
            step_site((house_blocks, *houses), (tank_blocks, *tanks), *meter)

        if len(self._spans) == 1:
            run_site(0)
        else:
            with ThreadPoolExecutor(cores()) as pool:
                list(pool.map(run_site, range(len(self._spans))))
        return sums, allowances[0]
