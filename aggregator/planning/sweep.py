"""Trades between the parts of the cost: the best plan at each of several weights."""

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

MAX_POINTS = 50

_FACTORS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0)
_ENERGY_FACTORS = (0.0, 0.03, 0.06, 0.1, 0.2, 0.3, 0.5, 1.0, 3.0, 10.0)


class SweepPoint(NamedTuple):
    """The best distribution at one set of weights, and how a large fleet fares under it. `outcome` has the weights."""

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
    gammas = list(gammas) or _around(scenario.cost.gamma or 1.0, _FACTORS)
    return _sweep(scenario, "gamma", gammas, soft, seed, precision, progress)


def sweep_energy(
    scenario: Scenario,
    energies: Sequence[float] = (),
    *,
    soft: bool = False,
    seed: int = 0,
    precision: float = 0.004,
    progress: Progress = no_progress,
) -> list[SweepPoint]:
    """Plan for each weight of imported energy, from a plan that flattens the peak to one that imports least.

    `square` and `gamma` stay the scenario's, but a `square` of 0 becomes 1. By default the weights run from 0 until
    energy outweighs the square of any import that the homes could draw.
    """
    scenario = scenario.with_cost(square=scenario.cost.square or 1.0)
    even = float(f"{scenario.cost.square * scenario.rated_power:.1g}")
    energies = list(energies) or _around(even, _ENERGY_FACTORS)
    return _sweep(scenario, "energy", energies, soft, seed, precision, progress)


def sweep_baselines(scenario: Scenario, *, seed: int = 0, precision: float = 0.004) -> dict[str, Outcome]:
    """What a sweep's plans compete with, on the same homes: ordinary thermostats, and zwind with no setback."""
    policies = {"plain": (1.0, False), "no-setback": (0.5, False), "no-setback, with wind": (0.5, True)}
    grouped = large_fleets(scenario, [Distribution.of(position) for position, _ in policies.values()], seed)
    grouped = replace(grouped, follows_wind=[follows for _, follows in policies.values()])
    found = estimate(scenario, grouped, seed, precision)
    return {name: each.outcome for name, each in zip(policies, found, strict=True)}


def _around(middle: float, factors: Sequence[float]) -> list[float]:
    return [min(1e9, float(f"{factor * middle:.12g}")) for factor in factors]


def _sweep(
    scenario: Scenario, key: str, values: Sequence[float], soft: bool, seed: int, precision: float, progress: Progress
) -> list[SweepPoint]:
    goals = [scenario.with_cost(**{key: value}).cost for value in sorted(set(values))]
    if len(goals) > MAX_POINTS:
        raise InputError(f"{key}: {len(goals)} values are over the limit of {MAX_POINTS}. Give fewer.")
    distributions = [best for best, _ in best_distributions(scenario, goals, soft, seed, part_of(progress, 0, 2))]
    estimates = estimate(
        scenario, large_fleets(scenario, distributions, seed), seed, precision, part_of(progress, 1, 2)
    )
    return [
        SweepPoint(goal.gamma, distribution, replace(found.outcome, **goal.model_dump()))
        for goal, distribution, found in zip(goals, distributions, estimates, strict=True)
    ]
