"""Simulate a central policy in closed loop, for its cost or for a sample of its temperatures."""

import math
from dataclasses import dataclass

import numpy as np

from aggregator.full_information import loop_kernel
from aggregator.full_information.hjb import HjbSolution
from aggregator.full_information.loop_kernel import TABLE, CentralController, run_loop
from aggregator.full_information.problem import CentralProblem
from common.arrays import Floats
from common.errors import InputError
from common.progress import Progress, no_progress
from common.scenario.chains import ChainPath, Levels, draw_path
from common.scenario.seeds import rng_for

DEFAULT_SWITCHES = 200_000
MAX_SWITCHES = 5_000_000

STEPS_IN_RANGE = 150
"""The controller acts this often while a load crosses its comfort range at top speed."""

_BATCHES = 40
_MOST_LOAD_STEPS = 300_000_000
_STEP_OVERHEAD = 8
"""What a step costs besides its loads, in loads."""
_MOST_EPISODES = 20_000


@dataclass(frozen=True, eq=False)
class CentralPolicy:
    """A controller, ready to run. It comes from `optimal_policy` or `paper_rule`.

    `problem.homes` loads are simulated. They start at `start`, and run for `horizon` or for ever.
    """

    name: str
    problem: CentralProblem
    controller: CentralController
    start: Floats
    horizon: float | None

    @property
    def warm(self) -> float | None:
        """The mean temperature from which "coolest-when-warm" serves the coolest first."""
        return self.problem.scenario.scale.sign * self.controller.warm if self.controller.warm < math.inf else None


@dataclass(frozen=True)
class ClosedLoop:
    """Time means per home of a simulated policy.

    Attributes
    ----------
    cost, cost_error : float
        The model's cost, and its standard error by batch means, which errs on the high side.
    plain_cost : float
        The same without the control variate: the bare time mean, which is noisier.
    grid_mean, grid_mean_square, discomfort : float
        Grid power, its square, and the squared excess over the limit.
    violation, at_top : float
        The share of time above the limit, and at the loosest limit or the cap.
    switches : int
        How many switches of wind or comfort were simulated.
    """

    cost: float
    cost_error: float
    plain_cost: float
    grid_mean: float
    grid_mean_square: float
    discomfort: float
    violation: float
    at_top: float
    switches: int


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One value a step, in the scenario's units. `temperatures` has a column for each load, nearest the floor first."""

    times: Floats
    temperatures: Floats
    limits: Floats
    wind: Floats
    grid: Floats


def table_controller(solution: HjbSolution, kind: int = TABLE) -> CentralController:
    """The solution as the kernel takes it."""
    problem, grid = solution.problem, solution.grid
    scale = problem.scenario.scale
    stride = (scale.highest - scale.floor) / STEPS_IN_RANGE
    if problem.homes > 1:
        # A longer stride would carry a load over the nodes at which the policy changes its mind.
        stride = min(stride, float(np.diff(grid.axis).max()))
    table = (grid.axis, grid.node_at.ravel(), _oriented(solution), solution.stage_ends)
    return CentralController(
        kind, stride / problem.top_speed, math.inf, *table, solution.value, problem.generator @ solution.value
    )


def _oriented(solution: HjbSolution) -> Floats:
    """The powers, with those of loads that share a grid point swapped where parting them lowers the cost-to-go.

    On the grid it makes no difference which of the two gets more. Between nodes, the cooler must if they are to part.
    """
    grid, power = solution.grid, solution.power.copy()
    for i in [*range(solution.problem.homes - 1)] * 2:
        parted = solution.value[:, grid.below[grid.above[:, i + 1], i]]
        swap = (grid.nodes[:, i] == grid.nodes[:, i + 1]) & (parted < solution.value)
        power[:, swap, i : i + 2] = -np.sort(-power[:, swap, i : i + 2], axis=-1)
    return power


def optimal_policy(solution: HjbSolution) -> CentralPolicy:
    """The policy of an HJB solution, read at the node nearest to the loads' temperatures.

    Parameters
    ----------
    solution : HjbSolution

    Returns
    -------
    CentralPolicy
    """
    return CentralPolicy("hjb", solution.problem, table_controller(solution), solution.start, solution.horizon)


