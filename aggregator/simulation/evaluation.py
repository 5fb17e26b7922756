"""What a distribution of thresholds, or a given fleet, costs in simulation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aggregator.simulation.cost import Cost
from aggregator.simulation.distribution import Distribution
from aggregator.simulation.long_run import LongRun, has_long_run
from aggregator.simulation.metrics import Outcome, RunTally
from aggregator.simulation.runs import GroupedHomes, are_alike, draw_groups, over_long_run, over_periods
from common.progress import Progress, no_progress
from common.scenario.homes import draw_homes
from common.scenario.schema import Scenario

PRECISION = 0.0012
"""The standard error, as a share of the cost, at which a long run ends."""

_MOST_SWITCHES = 50_000_000
_WORK = 3e9
"""The most that a run with a random path may do to reach its precision: some seconds."""


class CostEstimate(NamedTuple):
    """An outcome. A long run also gives the standard error of its cost, and the switches that it took."""

    outcome: Outcome
    standard_error: float | None = None
    switches: int = 0


def distribution_cost(
    scenario: Scenario,
    distribution: Distribution,
    *,
    seed: int = 0,
    precision: float = PRECISION,
    progress: Progress = no_progress,
) -> Cost:
    """The simulated cost of a large fleet. One seed gives one path of wind and comfort, whatever the thresholds."""
    grouped = large_fleets(scenario, [distribution], seed)
    return estimate(scenario, grouped, seed, precision, progress)[0].outcome.cost


def fleet_cost(
    scenario: Scenario,
    positions: ArrayLike,
    ramps: ArrayLike = 0.0,
    *,
    seed: int = 0,
    precision: float = PRECISION,
    progress: Progress = no_progress,
) -> Cost:
    """The simulated cost of the homes of `draw_homes(scenario, len(positions), seed)`, each at its own position."""
    positions, ramps = (np.array(part, np.float64) for part in np.broadcast_arrays(np.atleast_1d(positions), ramps))
    homes = len(positions)
    distribution = Distribution.of(positions, 1.0, ramps)
    if are_alike(scenario):
        grouped = draw_groups(scenario, [distribution], homes, seed)
    else:
        drawn = draw_homes(scenario, homes, seed)
        grouped = GroupedHomes(drawn, positions, ramps, np.full(homes, 1.0 / homes), np.zeros(homes, np.int64), [True])
    return estimate(scenario, grouped, seed, precision, progress)[0].outcome.cost


def large_fleets(scenario: Scenario, distributions: Sequence[Distribution], seed: int) -> GroupedHomes:
    """Enough homes that their own noise adds little to the mean square: about 0.2% in the examples."""
    noisy = scenario.is_on_off or scenario.comfort.independent
    return draw_groups(scenario, distributions, 1024 if noisy else 256, seed)


def estimate(
    scenario: Scenario, grouped: GroupedHomes, seed: int, precision: float = PRECISION, progress: Progress = no_progress
) -> list[CostEstimate]:
    """The outcome of each group, all under the same wind."""
    tally = RunTally(scenario)
    if not has_long_run(scenario):
        for stretch in over_periods(scenario, grouped, seed, int(0.1 / precision**2), _WORK / 2, progress):
            tally.add(stretch)
        return [CostEstimate(outcome) for outcome in tally.outcomes()]

    # A standard error is believed only once its batches are long against the slowest thing in the scenario.
    done, look_at, shown = 0, max(100_000, 1000 * LongRun(scenario).memory), 0.0

    def show(share: float) -> None:
        nonlocal shown
        progress(shown := max(shown, share))

    for stretch in over_long_run(scenario, grouped, seed, _MOST_SWITCHES, _WORK, show):
        tally.add(stretch)
        done += len(stretch.duration_s)
        if done >= look_at:
            look_at *= 1.15
            wanted = np.array([precision * outcome.cost.total for outcome in tally.outcomes()])
            errors = tally.cost_errors()
            if (errors <= wanted).all():
                break
            # The error falls with the square root of the length.
            show(float(np.min(wanted[errors > wanted] / errors[errors > wanted])) ** 2)
    progress(1.0)
    return [CostEstimate(*pair, done) for pair in zip(tally.outcomes(), tally.cost_errors().tolist(), strict=True)]
