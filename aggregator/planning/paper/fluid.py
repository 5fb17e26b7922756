"""The stationary law of a fluid level that a Markov chain drives: the paper's boundary-value problem.

Write F_s(x) for the probability that the level is at most x and the chain is in state s. Flux balance across x reads

    drift_s(x) F_s'(x) = sum_r F_r(x) Q[r, s].

Every state's drift falls with x, so each state flows towards one place of rest. Its F_s starts from 0 at the bottom
and from the state's whole probability at the top, and the gap where the two meet is its point mass. That replaces the
paper's boundary conditions and its normalisation.

The equation is solved by upwind discontinuous Galerkin on a mesh that is refined until the polynomials have
converged. Each F_s is only ever followed along its own flow, so nothing grows as it does in shooting; a state with
no drift becomes an algebraic row; and an equilibrium, where a density can be infinite, only needs smaller cells.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.linalg import solve_banded

from common.arrays import Floats

_TERMS = 10
"""Legendre terms in a cell."""
_TOLERANCE = 1e-9
"""The largest probability that the last two terms of a cell may carry."""
_THINNEST = 1e-10
"""The thinnest cell, as a share of the whole range."""
_MAX_CELLS = 5000


@dataclass(frozen=True, eq=False)
class Flow:
    """Drift that is affine on each piece between `breaks`, with one sign inside it."""

    breaks: Floats
    start_drift: Floats
    """[piece, state]: the drift at the piece's lower end."""
    end_drift: Floats


@dataclass(frozen=True, eq=False)
class FluidLaw:
    """F_s as a polynomial in each cell, and the point masses at the breaks."""

    edges: Floats
    coefficients: Floats
    """[cell, state, term], of Legendre polynomials."""
    breaks: Floats
    atoms: Floats
    """[break, state]."""
    piece_masses: Floats
    """[piece, state]: the probability strictly inside each piece."""
    occupancy: Floats

    @classmethod
    def at_rest(cls, level: float, occupancy: Floats) -> "FluidLaw":
        """The law of a level that never moves."""
        point, states = np.array([level]), len(occupancy)
        return cls(point, np.zeros((0, states, _TERMS)), point, occupancy[None], np.zeros((0, states)), occupancy)

    def cdf(self, levels: ArrayLike) -> Floats:
        """[level, state]: F_s, with the point mass at the level itself."""
        levels = np.atleast_1d(np.asarray(levels, dtype=np.float64))
        values = self._evaluate(self.coefficients, levels)
        values[levels >= self.edges[-1]] = self.occupancy
        return np.asarray(np.clip(values, 0.0, self.occupancy))

    def density(self, levels: ArrayLike) -> Floats:
        """[level, state]: the density, from above at every break but the last."""
        slopes = legendre.legder(self.coefficients, axis=2) * (2.0 / np.diff(self.edges))[:, None, None]
        return np.maximum(self._evaluate(slopes, np.atleast_1d(np.asarray(levels, dtype=np.float64))), 0.0)

    def mean_square_excess(self, limits: Floats) -> float:
        """The mean of ((x - limits[state])⁺)². No limit may lie inside a cell."""
        half = np.diff(self.edges)[:, None] / 2.0
        excess = self.edges[:-1, None] + half - limits
        # By parts, it is the integral of 2 (x - limit) P(X > x), which only the first two terms reach.
        tail = excess * (self.occupancy - self.coefficients[:, :, 0]) - half * self.coefficients[:, :, 1] / 3.0
        below_the_range = np.maximum(self.edges[0] - limits, 0.0) ** 2 @ self.occupancy
        return max(0.0, float(below_the_range + np.sum(4.0 * half * tail, where=excess > 0.0)))

    def _evaluate(self, coefficients: Floats, levels: Floats) -> Floats:
        values = np.zeros((len(levels), len(self.occupancy)))
        inside = (levels >= self.edges[0]) & (levels <= self.edges[-1]) & (len(self.edges) > 1)
        cell = np.searchsorted(self.edges[:-1], levels[inside], side="right") - 1
        local = 2.0 * (levels[inside] - self.edges[cell]) / np.diff(self.edges)[cell] - 1.0
        basis = legendre.legvander(local, coefficients.shape[2] - 1)
        values[inside] = np.einsum("xst,xt->xs", coefficients[cell], basis)
        return values


def solve_fluid(flow: Flow, generator: Floats, occupancy: Floats) -> FluidLaw:
    """The stationary law under `flow`, whose first and last breaks must bound the level.

    `occupancy` is the stationary distribution of `generator`. On every piece some state must have drift.
    """
    thinnest = max(_THINNEST * np.ptp(flow.breaks), 64.0 * float(np.spacing(np.abs(flow.breaks).max())))
    edges = _graded_mesh(flow, generator, thinnest)
    solved: dict[tuple[float, float], Floats] = {}
    while True:
        piece = np.searchsorted(flow.breaks, edges[:-1], side="right") - 1
        for index, cell in zip(piece, pairwise(edges), strict=True):
            if cell not in solved:
                solved[cell] = _respond(flow, index, cell, generator)
        responses = [solved[cell] for cell in pairwise(edges)]
        direction = np.sign(flow.start_drift + flow.end_drift)[piece]
        inflow, outflow = _connect(responses, direction, occupancy)
        coefficients = np.array([response @ values for response, values in zip(responses, inflow, strict=True)])
        rough = (np.abs(coefficients[:, :, -2:]).max(axis=(1, 2)) > _TOLERANCE) & (np.diff(edges) > 2.0 * thinnest)
        if not rough.any():
            break
        if len(edges) > _MAX_CELLS:
            raise ArithmeticError("the stationary law did not converge")
        for index in np.flatnonzero(rough):
            del solved[edges[index], edges[index + 1]]
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[rough] / 2.0)

    at = np.searchsorted(edges, flow.breaks)
    rising = direction > 0.0
    starts = _balance(np.where(rising, inflow, outflow)[at[:-1]], flow.start_drift, generator)
    ends = _balance(np.where(rising, outflow, inflow)[at[1:] - 1], flow.end_drift, generator)
    atoms = np.vstack([starts, occupancy]) - np.vstack([np.zeros_like(occupancy), ends])
    return FluidLaw(edges, coefficients, flow.breaks, np.maximum(atoms, 0.0), np.maximum(ends - starts, 0.0), occupancy)


