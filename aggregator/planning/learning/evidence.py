"""What past rounds say about the cost near the plan, and whether that is enough to move."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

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

_OUTLYING = 9.0
"""In median absolute deviations: six standard deviations, for normal noise."""
_TOLERATED = 0.5
"""The share of the cost by which honest rounds may differ however alike the others are."""
_STEPS = (1.0, 0.75, 0.5, 0.25)


@dataclass(frozen=True)
class RoundEstimate:
    """One round's K and φ. Index 0 is the plan and the rest are the bands' differences from it.

    With shares s of the homes moved to the bands and v = (1, s), the cost is v'·products·v + gamma·discomfort'v.
    `products` holds all the cost of import, with its weights; the linear part is in its first row and column.
    """

    window: int
    windows: float
    products: StoredFloats
    discomfort: StoredFloats
    hosts: dict[int, int] = field(default_factory=dict)
    """The cohorts on whose unchecked word a band's figures rest, each with the index of that band."""
    mixes: StoredFloats | None = None
    """Once the plan or the bands have changed: a row for each present index, as a mix of those that were measured."""

    def cost_form(self, gamma: float) -> Floats:
        """The matrix Q for which the cost is v'Qv, by the present plan and bands."""
        form = self.products.copy()
        form[0] += gamma * self.discomfort / 2.0
        form[:, 0] += gamma * self.discomfort / 2.0
        return form if self.mixes is None else np.asarray(self.mixes @ form @ self.mixes.T)

    def without(self, *cohorts: int) -> "RoundEstimate":
        """The same evidence, in which a band that rests on the word of one of `cohorts` counts as no change."""
        if not (bands := [self.hosts[cohort] for cohort in cohorts if cohort in self.hosts]):
            return self
        kept = np.ones(len(self.discomfort))
        kept[bands] = 0.0
        return replace(self, products=self.products * np.outer(kept, kept), discomfort=self.discomfort * kept)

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
        # Rounded, because the state is written in every window.
        return replace(self, mixes=np.round(change if self.mixes is None else change @ self.mixes, 6))


class Evidence:
    """Rounds weighed by their length and age. Each had its own wind and cohorts, so their spread is the noise.

    A band's only host may lie. So its word is left out where it is far unlike the other rounds, and no move rests on
    the word of one host.
    """

    def __init__(self, rounds: Sequence[RoundEstimate], settings: LearnerSettings) -> None:
        ages = np.array([abs(rounds[-1].window - each.window) for each in rounds])
        weights = np.array([each.windows for each in rounds]) * np.exp(-np.minimum(ages / settings.memory_windows, 20))
        forms = np.array([each.cost_form(settings.gamma) for each in rounds])
        cost = float(weights @ forms[:, 0, 0] / weights.sum())
        self.cost = cost if cost > 1e-12 else 0.0

        if self.cost and len(rounds) >= MIN_ROUNDS:
            rounds = _without_odd_hosts(rounds, forms, self.cost, settings.gamma)
            forms = np.array([each.cost_form(settings.gamma) for each in rounds])
        self._rounds, self._forms, self._weights, self._gamma = rounds, forms, weights / weights.sum(), settings.gamma
        self._mean = np.tensordot(self._weights, self._forms, axes=1)
        # The true cost is convex. Where taking noise off has overshot, the excess would pass for a gain.
        values, vectors = np.linalg.eigh(self._mean[1:, 1:])
        self._overshoot = -(vectors * np.minimum(values, 0.0)) @ vectors.T

    def promise(self) -> float:
        """The share of the cost that the best move seems to save, noise and all."""
        return self.saving(self._best()) if self.cost else 0.0

    def saving(self, shares: Floats) -> float:
        """The share of the cost that a move seems to save."""
        return float(self._weights @ self._gains(shares, self._forms)) / self.cost if self.cost else 0.0

    def move(self, confidence: float, margin: float = 0.0, without_a_host: float = 0.5) -> Floats | None:
        """The shares to move to each band, or None until they are sure to save more than `margin` of the cost.

        With all that any one host has said left out, a gain must still have the confidence `without_a_host`.

        Half of a step brings three quarters of the gain for half of the noise, so a shorter step may be sure when
        the whole is not. The longest sure step is taken.
        """
        if len(self._weights) < MIN_ROUNDS or not self.cost:
            return None
        best = self._best()
        for step in _STEPS:
            surely = confidence_bound(self._gains(step * best, self._forms), self._weights, confidence) / self.cost
            worthwhile = self.saving(step * best) > MIN_GAIN and surely > margin
            if worthwhile and self._needs_no_one_host(step * best, without_a_host):
                return step * best
        return None

    def _needs_no_one_host(self, shares: Floats, confidence: float) -> bool:
        for host in set[int]().union(*(each.hosts for each in self._rounds)):
            forms = np.array([each.without(host).cost_form(self._gamma) for each in self._rounds])
            if confidence_bound(self._gains(shares, forms), self._weights, confidence) <= 0.0:
                return False
        return True

    def _gains(self, shares: Floats, forms: Floats) -> Floats:
        """What the move would have saved in each round."""
        return -np.asarray((2.0 * forms[:, 0, 1:] + (forms[:, 1:, 1:] + self._overshoot) @ shares) @ shares)

    def _best(self) -> Floats:
        slopes = 2.0 * self._mean[0, 1:] / self.cost
        values, vectors = np.linalg.eigh(self._mean[1:, 1:] / self.cost)
        # The small floor settles ties in favour of the plan.
        curvature = (vectors * np.maximum(values, 1e-3)) @ vectors.T
        try:
            return minimise_on_simplex(np.pad(curvature, (1, 0)), np.pad(slopes, (1, 0)))[1:]
        except ArithmeticError:
            # The service would meet the same evidence after every restart, so staying put must be an answer.
            return np.zeros(len(curvature))


def usual_range(values: Floats, tolerated: Floats | float) -> tuple[Floats, Floats]:
    """Bounds about each column's median, which are far by the column's own spread and at least `tolerated` away."""
    median = np.median(values, axis=0)
    reach = np.maximum(_OUTLYING * np.median(np.abs(values - median), axis=0), np.maximum(tolerated, 1e-9))
    return median - reach, median + reach


def _without_odd_hosts(
    rounds: Sequence[RoundEstimate], forms: Floats, cost: float, gamma: float
) -> list[RoundEstimate]:
    """Where one host alone makes a round far unlike the others, its word goes. Odd weather shows in many bands."""

    def figures(form: Floats) -> Floats:
        return np.asarray(np.r_[2.0 * form[0, 1:], np.diag(form)[1:]] / (max(form[0, 0], 0.0) + cost))

    low, high = usual_range(np.array([figures(form) for form in forms]), _TOLERATED)
    low, high = np.minimum(low, 0.0), np.maximum(high, 0.0)

    def is_usual(form: Floats) -> bool:
        return bool(((low <= (seen := figures(form))) & (seen <= high)).all())

    kept = []
    for each, form in zip(rounds, forms, strict=True):
        trials = () if is_usual(form) else map(each.without, each.hosts)
        kept.append(next((trial for trial in trials if is_usual(trial.cost_form(gamma))), each))
    return kept


def confidence_bound(values: Floats, weights: Floats, confidence: float) -> float:
    """Student's one-sided bound on a weighted mean. The weights sum to 1."""
    freedom = 1.0 / float(weights @ weights) - 1.0
    if freedom < 0.5:
        return -np.inf
    mean = weights @ values
    return float(mean - stdtrit(freedom, confidence) * np.sqrt(weights @ (values - mean) ** 2 / freedom))
