"""The convex programmes over the shares of homes at each candidate."""

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from common.arrays import Floats, Integers

_LEAST_WEIGHT = 1e-6
"""An interior-point solver never reaches 0. Below this share a candidate counts as unused."""

_CORNER = 0.002
"""As a share of the root mean square import."""


def minimise_on_simplex(gram: ArrayLike, linear: ArrayLike) -> Floats:
    """The weights w ≥ 0, summing to 1, that minimise w'Kw + linear'w, where K is `gram`.

    An estimate of K may be slightly indefinite; the nearest positive semi-definite matrix is used.
    """
    gram, linear = np.asarray(gram, dtype=np.float64), np.asarray(linear, dtype=np.float64)
    count = len(linear)
    if gram.shape != (count, count) or not (count and np.isfinite(gram).all() and np.isfinite(linear).all()):
        raise ValueError("the programme needs a finite square matrix, and one finite linear term for each row")
    linear = linear - linear.min()
    # The best single candidate bounds the optimum. On its scale the tolerances are relative ones, in any units.
    alone = np.abs(np.diag(gram)) + linear
    scale = max(alone.min(), 1e-6 * np.abs(gram).max(), 1e-9 * alone.max()) or 1.0
    values, vectors = np.linalg.eigh((gram + gram.T) / scale)
    hessian = (vectors * np.maximum(values, 0.0)) @ vectors.T

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(hessian)),
        linear / scale,
        sparse.csc_matrix(np.vstack([np.ones(count), -np.eye(count)])),
        np.eye(count + 1)[0],
        [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(count)],
        settings,
    ).solve()
    if str(solution.status) not in ("Solved", "AlmostSolved"):
        raise ArithmeticError(f"the quadratic programme ended as {solution.status}")
    weights = np.array(solution.x)
    weights[weights < _LEAST_WEIGHT] = 0.0
    return np.asarray(weights / weights.sum())


def minimise_import(shortfall: Floats, linear: Floats, square: float = 1.0, energy: float = 0.0) -> Floats:
    """The weights that minimise the time mean of square·x² + energy·x, with x = max(0, w'shortfall), plus linear'w.

    `shortfall` is load less wind, one row a candidate and one column an interval. The corner that the energy term has
    at x = 0 is rounded over a small width. The objective is then convex, and quadratic while each interval stays on its
    piece, so Newton's method with a line search ends in a few rounds.
    """
    weights, intervals = np.full(len(linear), 1.0 / len(linear)), shortfall.shape[1]
    width = _CORNER * float(np.sqrt(np.mean(np.maximum(shortfall, 0.0) ** 2))) or 1.0

    def pieces(weights: Floats) -> Integers:
        return np.searchsorted([0.0, width] if energy else [0.0], weights @ shortfall)

    def objective(weights: Floats) -> float:
        imported = np.maximum(weights @ shortfall, 0.0)
        rounded = np.where(imported > width, imported - width / 2, imported**2 / (2 * width))
        return float(np.mean(square * imported**2 + energy * rounded) + linear @ weights)

    for _ in range(100):
        piece = pieces(weights)
        scaled = shortfall * np.sqrt(np.array([0.0, square + energy / (2 * width), square])[piece] / intervals)
        target = minimise_on_simplex(scaled @ scaled.T, linear + energy * (shortfall @ (piece == 2)) / intervals)
        before = objective(weights)
        if objective(target) <= before and np.array_equal(pieces(target), piece):
            return target
        weights = min((weights + 0.5**halvings * (target - weights) for halvings in range(20)), key=objective)
        if before - objective(weights) <= 1e-10 * before:
            break
    weights[weights < _LEAST_WEIGHT] = 0.0
    return np.asarray(weights / weights.sum())
