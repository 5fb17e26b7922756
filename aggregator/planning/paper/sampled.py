"""The paper's numerical method for unlike homes: perfect samples, the best N thresholds on them, then smoothing.

The paper fits each threshold to one home, and then hands the thresholds out at random. This minimises the mean cost
over those hand-outs, since that is what the fleet pays. For like homes with independent limits the two are the same.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from aggregator.planning.paper.coupling import NAME, couple
from aggregator.planning.paper.markov_model import EXACT, MarkovModel, refuse
from aggregator.planning.paper.whole_homes import best_counts
from aggregator.planning.plan import Plan, written_thresholds_at
from aggregator.simulation.cost import Cost
from aggregator.simulation.distribution import Distribution, thresholds_at
from aggregator.simulation.evaluation import distribution_cost, fleet_cost
from common.arrays import Floats, Integers
from common.errors import InputError
from common.progress import Progress, no_progress, part_of
from common.scenario.homes import draw_homes
from common.scenario.schema import Scenario, check_homes
from common.scenario.seeds import rng_for

SAMPLES = 20_000
BANDWIDTH = 0.0125
"""Half the step between candidates: the least that blends two neighbours into one hump."""

_MOST_SAMPLED = 24
_MOST_SIMULATED = 1024
_MOST_CHECKED = 64
_BATCH = 500
_LEAST_SAMPLES, _PILOT_SAMPLES = 1000, 10
_WORK = 6e9


@dataclass(frozen=True, eq=False)
class SampledSolution:
    """The thresholds that are best on a set of perfect samples, and their smoothed distribution.

    Attributes
    ----------
    thresholds, counts : ndarray
        The thresholds in use before smoothing, the tightest first, and the number of homes at each.
    cost : Cost
        Of those, on the samples that chose them.
    distribution : Distribution
        The same, smoothed.
    samples : int
    """

    thresholds: Floats
    counts: Integers
    cost: Cost
    distribution: Distribution
    samples: int


class _Moments(NamedTuple):
    """Means over samples and homes, for each candidate.

    `gram` is the product of two different homes' grid power. A home's product with itself is larger, and `own` adds
    the difference, which fades as the fleet grows.
    """

    gram: Floats
    own: Floats
    discomfort: Floats

    def cost(self, weights: Floats, gamma: float) -> Cost:
        power = weights @ self.gram @ weights + self.own @ weights
        return Cost.of(float(power), float(self.discomfort @ weights), gamma)


def plan_sampled(
    scenario: Scenario,
    *,
    homes: int | None = None,
    seed: int = 0,
    samples: int | None = None,
    bandwidth: float = BANDWIDTH,
    progress: Progress = no_progress,
) -> Plan:
    """Plan by `solve_sampled`, which takes the same parameters, and cost the thresholds that the plan hands out.

    Returns
    -------
    Plan
        `predicted_cost` is the paper's sum over fresh perfect samples, and `cost` is simulated. For ideal loads they
        differ by sampling error alone, a few percent. `figures["unsmoothed_cost"]` is `SampledSolution.cost`.
    """
    homes = scenario.fleet.homes if homes is None else homes
    solved = solve_sampled(
        scenario, homes=homes, seed=seed, samples=samples, bandwidth=bandwidth, progress=part_of(progress, 0, 4, 2)
    )

    def handed_out(count: int) -> Floats:
        return solved.distribution.sample(count, rng_for(seed, "thresholds"))[0]

    checked = handed_out(min(homes, _MOST_CHECKED))[:, None]
    moments = _measure(scenario, checked, homes, 2 * solved.samples, seed, "checking", part_of(progress, 2, 4))
    predicted = moments.cost(np.ones(1), scenario.cost.gamma)
    if homes <= _MOST_SIMULATED:
        cost = fleet_cost(scenario, handed_out(homes), seed=seed, progress=part_of(progress, 3, 4))
    else:
        cost = distribution_cost(scenario, solved.distribution, seed=seed, progress=part_of(progress, 3, 4))
    figures = {"homes": float(homes), "samples": float(solved.samples), "unsmoothed_cost": solved.cost.total}
    return Plan("sampled", solved.distribution, scenario.scale, scenario.cost.gamma, seed, cost, predicted, figures)


def solve_sampled(
    scenario: Scenario,
    *,
    homes: int | None = None,
    seed: int = 0,
    samples: int | None = None,
    bandwidth: float = BANDWIDTH,
    progress: Progress = no_progress,
) -> SampledSolution:
    """Choose the best `homes` thresholds on perfect samples of the fleet, and smooth their distribution.

    Parameters
    ----------
    scenario : Scenario
        Needs a Markov wind, limits that switch by `rates` and, for houses, constant weather. Homes may differ
        (`spread`) and change their limits independently. Houses are sampled as ideal loads.
    homes : int, optional
        The scenario's fleet by default. Above 24, that many homes are sampled and stand for the rest.
    seed : int, default 0
    samples : int, optional
        Perfect samples. Every candidate threshold of every home is tried under the same ones. By default 20,000, or
        as few as 1,000 where the chains switch so fast that more would take minutes.
    bandwidth : float, default 0.0125
        The Gaussian kernel's standard deviation as a position, where the limits lie 0.5 apart. 0 does not smooth.
    progress : callable, optional
        Told the share of the work that is done.

    Returns
    -------
    SampledSolution

    Raises
    ------
    InputError
        If the method does not apply. The message names one that does.

    References
    ----------
    Sharma, Xie and Kumar, arXiv 2412.04054, section III-G.
    """
    homes = scenario.fleet.homes if homes is None else homes
    check_homes(homes)
    if samples is not None and not 1 <= samples <= 10_000_000:
        raise InputError(f"samples: {samples:,} is outside the limits. Give 1 to 10,000,000.")
    if not 0.0 <= bandwidth <= 0.5:
        raise InputError(f"bandwidth: {bandwidth:g} is outside the limits. Give 0 to 0.5.")
    scale, gamma = scenario.scale, scenario.cost.gamma
    limits = scale.limit_positions
    candidates = np.unique(np.concatenate([[0.25, 0.4, 0.45], np.linspace(0.5, limits[-1], 21), limits]).round(15))
    positions = np.tile(candidates, (min(homes, _MOST_SAMPLED), 1))
    samples = samples or _affordable_samples(scenario, positions)
    moments = _measure(scenario, positions, homes, samples, seed, "planning", progress)
    counts = best_counts(moments.gram, moments.own + gamma * moments.discomfort, homes)
    unsmoothed = Distribution.of(candidates[counts > 0], counts[counts > 0])
    return SampledSolution(
        thresholds=written_thresholds_at(scale, unsmoothed.positions),
        counts=counts[counts > 0],
        cost=moments.cost(counts / homes, gamma),
        distribution=smooth(unsmoothed, bandwidth, limits[-1]),
        samples=samples,
    )


def smooth(distribution: Distribution, bandwidth: float, top: float) -> Distribution:
    """The paper's operator K: spread each position by a Gaussian kernel.

    The kernel is reflected at `top`, and at the strictest limit unless a position lies below it: a threshold that
    strays below that limit only adds to the cost.
    """
    positions = distribution.positions
    bottom = min(0.5, float(positions.min()))
    if bandwidth == 0.0 or bottom == top:
        return distribution
    grid = np.linspace(bottom, top, 101)
    edges = np.concatenate([[bottom], (grid[:-1] + grid[1:]) / 2.0, [top]])
    reach = int(np.ceil(3.0 * bandwidth / (top - bottom)))
    images = np.add.outer(2.0 * (top - bottom) * np.arange(-reach, reach + 1), [positions, 2.0 * bottom - positions])
    weights = np.diff(ndtr(np.subtract.outer(edges, images) / bandwidth).sum(axis=(1, 2)) @ distribution.weights)
    return Distribution.of(grid, np.where(weights > 1e-6, weights, 0.0))


def _affordable_samples(scenario: Scenario, positions: Floats) -> int:
    """Judged on samples of their own, since stopping when the real ones run long would favour short pasts."""
    model = MarkovModel.of(scenario, NAME)
    homes, thresholds = draw_homes(scenario, len(positions), 0), thresholds_at(model.scale, positions)
    pilot = couple(model, homes, scenario.comfort.independent, thresholds, _PILOT_SAMPLES, rng_for(0, "pilot"))
    samples = int(_WORK * _PILOT_SAMPLES / pilot.work)
    if samples < _LEAST_SAMPLES:
        reason = "wind.rates, comfort.rates: they switch so often that sampling would take too long. Lower the rates"
        refuse(NAME, [reason], EXACT)
    return min(SAMPLES, samples)


def _measure(
    scenario: Scenario, positions: Floats, fleet: int, samples: int, seed: int, purpose: str, progress: Progress
) -> _Moments:
    """Sample the homes at `positions`, [home, candidate], as they would count in a fleet of `fleet` homes."""
    model = MarkovModel.of(scenario, NAME)
    count, candidates = positions.shape
    homes, rng = draw_homes(scenario, count, seed), rng_for(seed, f"past for {purpose}")
    thresholds = thresholds_at(model.scale, positions)
    every_pair, same_home = np.zeros((2, candidates, candidates))
    discomfort = np.zeros(candidates)
    for done in range(0, samples, _BATCH):
        draws = couple(model, homes, scenario.comfort.independent, thresholds, min(_BATCH, samples - done), rng)
        summed, single = draws.grid_power.sum(axis=1), draws.grid_power.reshape(-1, candidates)
        every_pair += summed.T @ summed
        same_home += single.T @ single
        discomfort += np.sum(np.maximum(draws.temp - draws.limit[:, :, None], 0.0) ** 2, axis=(0, 1))
        progress(min(1.0, (done + _BATCH) / samples))
    gram = (every_pair - same_home) / (samples * count * max(1, count - 1))
    own = (np.diag(same_home) / (samples * count) - np.diag(gram)) / fleet
    return _Moments(gram, own, discomfort / (samples * count))
