"""The trade between import and discomfort: the best plan at each of several gammas."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from aggregator.planning.exact import best_distributions
from aggregator.simulation.distribution import Distribution
from aggregator.simulation.evaluation import estimate, large_fleets
from aggregator.simulation.metrics import Outcome
from common.errors import InputError
from common.progress import Progress, no_progress, part_of
from common.scenario.schema import Scenario

MAX_GAMMAS = 50

_FACTORS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0)


class SweepPoint(NamedTuple):
    """The best distribution at one gamma, and how a large fleet fares under it."""

    gamma: float
    distribution: Distribution
    outcome: Outcome


def sweep_gamma(
    scenario: Scenario,
    gammas: Sequence[float] = (),
    *,
    soft: bool = False,
    seed: int = 0,
    precision: float = 0.004,
    progress: Progress = no_progress,
) -> list[SweepPoint]:
    """Plan for each gamma: by default 0, and from a hundredth to a hundred times the scenario's.

    The candidates are simulated once for all gammas. The plans are then simulated together on another path, so that
    their differences are far more accurate than `precision`.
    """
    around = [min(1e9, float(f"{factor * (scenario.cost.gamma or 1.0):.12g}")) for factor in _FACTORS]
    gammas = sorted({scenario.with_gamma(gamma).cost.gamma for gamma in gammas} or set(around))
    if len(gammas) > MAX_GAMMAS:
        raise InputError(f"gamma: {len(gammas)} values are over the limit of {MAX_GAMMAS}. Give fewer.")
    distributions = [best for best, _ in best_distributions(scenario, gammas, soft, seed, part_of(progress, 0, 2))]
    estimates = estimate(
        scenario, large_fleets(scenario, distributions, seed), seed, precision, part_of(progress, 1, 2)
    )
    return [
        SweepPoint(gamma, distribution, replace(found.outcome, gamma=gamma))
        for gamma, distribution, found in zip(gammas, distributions, estimates, strict=True)
    ]
