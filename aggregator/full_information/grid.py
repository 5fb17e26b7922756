"""The temperature grid of the HJB solver."""

import math
from dataclasses import dataclass

import numpy as np

from aggregator.full_information.problem import CentralProblem
from common.arrays import Floats, Integers
from common.errors import InputError

DEFAULT_POINTS = {1: 2001, 2: 151, 3: 41}
MAX_LOADS = max(DEFAULT_POINTS)

DEFAULT_STATES = {1: 40_000, 2: 110_000, 3: 60_000}
"""A default grid is thinned to this many states when a scenario has many modes."""

MAX_STATES = {1: 400_000, 2: 1_000_000, 3: 400_000}


@dataclass(frozen=True, eq=False)
class Grid:
    """The nodes at which the loads' temperatures are in rising order. Identical loads need no others.

    `nodes` holds each node's indices into `axis`, and `node_at` the node of any indices, sorted or not. `above` and
    `below` hold the node reached when one load moves one point; at the edge that is the node itself.
    """

    axis: Floats
    nodes: Integers
    node_at: Integers
    above: Integers
    below: Integers


def count_states(problem: CentralProblem, points: int) -> int:
    return math.comb(points + problem.homes - 1, problem.homes) * problem.modes


def fewest_points(problem: CentralProblem) -> int:
    """Two cells between each pair of neighbours among the floor, the limits and the top."""
    return 2 * len(_knots(problem)) - 1


def default_points(problem: CentralProblem) -> int:
    most = _most_points(problem, DEFAULT_STATES[problem.homes])
    return max(fewest_points(problem), min(DEFAULT_POINTS[problem.homes], most))


def build_grid(problem: CentralProblem, points: int | None = None) -> Grid:
    """A grid with `points` temperatures for each load, the limits among them. Refuses one too large to solve."""
    loads = problem.homes
    if loads > MAX_LOADS:
        raise InputError(
            f"--grid: the HJB equation of {loads:,} loads has {loads:,} dimensions, and the solver takes {MAX_LOADS}. "
            "Leave --grid out to run the paper's rule, or lower --homes."
        )
    points = default_points(problem) if points is None else points
    if points < fewest_points(problem):
        raise InputError(f"--grid: {points} points cannot resolve the limits. Give {fewest_points(problem)} or more.")
    if count_states(problem, points) > MAX_STATES[loads]:
        most = _most_points(problem, MAX_STATES[loads])
        remedy = f"Give --grid {most} or less" if most >= fewest_points(problem) else "Use fewer levels or --homes"
        raise InputError(
            f"--grid: {points:,} points for {loads} load(s) in {problem.modes} modes make "
            f"{count_states(problem, points):,} states, and the limit is {MAX_STATES[loads]:,}. {remedy}."
        )

    every = np.sort(np.indices((points,) * loads).reshape(loads, -1), axis=0)
    shape = (points,) * loads
    kept, inverse = np.unique(np.ravel_multi_index(tuple(every), shape), return_inverse=True)
    nodes, node_at = np.column_stack(np.unravel_index(kept, shape)), inverse.reshape(shape)

    def neighbours(step: int) -> Integers:
        moved = (np.clip(nodes + step * unit, 0, points - 1) for unit in np.eye(loads, dtype=np.int64))
        return np.column_stack([node_at[tuple(indices.T)] for indices in moved])

    return Grid(_axis(_knots(problem), points), nodes, node_at, neighbours(1), neighbours(-1))


def _knots(problem: CentralProblem) -> Floats:
    return np.unique([problem.plant.floor, *problem.plant.limit, problem.plant.top])


def _axis(knots: Floats, points: int) -> Floats:
    """Even between knots, with each further cell given to the stretch whose cells are widest."""
    lengths = np.diff(knots)
    cells = np.maximum(2, ((points - 1 - 2 * len(lengths)) * lengths / lengths.sum()).astype(int))
    while cells.sum() < points - 1:
        cells[np.argmax(lengths / cells)] += 1
    stretches = map(np.linspace, knots[:-1], knots[1:], cells + 1)
    return np.concatenate([knots[:1], *(stretch[1:] for stretch in stretches)])


def _most_points(problem: CentralProblem, states: int) -> int:
    points = int((math.factorial(problem.homes) * states / problem.modes) ** (1 / problem.homes)) + 1
    while count_states(problem, points) > states:
        points -= 1
    return points
