"""Which threshold each home should hold, and when its turn comes to take it.

A home whose threshold drops runs flat out until it is there. So homes take turns: whatever changes, and whatever
changes again halfway, the same small share of the fleet moves in each window.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aggregator.simulation.distribution import Distribution
from common.arrays import Floats, Integers, Mask

# Multiples of these fill the unit interval evenly and independently of each other.
_GOLDEN = (5**0.5 - 1) / 2
_SILVER = 2**0.5 - 1


class Targets(NamedTuple):
    """For each home: the position and ramp that it should come to hold, and whether to send them now."""

    positions: Floats
    ramps: Floats
    due: Mask


class Rollout:
    """The fleet's homes by cohort. A home keeps its quantile and its turn for as long as its cohort is unchanged."""

    def __init__(self, cohort_of: Integers) -> None:
        self.cohort_of = cohort_of.copy()
        self._order = np.argsort(cohort_of, kind="stable")
        self.cohorts, self._first, self._sizes = np.unique(
            cohort_of[self._order], return_index=True, return_counts=True
        )
        rank, size = np.empty_like(cohort_of), np.empty_like(cohort_of)
        rank[self._order] = np.arange(len(cohort_of)) - np.repeat(self._first, self._sizes)
        size[self._order] = np.repeat(self._sizes, self._sizes)
        label = cohort_of % 2**31
        # Each cohort is a stratified sample of its own, and their offsets make the whole fleet a finer one.
        self._quantile = (rank + (0.5 + label * _GOLDEN) % 1.0) / size
        self._turn = (rank * _GOLDEN + label * _SILVER) % 1.0

    def thresholds(self, rest: Distribution, explorers: Mapping[int, Distribution]) -> tuple[Floats, Floats]:
        """Each home's position and ramp: from its cohort's own distribution if that explores, or else from `rest`."""
        positions, ramps = _at_quantiles(rest, self._quantile)
        for cohort, held in explorers.items():
            place = np.searchsorted(self.cohorts, cohort)
            if place < len(self.cohorts) and self.cohorts[place] == cohort:
                homes = self._order[self._first[place] :][: self._sizes[place]]
                positions[homes], ramps[homes] = _at_quantiles(held, self._quantile[homes])
        return positions, ramps

    def due(self, turn: int, turns: int) -> Mask:
        """Each home is due once in `turns` turns."""
        return np.asarray((self._turn * turns).astype(np.int64) == turn % turns)


def _at_quantiles(plan: Distribution, quantiles: Floats) -> tuple[Floats, Floats]:
    chosen = np.searchsorted(plan.cdf, quantiles, side="right")
    return plan.positions[chosen], plan.ramps[chosen]
