"""A lower bound on the long-run cost of any controller, for any number of loads."""

import numpy as np

from aggregator.full_information.hjb import solve_hjb
from aggregator.full_information.problem import CentralProblem
from common.arrays import Floats
from common.errors import InputError

_POINTS = 32_001
_STATES = 200_000


def lower_bound(problem: CentralProblem) -> float:
    """A long-run cost per home that no controller can beat, whatever it sees and however many loads it has.

    Parameters
    ----------
    problem : CentralProblem
        A "hard" or "stv" model. Its number of loads does not matter.

    Returns
    -------
    float

    Notes
    -----
    The dynamics are linear, so the fleet's mean temperature moves as one load under the mean power, and stays between
    the floor and the loosest limit. Grid power depends on the mean power alone, and by Jensen's inequality the mean
    discomfort is at least that of the mean temperature. So no fleet does better than one load that is never forced to
    full power. That load's cost is bounded by `certified_cost`, which leaves no grid error on the wrong side.
    """
    if not problem.plant.has_grid:
        raise InputError(f"the lower bound holds for the hard and stv models, not for {problem.model}.")
    relaxed = solve_hjb(problem.relaxed(), points=min(_POINTS, _STATES // problem.modes))
    return certified_cost(problem, relaxed.grid.axis, relaxed.value)


def certified_cost(problem: CentralProblem, axis: Floats, value: Floats) -> float:
    """The least of running cost plus the drift of V, over all modes, temperatures and powers of one load.

    V is `value`, linear between the points of `axis`, which include the limits. V is bounded, so its drift has a time
    mean of 0 under any controller, whose cost is then at least this number. That holds for any `value`; a better one
    only gives a higher bound.
    """
    plant = problem.plant
    wind, limit = plant.wind[:, None], plant.limit[:, None]
    slope = np.diff(value) / np.diff(axis)
    power = np.where(slope > 0, np.minimum(plant.rated_power, wind + plant.effect * slope / 2), 0.0)
    assigner = np.maximum(0.0, power - wind) ** 2 + slope * (plant.drive - plant.effect * power)
    switching = problem.generator @ value
    # With discomfort replaced by its tangent, which lies below it, all is linear in a cell and least at an end.
    excess = np.maximum(0.0, axis[:-1] - limit)
    least = np.inf
    for end in (slice(None, -1), slice(1, None)):
        discomfort = excess**2 + 2 * excess * (axis[end] - axis[:-1])
        rate = assigner - slope * plant.leak * axis[end] + switching[:, end] + plant.discomfort_weight * discomfort
        least = min(least, float(rate.min()))
    return max(0.0, least)
