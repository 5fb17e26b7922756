"""The paper's adaptive heuristic: a secant search on the whole fleet's cost, one round an epoch."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from aggregator.planning.learning.rule import Verdict
from aggregator.planning.learning.settings import MAX_PARTITIONS, LearnerSettings, PaperSettings, Shape
from aggregator.planning.learning.stored import StoredFloats
from aggregator.planning.learning.sums import WindowSums
from aggregator.simulation.distribution import Distribution
from common.arrays import Floats

_PROBE = 0.1
"""The first step in a level: a secant needs two points."""
_LONGEST_STEP = 0.25
"""Noise over a tiny difference in level would otherwise throw the level to 0 or 1."""
_SHORTEST_STEP = 1e-3
_MOST_STEPS = 4
"""On one level in one sweep. Noise above the tolerance would otherwise hold the rule on its first level for ever."""
_CELLS = 128


def project(levels: Floats) -> Floats:
    """The nearest levels that rise from 0 to 1."""
    return np.asarray(np.clip(isotonic_regression(levels).x, 0.0, 1.0))


def levels_of(plan: Distribution, partitions: int) -> Floats:
    """The plan's share of homes up to the middle of each partition."""
    middles = (np.arange(partitions) + 0.5) / partitions
    return np.concatenate([[0.0], plan.cdf])[np.searchsorted(plan.positions, middles, side="right")]


def distribution_of(levels: Floats, shape: Shape) -> Distribution:
    """The distribution whose cdf is level on each partition, or joins the levels at the partitions' middles."""
    edges = np.linspace(0.0, 1.0, len(levels) + 1)
    if shape == "constant":
        return Distribution.of(edges, np.diff(levels, prepend=0.0, append=1.0))
    cells = np.linspace(0.0, 1.0, _CELLS + 1)
    return Distribution.of((cells[:-1] + cells[1:]) / 2, np.diff(_joined(levels, cells)))


def _joined(levels: Floats, positions: Floats) -> Floats:
    middles = (np.arange(len(levels)) + 0.5) / len(levels)
    return np.asarray(np.interp(positions, [0.0, *middles, 1.0], [0.0, *levels, 1.0]))


@dataclass
class PaperRule:
    """`levels` are the paper's α. They adapt one at a time, so that the secant is a partial derivative.

    A level is done when a step changes the cost by less than the tolerance, and keeps the best value that it had.
    The partition is done when a sweep over its levels gains less than the tolerance. Then the partitions double,
    until doubling too gains less.
    """

    levels: StoredFloats
    shape: Shape
    index: int = 0
    last_level: float | None = None
    last_cost: float = 0.0
    steps: int = 0
    best_levels: StoredFloats | None = None
    best_cost: float = 0.0
    first_cost: float | None = None
    sweep_cost: float = 0.0
    partition_cost: float | None = None
    stopped: bool = False
    cost_sum: float = 0.0
    windows: int = 0

    @classmethod
    def starting_at(cls, plan: Distribution, settings: PaperSettings) -> "PaperRule":
        return cls(levels_of(plan, settings.partitions), settings.shape)

    def begin(self) -> None:
        self.cost_sum, self.windows = 0.0, 0

    def holdings(self, plan: Distribution) -> tuple[Distribution, Mapping[int, Distribution]]:
        return distribution_of(self.levels, self.shape), {}

    def observe(self, sums: WindowSums, settings: LearnerSettings, measuring: bool) -> None:
        if measuring:
            self.cost_sum += sums.cost(settings)
            self.windows += 1

    def conclude(self, plan: Distribution, settings: LearnerSettings, window: int) -> Verdict:
        """The plan moves when a level is done. The steps on the way are exploration."""
        cost = max(0.0, self.cost_sum / self.windows)
        if self.stopped or not (cost or self.first_cost):
            return Verdict(cost)
        self.adapt(cost, settings.paper)
        if self.last_level is not None:
            return Verdict()
        assert self.first_cost is not None
        return Verdict(None, distribution_of(self.levels, self.shape), self.best_cost * self.first_cost)

    def adapt(self, cost: float, settings: PaperSettings) -> None:
        """Take the cost of the present levels, and choose the next."""
        if self.first_cost is None:
            self.first_cost, self.sweep_cost = cost, 1.0
        cost /= self.first_cost
        if self.last_level is None or self.best_levels is None or cost < self.best_cost:
            self.best_levels, self.best_cost = self.levels, cost
        if self.last_level is None:
            if self._step(_PROBE if self.levels[self.index] < 0.5 else -_PROBE, cost):
                return
        elif abs(change := cost - self.last_cost) >= settings.tolerance and self.steps < _MOST_STEPS:
            slope = change / (self.levels[self.index] - self.last_level)
            if self._step(float(np.clip(-settings.learning_rate * slope, -_LONGEST_STEP, _LONGEST_STEP)), cost):
                return
        self.levels, self.last_level, self.steps = self.best_levels, None, 0
        self._next_level(self.best_cost, settings)

    def _step(self, step: float, cost: float) -> bool:
        """Move the level, unless the projection takes the step back."""
        levels = project(self.levels + step * (np.arange(len(self.levels)) == self.index))
        if abs(levels[self.index] - self.levels[self.index]) < _SHORTEST_STEP:
            return False
        self.last_level, self.last_cost, self.levels = float(self.levels[self.index]), cost, levels
        self.steps += 1
        return True

    def _next_level(self, cost: float, settings: PaperSettings) -> None:
        self.index = (self.index + 1) % len(self.levels)
        if self.index:
            return
        gain, self.sweep_cost = self.sweep_cost - cost, cost
        if gain >= settings.tolerance:
            return
        worthwhile = self.partition_cost is None or self.partition_cost - cost >= settings.tolerance
        self.partition_cost = cost
        halves = 2 * len(self.levels)
        if not (settings.refine and worthwhile and halves <= MAX_PARTITIONS):
            self.stopped = True
        elif self.shape == "constant":
            self.levels = np.repeat(self.levels, 2)
        else:
            self.levels = _joined(self.levels, (np.arange(halves) + 0.5) / halves)
