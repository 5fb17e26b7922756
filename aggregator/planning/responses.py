"""How homes at each candidate threshold respond to the same wind: all that the cost of any mix of them depends on."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from aggregator.planning.programme import minimise_import, minimise_on_simplex
from aggregator.simulation.cost import Cost
from aggregator.simulation.distribution import Distribution
from aggregator.simulation.long_run import LongRun, has_long_run
from aggregator.simulation.metrics import metered
from aggregator.simulation.runs import draw_groups, over_long_run, over_periods
from common.arrays import Floats
from common.progress import Progress, no_progress
from common.scenario.schema import CostWeights, Scenario

SWITCHES = 60_000
"""On the paper's example, enough to bring a plan within 0.1% of the optimum."""

_WORK = 1e9


@dataclass(frozen=True, eq=False)
class Responses:
    """`gram` is K, the time mean of the product of two candidates' own grid power, `grid_mean` its
    mean for each, and `discomfort` is φ.

    Where import is metered, K is taken over metering intervals, and `shortfall` holds load less wind in each of them.
    """

    gram: Floats
    grid_mean: Floats
    discomfort: Floats
    shortfall: Floats | None

    def cost(self, shares: Floats, weights: CostWeights) -> Cost:
        """The cost of a mix of the candidates, on the path that was simulated."""
        if self.shortfall is None:
            power = weights.of_import(float(shares @ self.gram @ shares), float(shares @ self.grid_mean))
        else:
            imported = np.maximum(shares @ self.shortfall, 0.0)
            power = weights.of_import(float(np.mean(imported**2)), float(np.mean(imported)))
        return Cost.of(power, float(self.discomfort @ shares), weights.gamma)

    def best_weights(self, weights: CostWeights) -> Floats:
        """The shares of the candidates that cost least."""
        linear = weights.gamma * self.discomfort
        if self.shortfall is None:
            return minimise_on_simplex(weights.square * self.gram, linear + weights.energy * self.grid_mean)
        return minimise_import(self.shortfall, linear, weights.square, weights.energy)


def measure_responses(
    scenario: Scenario,
    positions: ArrayLike,
    ramps: ArrayLike = 0.0,
    *,
    homes: int = 64,
    seed: int = 0,
    switches: int = SWITCHES,
    houses: Distribution | None = None,
    progress: Progress = no_progress,
) -> Responses:
    """Simulate every candidate on the same sample of `homes`, or on one home where all are alike.

    In a fleet of both kinds the candidates are the houses'; or the tanks', if the `houses` are given.
    """
    pairs = np.column_stack(np.broadcast_arrays(np.atleast_1d(positions), ramps))
    candidates = [Distribution.of(position, 1.0, ramp) for position, ramp in pairs]
    grouped = draw_groups(
        scenario, [replace(houses, tanks=each) if houses else each for each in candidates], homes, seed
    )
    if has_long_run(scenario):
        switches = max(switches, int(1000 * LongRun(scenario).memory))
        stretches = over_long_run(scenario, grouped, seed, switches, _WORK, progress)
    else:
        stretches = over_periods(scenario, grouped, seed, switches // 10, _WORK / 2, progress)

    gram, discomfort, total_s = np.zeros((len(pairs), len(pairs))), np.zeros(len(pairs)), 0.0
    grid_mean, shortfalls = np.zeros(len(pairs)), []
    for stretch in stretches:
        intervals = metered(scenario, stretch)
        scaled = intervals.grid * np.sqrt(intervals.duration_s)
        gram += scaled @ scaled.T
        grid_mean += intervals.grid @ intervals.duration_s
        discomfort += intervals.discomfort @ intervals.duration_s
        total_s += intervals.duration_s.sum()
        if scenario.is_metered:
            shortfalls.append(intervals.load - intervals.wind)
    return Responses(
        gram / total_s, grid_mean / total_s, discomfort / total_s, np.hstack(shortfalls) if shortfalls else None
    )