def simulate_central(
    policy: CentralPolicy, *, seed: int = 0, switches: int = DEFAULT_SWITCHES, progress: Progress = no_progress
) -> ClosedLoop:
    """Run a policy on continuous temperatures under a random path of wind and comfort.

    Parameters
    ----------
    policy : CentralPolicy
        From `optimal_policy` or `paper_rule`.
    seed : int, default 0
        Policies that share a seed and a problem share the path.
    switches : int, default 200,000
        The length of the path, in switches of wind or comfort. It is cut short where it would take more than some
        seconds. A finite horizon is repeated along the path, each time from the same start.
    progress : callable, optional
        Told the share of the work that is done.

    Returns
    -------
    ClosedLoop

    Notes
    -----
    Each mean is corrected by a control variate: the jumps of the cost-to-go at the switches, less their expectation.
    That has mean 0 whether or not the cost-to-go is right, so it removes noise and cannot hide an error.
    """
    if not 1 <= switches <= MAX_SWITCHES:
        raise InputError(f"switches: give 1 to {MAX_SWITCHES:,}.")
    problem, plant = policy.problem, policy.problem.plant
    duration, runs = _lengths(policy, switches)
    # The long run starts with one more batch, in which the loads forget where they began.
    settling = int(policy.horizon is None)
    path = _path(problem, duration * (settling + _BATCHES * runs), seed)
    temps, no_trace = policy.start.copy(), np.empty((0, 0))
    sums = np.zeros((settling + _BATCHES, loop_kernel.NOISE + 1))
    for batch in range(len(sums)):
        for run in range(batch * runs, (batch + 1) * runs):
            temps = temps if settling else policy.start.copy()
            span = duration * np.array([run, run + 1.0])
            sums[batch] += run_loop(plant, policy.controller, temps, path.switches_s, path.levels, span, no_trace)
        progress((batch + 1) / len(sums))

    *plain, noise = sums[settling:].T / (duration * runs)
    centred = noise - noise.mean()
    corrected = plain - np.outer(plain @ centred / (centred @ centred or 1.0), noise)
    weights = np.array([1.0, plant.discomfort_weight, plant.violation_weight, 0.0, 0.0])
    costs = weights @ corrected
    square, discomfort, violation, grid, at_top = corrected.mean(axis=1).clip(0.0).tolist()
    error, plain_cost = float(costs.std(ddof=2)) / math.sqrt(_BATCHES), float((weights @ plain).mean())
    cost = max(0.0, float(costs.mean()))
    return ClosedLoop(cost, error, plain_cost, grid, square, discomfort, violation, at_top, len(path.switches_s))


def sample_trajectory(policy: CentralPolicy, *, seed: int = 0, duration: float | None = None) -> Trajectory:
    """Record one run of a policy from its start.

    Parameters
    ----------
    policy : CentralPolicy
    seed : int, default 0
    duration : float, optional
        In the scenario's unit of time. By default the horizon, or else ten crossings of the temperature range.

    Returns
    -------
    Trajectory
    """
    problem, plant = policy.problem, policy.problem.plant
    duration = duration or policy.horizon or 10 * (plant.top - plant.floor) / problem.top_speed
    steps = duration * (8 / policy.controller.step + 2 * problem.switch_rate) + 100
    if not (duration > 0 and steps * (3 + problem.homes) <= 100_000_000):
        raise InputError(f"duration: {duration:g} is not above 0, or too long to record. Give a shorter time.")
    path = _path(problem, duration, seed)
    trace = np.full((int(steps), 3 + problem.homes), np.nan)
    span = np.array([0.0, duration])
    run_loop(plant, policy.controller, policy.start.copy(), path.switches_s, path.levels, span, trace)
    trace = trace[~np.isnan(trace[:, 0])]
    modes: Levels = trace[:, 1].astype(np.int8)
    sign = problem.scenario.scale.sign
    return Trajectory(trace[:, 0], sign * trace[:, 3:], sign * plant.limit[modes], plant.wind[modes], trace[:, 2])


def _path(problem: CentralProblem, duration: float, seed: int) -> ChainPath:
    """A path of the modes, in the scenario's unit of time."""
    return draw_path(problem.generator.clip(0.0), duration, rng_for(seed, "central"))


def _lengths(policy: CentralPolicy, switches: int) -> tuple[float, int]:
    """How long one run lasts, and how many runs make a batch."""
    problem = policy.problem
    crossing = (problem.plant.top - problem.plant.floor) / problem.top_speed
    wanted = 5 * _BATCHES * crossing
    if rate := problem.switch_rate:
        wanted = min(max(wanted, switches / rate), MAX_SWITCHES / rate)
    steps = _MOST_LOAD_STEPS * max(1.0, switches / DEFAULT_SWITCHES) / (problem.homes + _STEP_OVERHEAD)
    total = min(wanted, steps / (1 / policy.controller.step + rate))
    if policy.horizon is None:
        return total / _BATCHES, 1
    return policy.horizon, max(1, int(min(total / policy.horizon, _MOST_EPISODES)) // _BATCHES)
