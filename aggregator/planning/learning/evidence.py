"""What past rounds say about the cost near the plan, and whether that is enough to move."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from aggregator.planning.learning.bands import Band
from aggregator.planning.learning.settings import LearnerSettings
from aggregator.planning.learning.stored import StoredFloats
from aggregator.planning.programme import minimise_on_simplex
from common.arrays import Floats

MAX_ROUNDS = 24
MIN_ROUNDS = 5
MIN_GAIN = 0.002
"""The share of the cost that a move must save to be worth its messages."""

_STEPS = (1.0, 0.75, 0.5, 0.25)


@dataclass(frozen=True)
class RoundEstimate:
    """One round's K and φ. Index 0 is the plan and the rest are the bands' differences from it.

    With shares s of the homes moved to the bands and v = (1, s), the cost is v'·products·v + gamma·discomfort'v.
    """

    window: int
    windows: float
    products: StoredFloats
    discomfort: StoredFloats

    def after_move(self, shares: Floats) -> "RoundEstimate":
        """The same evidence, seen from the plan that `shares` lead to."""
        change = np.eye(len(shares) + 1)
        change[0, 1:] = shares
        change[1:, 1:] -= shares
        return self._mapped(change)

    def for_bands(self, old: Sequence[Band], new: Sequence[Band]) -> "RoundEstimate":
        """The same evidence for other bands. One that is like none of the old starts out like the plan."""
        change = np.zeros((len(new) + 1, len(old) + 1))
        change[0, 0] = 1.0
        for row, band in enumerate(new, start=1):
            change[row, 1:] = band.in_terms_of(old)
        return self._mapped(change)

    def _mapped(self, change: Floats) -> "RoundEstimate":
        return replace(self, products=change @ self.products @ change.T, discomfort=change @ self.discomfort)


class Evidence:
    """Rounds weighed by their length and age. Each had its own wind and cohorts, so their spread is the noise."""

    def __init__(self, rounds: Sequence[RoundEstimate], settings: LearnerSettings) -> None:
        ages = np.array([abs(rounds[-1].window - each.window) for each in rounds])
        weights = np.array([each.windows for each in rounds]) * np.exp(-np.minimum(ages / settings.memory_windows, 20))
        products = np.array([each.products for each in rounds])
        discomfort = settings.gamma * np.array([each.discomfort for each in rounds])
        self._weights = weights / weights.sum()
        self._slopes = 2.0 * products[:, 0, 1:] + discomfort[:, 1:]
        self._curvatures = products[:, 1:, 1:]
        cost = float(self._weights @ (products[:, 0, 0] + discomfort[:, 0]))
        self.cost = cost if cost > 1e-12 else 0.0

    def promise(self) -> float:
        """The share of the cost that the best move seems to save, noise and all."""
        return self.saving(self._best()) if self.cost else 0.0

    def saving(self, shares: Floats) -> float:
        """The share of the cost that a move seems to save."""
        return float(self._weights @ self._gains(shares)) / self.cost if self.cost else 0.0

    def move(self, confidence: float, margin: float = 0.0) -> Floats | None:
        """The shares to move to each band, or None until they are sure to save more than `margin` of the cost.

        Half of a step brings three quarters of the gain for half of the noise, so a shorter step may be sure when
        the whole is not. The longest sure step is taken.
        """
        if len(self._weights) < MIN_ROUNDS or not self.cost:
            return None
        best = self._best()
        for step in _STEPS:
            surely = confidence_bound(self._gains(step * best), self._weights, confidence) / self.cost
            if self.saving(step * best) > MIN_GAIN and surely > margin:
                return step * best
        return None

    def _gains(self, shares: Floats) -> Floats:
        """What the move would have saved in each round."""
        return -np.asarray(self._slopes @ shares + self._curvatures @ shares @ shares)

    def _best(self) -> Floats:
        weights = self._weights / self.cost
        values, vectors = np.linalg.eigh(np.tensordot(weights, self._curvatures, axes=1))
        # Taking noise off can leave a negative curvature; the small floor also settles ties in favour of the plan.
        curvature = (vectors * np.maximum(values, 1e-3)) @ vectors.T
        try:
            return minimise_on_simplex(np.pad(curvature, (1, 0)), np.pad(weights @ self._slopes, (1, 0)))[1:]
        except ArithmeticError:
            # The service would meet the same evidence after every restart, so staying put must be an answer.
            return np.zeros(len(curvature))


def confidence_bound(values: Floats, weights: Floats, confidence: float) -> float:
    """Student's one-sided bound on a weighted mean. The weights sum to 1."""
    freedom = 1.0 / float(weights @ weights) - 1.0
    if freedom < 0.5:
        return -np.inf
    mean = weights @ values
    return float(mean - stdtrit(freedom, confidence) * np.sqrt(weights @ (values - mean) ** 2 / freedom))
