"""What a simulated fleet imported, drew and suffered, added up a stretch at a time."""

from dataclasses import dataclass

import numpy as np

from aggregator.simulation.cost import Cost
from aggregator.simulation.fleet import Stretch
from common.arrays import Floats
from common.scenario.schema import CostWeights, Scenario

METER_SLOTS = 15
"""Import from the grid is metered in 15-minute means."""

_BATCHES = 32


@dataclass(frozen=True)
class Outcome:
    """Time means per home, in the scenario's unit of power.

    Where the scenario `is_metered`, `grid_*` is what the microgrid imports: max(0, load - wind) in 15-minute means.
    `own_grid_*` is the sum of the homes' own grid figures over the same intervals, which is never less. Elsewhere both
    are that sum, moment by moment.
    """

    grid_mean: float
    grid_mean_square: float
    grid_peak: float
    own_grid_mean: float
    own_grid_mean_square: float
    load_mean: float
    discomfort: float
    gamma: float
    square: float = 1.0
    energy: float = 0.0

    @property
    def cost(self) -> Cost:
        return Cost.of(self.square * self.grid_mean_square + self.energy * self.grid_mean, self.discomfort, self.gamma)

    @property
    def figures(self) -> dict[str, float]:
        """The means by name, and the total cost."""
        means = {name: value for name, value in vars(self).items() if name not in CostWeights.model_fields}
        return means | {"cost": self.cost.total}


def metered(scenario: Scenario, stretch: Stretch) -> Stretch:
    """The stretch over the intervals on which the cost is taken."""
    return coarsened(stretch, METER_SLOTS) if scenario.is_metered else stretch


def coarsened(stretch: Stretch, slots: int) -> Stretch:
    """Means over `slots` equal slots at a time. The last may hold fewer."""
    firsts = np.arange(0, len(stretch.duration_s), slots)
    counts = np.diff(firsts, append=len(stretch.duration_s))
    series = (stretch.grid, stretch.load, stretch.discomfort, stretch.allowance, stretch.wind)
    grid, load, discomfort, allowance, wind = (np.add.reduceat(part, firsts, axis=-1) / counts for part in series)
    return Stretch(grid, load, discomfort, allowance, wind, np.add.reduceat(stretch.duration_s, firsts))


def imported(scenario: Scenario, intervals: Stretch) -> Floats:
    """The grid power that the cost squares, for `metered` groups that each stand for a whole fleet, per home."""
    if scenario.is_metered:
        return np.maximum(intervals.load - intervals.wind, 0.0)
    return intervals.grid


class RunTally:
    """Adds up stretches in which each group is a whole fleet, with sums that are per home."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._sums: list[Floats] = []
        self._durations_s: list[float] = []
        self._peaks: list[Floats] = []

    def add(self, stretch: Stretch) -> None:
        intervals = metered(self._scenario, stretch)
        grid, own, weights = imported(self._scenario, intervals), intervals.grid, intervals.duration_s
        series = (grid, grid * grid, own, own * own, intervals.load, intervals.discomfort)
        # einsum, because a threaded BLAS would spin against the kernels for products this small.
        self._sums.append(np.array([np.einsum("gt,t->g", part, weights) for part in series]))
        self._durations_s.append(float(weights.sum()))
        self._peaks.append(grid.max(axis=1))

    def outcomes(self) -> list[Outcome]:
        """One for each group."""
        means = (np.sum(self._sums, axis=0) / sum(self._durations_s)).T.tolist()
        return [
            Outcome(mean, square, peak, own_mean, own_square, load, discomfort, **self._scenario.cost.model_dump())
            for (mean, square, own_mean, own_square, load, discomfort), peak in zip(
                means, np.max(self._peaks, axis=0).tolist(), strict=True
            )
        ]

    def cost_errors(self) -> Floats:
        """The standard error of each group's cost, from the means of consecutive batches of stretches."""
        sums = np.array(self._sums)
        firsts = np.unique(np.arange(_BATCHES) * len(sums) // _BATCHES)
        weights = self._scenario.cost
        costs = np.add.reduceat(weights.of_import(sums[:, 1], sums[:, 0]) + weights.gamma * sums[:, 5], firsts)
        durations_s = np.add.reduceat(self._durations_s, firsts)
        residuals = costs - np.outer(durations_s, costs.sum(axis=0) / durations_s.sum())
        spread = np.sqrt((residuals**2).sum(axis=0) * len(firsts) / max(1, len(firsts) - 1))
        return np.asarray(spread / durations_s.sum())