def _graded_mesh(flow: Flow, generator: Floats, thinnest: float) -> Floats:
    """Cells that double in width from each end of a piece, starting from the thinnest layer that can form there."""
    edges = [flow.breaks]
    leaving = -np.diag(generator)
    for (start, end), *drifts in zip(pairwise(flow.breaks), flow.start_drift, flow.end_drift, strict=True):
        moving = drifts[0] + drifts[1] != 0.0
        for origin, inwards, drift in zip((start, end), (1.0, -1.0), drifts, strict=True):
            layer = max(thinnest, float(np.min(np.abs(drift[moving]) / leaving[moving])))
            halvings = np.arange(1, np.log2((end - start) / layer))
            edges.append(origin + inwards * (end - start) / 2.0 ** halvings[1 if inwards < 0.0 else 0 :])
    return np.unique(np.concatenate(edges))


@cache
def _reference_cell() -> tuple[Floats, Floats, Floats, Floats]:
    """On [-1, 1]: the integrals of P_i P_j, P_i P_j' and x P_i P_j', and the values P_i(-1)."""
    nodes, weights = legendre.leggauss(_TERMS + 1)
    values = legendre.legvander(nodes, _TERMS - 1)
    slopes = legendre.legvander(nodes, _TERMS - 2) @ legendre.legder(np.eye(_TERMS))
    tests = values.T * weights
    return tests @ values, tests @ slopes, (tests * nodes) @ slopes, np.resize([1.0, -1.0], _TERMS)


def _respond(flow: Flow, piece: int, cell: tuple[float, float], generator: Floats) -> Floats:
    """[state, term, source]: a cell's coefficients for each unit of F that a state brings in at its upwind end."""
    mass, derivative, moment, at_start = _reference_cell()
    states = np.arange(len(generator))
    share = (np.array(cell) - flow.breaks[piece]) / (flow.breaks[piece + 1] - flow.breaks[piece])
    start, end = np.outer(1.0 - share, flow.start_drift[piece]) + np.outer(share, flow.end_drift[piece])
    rising = start + end > 0.0
    entry = np.where(rising[:, None], at_start, 1.0)
    source = np.where(rising, start, -end)[:, None] * entry

    system = -(cell[1] - cell[0]) / 2.0 * generator.T[:, None, :, None] * mass[None, :, None, :]
    system[states, :, states, :] += (
        np.multiply.outer((start + end) / 2.0, derivative)
        + np.multiply.outer((end - start) / 2.0, moment)
        + source[:, :, None] * entry[:, None, :]
    )
    sources = np.zeros((len(states), _TERMS, len(states)))
    sources[states, :, states] = source
    # Rows of a state that hardly moves are tiny in a thin cell; unscaled, pivoting would drown them.
    size = len(states) * _TERMS
    scale = np.abs(system).max(axis=(2, 3)).reshape(size, 1)
    response = np.linalg.solve(system.reshape(size, size) / scale, sources.reshape(size, -1) / scale)
    return np.asarray(response.reshape(sources.shape), dtype=np.float64)


def _connect(responses: list[Floats], direction: Floats, occupancy: Floats) -> tuple[Floats, Floats]:
    """[cell, state]: F at the upwind and the downwind end, where each cell takes in what its neighbour lets out."""
    cells, states = direction.shape
    at_start = _reference_cell()[3]
    reach = 2 * states - 1
    bands = np.zeros((2 * reach + 1, cells * states))
    bands[reach] = 1.0
    known = np.zeros((cells, states))
    own = np.arange(states)
    for cell, (response, sign) in enumerate(zip(responses, direction, strict=True)):
        transfer = np.einsum("str,st->sr", response, np.where(sign[:, None] > 0.0, 1.0, at_start))
        upwind = cell - sign.astype(np.intp)
        linked = (sign != 0.0) & (upwind >= 0) & (upwind < cells)
        columns = (upwind * states + own)[linked]
        bands[reach + (cell * states + own)[:, None] - columns, columns] -= transfer[:, linked]
        known[cell] = transfer @ np.where(upwind == cells, occupancy, 0.0)
    outflow = solve_banded((reach, reach), bands, known.ravel()).reshape(cells, states)
    from_below = np.vstack([np.zeros(states), outflow[:-1]])
    from_above = np.vstack([outflow[1:], occupancy])
    return np.where(direction > 0.0, from_below, from_above), np.asarray(outflow, dtype=np.float64)


def _balance(values: Floats, drifts: Floats, generator: Floats) -> Floats:
    """Correct F at the ends of pieces for the states with no drift there, whose switches in and out must cancel.

    This is exact, and it tells a point mass from a density that is infinite at the same place.
    """
    for row, drift in zip(values, drifts, strict=True):
        still = drift == 0.0
        if still.any():
            row[still] = np.linalg.solve(
                generator[np.ix_(still, still)].T, -row[~still] @ generator[np.ix_(~still, still)]
            )
    return values
