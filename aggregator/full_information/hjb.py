"""Solve the Hamilton-Jacobi-Bellman equation of one to three loads, for the long run or a finite horizon."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import LinearOperator, gmres, splu

from aggregator.full_information.grid import Grid, build_grid, fewest_points
from aggregator.full_information.hamiltonian import minimise_hamiltonian
from aggregator.full_information.problem import CentralProblem
from common.arrays import Floats
from common.errors import InputError
from common.progress import Progress, no_progress

TOLERANCE = 1e-6
"""The long-run cost of the grid's chain is bracketed to this share of itself."""

MAX_ITERATIONS = 60

DIRECT_STATES = 4000
"""Up to this size a policy is evaluated by sparse LU, and above it by GMRES."""

MAX_DIRECT_STATES = {2: 120_000, 3: 25_000}
"""Up to this size sparse LU takes over when GMRES stalls."""

MAX_STEPS = 200_000
MAX_UPDATES = 600_000_000
"""The most time steps of a finite horizon, and the most states times steps."""

STORED_POWERS = 20_000_000
"""The most numbers that a finite horizon's policy keeps."""


@dataclass(frozen=True, eq=False)
class HjbSolution:
    """The optimal policy and its cost on one grid.

    Attributes
    ----------
    cost : float
        The time mean of the cost per home: for ever, or over `horizon` from `start`.
    value : ndarray, shape (modes, nodes)
        The cost-to-go at time 0; in the long run, relative to its least value.
    power : ndarray, shape (stages, modes, nodes, loads)
        Each load's power, coolest load first. The long run has one stage.
    stage_ends : ndarray, shape (stages,)
        The time until which each stage applies.
    start : ndarray, shape (loads,)
        The temperatures at time 0, in the cooling frame.
    """

    problem: CentralProblem
    grid: Grid
    cost: float
    value: Floats
    power: Floats
    stage_ends: Floats
    horizon: float | None
    start: Floats

    @property
    def points(self) -> int:
        return len(self.grid.axis)

    @property
    def temperatures(self) -> Floats:
        """The grid's temperatures as the scenario writes them, from the floor outwards."""
        return self.problem.scenario.scale.sign * self.grid.axis

    @property
    def cost_to_go(self) -> Floats:
        """`value` with an axis for the mode and then one for each load, over `temperatures`."""
        return self.value[:, self.grid.node_at]


def solve_hjb(
    problem: CentralProblem,
    *,
    points: int | None = None,
    horizon: float | None = None,
    start: ArrayLike | None = None,
    progress: Progress = no_progress,
) -> HjbSolution:
    """Find the best policy of a controller that sees every temperature.

    Parameters
    ----------
    problem : CentralProblem
        A model with one, two or three loads.
    points : int, optional
        Grid points for each load. By default 2001, 151 or 41, and fewer if the scenario has many modes.
    horizon : float, optional
        Minimise the mean cost over this time, in the scenario's unit. By default, the long-run average cost.
    start : float or list of float, optional
        The temperatures at time 0: one for all loads, or one each. By default the floor. Wind and comfort start
        from their stationary distribution.
    progress : callable, optional
        Told the share of the work that is done.

    Returns
    -------
    HjbSolution

    Raises
    ------
    InputError
        If the grid or the horizon is too large to solve. The message gives its size.

    Notes
    -----
    The scheme is upwind and monotone. Its error is of first order in the spacing.
    """
    if horizon is not None and not 0 < horizon < math.inf:
        raise InputError("--horizon: give a finite time above 0, or leave it out for the long run.")
    grid, temps = build_grid(problem, points), problem.start_temperatures(start)
    if horizon is None:
        return replace(_long_run(problem, grid, progress), start=temps)
    return _finite_horizon(problem, grid, horizon, temps, progress)


class _Scheme:
    """The discrete equation on one grid."""

    def __init__(self, problem: CentralProblem, grid: Grid) -> None:
        self.plant, self.grid, self.switching = problem.plant, grid, problem.generator
        excess = np.maximum(0.0, grid.axis[grid.nodes] - self.plant.limit[:, None, None])
        penalty = self.plant.discomfort_weight * excess**2 + self.plant.violation_weight * (excess > 0)
        self.penalty: Floats = penalty.mean(axis=2)
        self.power = np.zeros_like(excess)
        self._direct = problem.homes == 1 or problem.modes == 1 or self.penalty.size <= DIRECT_STATES

    def best_rate(self, value: Floats) -> Floats:
        """Running cost plus the expected change of `value`, under the best powers, which it leaves in `power`."""
        grid = self.grid
        least = minimise_hamiltonian(self.plant, grid.axis, grid.nodes, grid.above, grid.below, value, self.power)
        return np.asarray(least + self.penalty + self.switching @ value)

    def moves(self) -> sparse.csc_array:
        """The generator of the temperatures' moves under `power`, with a block for each mode."""
        plant, grid = self.plant, self.grid
        modes, count, _ = self.power.shape
        speed = plant.drive - plant.leak * grid.axis[grid.nodes] - plant.effect * self.power
        speed[np.abs(speed) < 1e-14 * plant.effect * plant.rated_power] = 0.0
        gaps = np.concatenate([[np.inf], np.diff(grid.axis), [np.inf]])
        rates = np.abs(speed) / gaps[grid.nodes + (speed > 0)]
        first = count * np.arange(modes)[:, None, None]
        source = np.broadcast_to(first + np.arange(count)[:, None], speed.shape)
        target = first + np.where(speed > 0, grid.above, grid.below)
        moves = sparse.coo_array((rates.ravel(), (source.ravel(), target.ravel())), shape=(modes * count,) * 2)
        return sparse.csc_array(moves - sparse.diags_array(rates.sum(axis=2).ravel()))

    def correction(self, residual: Floats, slow_rate: float) -> Floats:
        """What to add to the value, up to a constant, for the rates under `power` to be the same everywhere.

        It is an implicit time step of great length rather than an infinite one. Its matrix is then regular even if
        a policy on the way splits the chain in two, and its fixed point is still that of the average-cost equation.
        """
        _, count, loads = self.power.shape
        leaving = np.diag(self.switching)
        within = sparse.csc_array(sparse.diags_array(np.repeat(1e-6 * slow_rate - leaving, count)) - self.moves())
        across = sparse.kron(sparse.coo_array(self.switching - np.diag(leaving)), sparse.eye_array(count))
        whole = sparse.csr_array(within - across)
        if self._direct:
            return _factorise(sparse.csc_array(whole))(residual.ravel()).reshape(residual.shape)
        # Coupled modes fill the factors in. One mode alone is nearly triangular, so that makes the preconditioner.
        solve_within = _factorise(within)

        def apply(vector: Floats) -> Floats:
            change = solve_within(vector)
            # The mean pins the constant, which would otherwise be an eigenvector with an eigenvalue of almost 0.
            return np.asarray(whole @ change + slow_rate * change.mean())

        operator = LinearOperator(whole.shape, matvec=apply, dtype=np.float64)
        solved, unfinished = gmres(operator, residual.ravel(), rtol=1e-3, restart=60, maxiter=3)
        # GMRES stalls when the modes switch much faster than the temperatures move.
        self._direct = bool(unfinished) and residual.size <= MAX_DIRECT_STATES[loads]
        return solve_within(solved).reshape(residual.shape)


