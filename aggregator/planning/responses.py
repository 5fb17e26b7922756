"""How homes at each candidate threshold respond to the same wind: all that the cost of any mix of them depends on."""

from dataclasses import dataclass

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
from common.scenario.schema import Scenario

SWITCHES = 60_000
"""On the paper's example, enough to bring a plan within 0.1% of the optimum."""

_WORK = 1e9


@dataclass(frozen=True, eq=False)
class Responses:
    """`gram` is K, the time mean of the product of two candidates' own grid power, and `discomfort` is φ.

    Where import is metered, K is taken over metering intervals, and `shortfall` holds load less wind in each of them.
    """

    gram: Floats
    discomfort: Floats
    shortfall: Floats | None

    def cost(self, weights: Floats, gamma: float) -> Cost:
        """The cost of a mix of the candidates, on the path that was simulated."""
        if self.shortfall is None:
            power = float(weights @ self.gram @ weights)
        else:
            power = float(np.mean(np.maximum(weights @ self.shortfall, 0.0) ** 2))
        return Cost.of(power, float(self.discomfort @ weights), gamma)

    def best_weights(self, gamma: float) -> Floats:
        if self.shortfall is None:
            return minimise_on_simplex(self.gram, gamma * self.discomfort)
        return minimise_import(self.shortfall, gamma * self.discomfort)


def measure_responses(
    scenario: Scenario,
    positions: ArrayLike,
    ramps: ArrayLike = 0.0,
    *,
    homes: int = 64,
    seed: int = 0,
    switches: int = SWITCHES,
    progress: Progress = no_progress,
) -> Responses:
    """Simulate every candidate on the same sample of `homes`, or on one home where all are alike."""
    pairs = np.column_stack(np.broadcast_arrays(np.atleast_1d(positions), ramps))
    grouped = draw_groups(scenario, [Distribution.of(position, 1.0, ramp) for position, ramp in pairs], homes, seed)
    if has_long_run(scenario):
        switches = max(switches, int(1000 * LongRun(scenario).memory))
        stretches = over_long_run(scenario, grouped, seed, switches, _WORK, progress)
    else:
        stretches = over_periods(scenario, grouped, seed, switches // 10, _WORK / 2, progress)

    gram, discomfort, total_s = np.zeros((len(pairs), len(pairs))), np.zeros(len(pairs)), 0.0
    shortfalls = []
    for stretch in stretches:
        intervals = metered(scenario, stretch)
        scaled = intervals.grid * np.sqrt(intervals.duration_s)
        gram += scaled @ scaled.T
        discomfort += intervals.discomfort @ intervals.duration_s
        total_s += intervals.duration_s.sum()
        if scenario.is_metered:
            shortfalls.append(intervals.load - intervals.wind)
    return Responses(gram / total_s, discomfort / total_s, np.hstack(shortfalls) if shortfalls else None)
