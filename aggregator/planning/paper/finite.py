"""The best thresholds for a given number of like homes, and the paper's finite-N formula for their cost.

The formula is only an approximation (see `cost_formula`), so it is reported and not minimised. The true cost of N homes
is the exact planner's quadratic form with every share a multiple of 1/N.
"""

import numpy as np
from numpy.typing import ArrayLike

from aggregator.planning.paper.cost_formula import MAX_STATES, Splits
from aggregator.planning.paper.markov_model import EXACT, MarkovModel, check_alike, refuse
from aggregator.planning.paper.whole_homes import best_counts
from aggregator.planning.plan import Plan
from aggregator.planning.responses import measure_responses
from aggregator.simulation.cost import Cost
from aggregator.simulation.distribution import Distribution, thresholds_at
from aggregator.simulation.evaluation import distribution_cost
from common.arrays import Floats
from common.errors import InputError
from common.progress import Progress, no_progress, part_of
from common.scenario.schema import Scenario, check_homes
from common.scenario.seeds import other_seed

MAX_THRESHOLDS = 10_000

_NAME = "the finite-fleet method"
_SWITCHES = 200_000


def plan_finite(
    scenario: Scenario, *, homes: int | None = None, seed: int = 0, progress: Progress = no_progress
) -> Plan:
    """Choose one threshold for each of `homes` like loads.

    Parameters
    ----------
    scenario : Scenario
        Like constant or linear loads, under a Markov wind and limits that all homes change together. Wind levels
        times limits may be up to 64.
    homes : int, optional
        The scenario's fleet by default. The time taken does not grow with it.
    seed : int, default 0
    progress : callable, optional
        Told the share of the work that is done.

    Returns
    -------
    Plan
        `plan.sample(homes)` gives the thresholds, to a hundredth of the range between the limits. `cost` is simulated
        on a path that the search never saw, and `predicted_cost` is `finite_formula_cost`.

    Raises
    ------
    InputError
        If the method does not apply. The message names one that does.

    References
    ----------
    Sharma, Xie and Kumar, arXiv 2412.04054, section III-B.
    """
    homes = scenario.fleet.homes if homes is None else homes
    check_homes(homes)
    model, gamma = _model(scenario), scenario.cost.gamma
    limits = model.scale.limit_positions
    # Thresholds below the strictest limit are seldom of use, so they get a coarser grid.
    positions = np.unique(np.concatenate([np.arange(20) / 40, np.linspace(0.5, limits[-1], 101), limits]).round(15))
    responses = measure_responses(
        scenario, positions, seed=other_seed(seed, "planning"), switches=_SWITCHES, progress=part_of(progress, 0, 2)
    )
    counts = best_counts(responses.gram, gamma * responses.discomfort, homes)
    distribution = Distribution.of(positions[counts > 0], counts[counts > 0])
    predicted = _formula(model, thresholds_at(model.scale, distribution.positions), distribution.weights, gamma)
    cost = distribution_cost(scenario, distribution, seed=seed, progress=part_of(progress, 1, 2))
    return Plan("finite", distribution, model.scale, gamma, seed, cost, predicted, {"homes": float(homes)})


def finite_formula_cost(scenario: Scenario, z: ArrayLike) -> Cost:
    """The paper's finite-N formula for the cost of given thresholds, with no simulation.

    Parameters
    ----------
    scenario : Scenario
        See `plan_finite`.
    z : float or array
        One threshold a home, in any order, with up to 10,000 different values. [the scenario's unit of temperature]

    Returns
    -------
    Cost
        Exact if all the thresholds are equal, or if none is beyond the strictest limit. Otherwise an approximation.
    """
    model = _model(scenario)
    values, counts = np.unique(np.asarray(z, dtype=np.float64), return_counts=True)
    if not 1 <= len(values) <= MAX_THRESHOLDS:
        raise InputError(f"z: holds {len(values):,} different thresholds. Give 1 to {MAX_THRESHOLDS:,}.")
    thresholds = np.array([model.threshold_of(value) for value in values.tolist()])
    return _formula(model, thresholds, counts / counts.sum(), scenario.cost.gamma)


def _formula(model: MarkovModel, thresholds: Floats, weights: Floats, gamma: float) -> Cost:
    splits = Splits.of(model, thresholds)
    return splits.cost((splits.thresholds[:, None] >= thresholds) @ weights, gamma)


def _model(scenario: Scenario) -> MarkovModel:
    model = MarkovModel.of(scenario, _NAME)
    check_alike(scenario, _NAME)
    if scenario.is_on_off:
        reason = 'load.kind: it needs loads that move in step, and compressors do not. Use "constant" or "linear"'
        refuse(_NAME, [reason], f"`zwind plan --method sampled` or {EXACT}")
    model.check_states(_NAME, MAX_STATES)
    return model
