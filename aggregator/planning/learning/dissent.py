"""Guards against a cohort that lies: any one member can falsify its cohort's sums, within what is possible.

Where three or more cohorts hold the same thresholds, they check each other. A band with fewer hosts is checked against
the other rounds, in `evidence`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from aggregator.planning.learning.evidence import RoundEstimate, usual_range
from aggregator.planning.learning.tracked_cohorts import RELIABLE, TrackedCohorts
from common.arrays import Floats, Integers

MAJORITY = 3
"""The fewest cohorts among which the honest ones outnumber a liar."""

_TOLERATED = np.array([0.5, 0.5, 0.15])
"""For each score, the share of the cost by which honest cohorts may differ however alike the others are."""
_NOISE_DEVIATIONS = 5.0
_TIMES_USUAL_SCATTER = 2.5
"""In a round that costs next to nothing, a few busy windows make one honest cohort scatter more than the rest."""
_TRIMMED = 0.1


def dissenters(tracked: TrackedCohorts, cost: float, score_noise: Floats) -> list[int]:
    """The cohorts whose round was far unlike that of the others that held the same thresholds."""
    found = []
    for rows, scores in _arms(tracked):
        if len(rows) >= MAJORITY:
            tolerated = _TOLERATED * cost + _NOISE_DEVIATIONS * score_noise
            tolerated[-1] += _TIMES_USUAL_SCATTER * abs(np.median(scores[:, -1]))
            low, high = usual_range(scores, tolerated)
            found += tracked.cohorts[rows[((scores < low) | (scores > high)).any(axis=1)]].tolist()
    return found


def cross_checked(estimate: RoundEstimate, tracked: TrackedCohorts) -> RoundEstimate:
    """The estimate without the word of each arm's dearest and cheapest cohorts, and with the hosts that had no check.

    If even the plan's cohorts are too few to check each other, nothing can be done and nothing is.
    """
    shifts, hosts = np.zeros(len(estimate.discomfort)), dict[int, int]()
    reliable = tracked.windows >= RELIABLE * tracked.windows.max(initial=0)
    for rows, scores in _arms(tracked):
        arm, totals = tracked.arms[rows[0]], np.sort(scores[reliable[rows], :2].sum(axis=1))
        if len(totals) >= MAJORITY:
            cut = max(1, int(_TRIMMED * len(totals)))
            shifts[arm] = totals[cut:-cut].mean()
        elif arm == 0:
            return estimate
        else:
            hosts |= dict.fromkeys(tracked.cohorts[rows].tolist(), int(arm))
    # A band that counts as no change stays so.
    slopes = (shifts[1:] - shifts[0]) * (estimate.products[1:].any(axis=1) | (estimate.discomfort[1:] != 0.0))
    products = estimate.products.copy()
    products[0, 1:] += slopes / 2.0
    products[1:, 0] += slopes / 2.0
    return replace(estimate, products=products, hosts=hosts)


def _arms(tracked: TrackedCohorts) -> Iterator[tuple[Integers, Floats]]:
    """For each arm, the rows of the cohorts that were heard and their mean scores. A few windows count for little."""
    windows = np.maximum(tracked.windows, RELIABLE * tracked.windows.max(initial=0))
    for arm in np.unique(tracked.arms[tracked.windows > 0]):
        rows = np.flatnonzero((tracked.arms == arm) & (tracked.windows > 0))
        yield rows, tracked.scores[rows] / windows[rows, None]