def _factorise(matrix: sparse.csc_array) -> Callable[[Floats], Floats]:
    """The diagonal dominates, so no pivoting is needed."""
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}).solve


def _long_run(problem: CentralProblem, grid: Grid, progress: Progress) -> HjbSolution:
    """Policy iteration, started from the solution on a grid of half the points."""
    scheme, points = _Scheme(problem, grid), len(grid.axis)
    value = np.zeros_like(scheme.penalty)
    if points // 2 >= max(10, fewest_points(problem)):
        coarse = _long_run(problem, build_grid(problem, points // 2 + 1), no_progress)
        value = _interpolate(coarse.grid, coarse.value, grid.axis[grid.nodes])
    crossing_rate = problem.top_speed / (grid.axis[-1] - grid.axis[0])
    slow_rate = min(crossing_rate, problem.switch_rate or crossing_rate)
    worst = float(scheme.penalty.max()) + problem.plant.has_grid * problem.plant.rated_power**2
    for _ in range(MAX_ITERATIONS):
        rate = scheme.best_rate(value)
        # Whatever `value` is, the least and the greatest of these rates bracket the optimal cost.
        low, high = float(rate.min()), float(rate.max())
        error = (high - low) / (max(high, 1e-4 * worst) or 1.0)
        if error <= TOLERANCE:
            progress(1.0)
            start, ends = problem.start_temperatures(None), np.array([math.inf])
            cost = min(worst, max(0.0, (low + high) / 2))
            return HjbSolution(problem, grid, cost, value, scheme.power[None], ends, None, start)
        progress(max(0.0, math.log(error) / math.log(TOLERANCE)))
        value += scheme.correction(rate - np.median(rate), slow_rate)
        value -= value.min()
    raise InputError(
        f"the long-run cost lies between {low:.6g} and {high:.6g} and does not settle on {points} points. Lower "
        "--grid, or give --horizon and --start, as the cost may depend on where the loads start."
    )


def _finite_horizon(
    problem: CentralProblem, grid: Grid, horizon: float, start: Floats, progress: Progress
) -> HjbSolution:
    """Explicit steps back from a cost-to-go of 0, short enough that no weight of the scheme is negative."""
    scheme = _Scheme(problem, grid)
    fastest = problem.homes * problem.top_speed / np.diff(grid.axis).min() - np.diag(scheme.switching).min()
    states = scheme.penalty.size
    longest = min(MAX_STEPS, MAX_UPDATES / states) / fastest
    if horizon > longest:
        raise InputError(
            f"--horizon: {horizon:g} takes {horizon * fastest:,.0f} steps of {states:,} states, which is too many. "
            f"Give {0.99 * longest:.3g} or less, lower --grid, "
            "or leave --horizon out for the long run."
        )
    steps = max(100, math.ceil(horizon * fastest))
    # The policy changes fastest near the end, so the stages that are kept are shortest there.
    stages = min(100, max(8, STORED_POWERS // scheme.power.size))
    edges = np.unique(np.round(steps * np.linspace(0.0, 1.0, stages + 1) ** 2).astype(int))
    stage_of = {int(middle): stage for stage, middle in enumerate(((edges[:-1] + edges[1:]) // 2)[::-1])}
    power = np.empty((len(stage_of), *scheme.power.shape))
    value = np.zeros_like(scheme.penalty)
    for step in range(steps):
        value += horizon / steps * scheme.best_rate(value)
        if step in stage_of:
            power[stage_of[step]] = scheme.power
            progress(step / steps)
    progress(1.0)
    cost = float(problem.mode_shares @ _interpolate(grid, value, start[None])[:, 0]) / horizon
    return HjbSolution(problem, grid, cost, value, power, horizon * (1.0 - edges[-2::-1] / steps), horizon, start)


def _interpolate(grid: Grid, value: Floats, temps: Floats) -> Floats:
    """`value` in each mode at each row of `temps`."""
    interpolator = RegularGridInterpolator((grid.axis,) * grid.node_at.ndim, value.T[grid.node_at])
    return np.ascontiguousarray(interpolator(temps).T)
