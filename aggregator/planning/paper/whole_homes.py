"""The quadratic programme of `programme`, for a fleet so small that every share must be a whole number of homes."""

import numpy as np

from aggregator.planning.programme import minimise_on_simplex
from common.arrays import Floats, Integers

_STARTS = 16
_MOST_MOVES = 1000


def best_counts(gram: Floats, linear: Floats, homes: int) -> Integers:
    """How many of `homes` to put at each candidate, so that their shares w minimise w'Kw + linear'w.

    Exhaustive for one or two homes. For more it is a local search from roundings of the best real-valued shares.
    """
    if homes <= 2:
        alone = np.diag(gram)
        pairs = (alone[:, None] + alone + 2.0 * gram) / 4.0 + (linear[:, None] + linear) / 2.0
        chosen = np.unravel_index(pairs.argmin(), pairs.shape) if homes == 2 else [(alone + linear).argmin()]
        return np.bincount(np.array(chosen), minlength=len(linear))
    shares = np.cumsum(minimise_on_simplex(gram, linear))
    roundings = {
        tuple(np.diff(np.floor(homes * shares / shares[-1] + offset), prepend=0.0).astype(np.int64))
        for offset in (np.arange(_STARTS) + 0.5) / _STARTS
    }
    found = [_descend(gram, linear, np.array(counts)) for counts in sorted(roundings)]
    return min(found, key=lambda counts: float(counts @ gram @ counts / homes + linear @ counts))


def _descend(gram: Floats, linear: Floats, counts: Integers) -> Integers:
    """Move one home at a time to wherever it lowers the cost most, until no move does."""
    homes = counts.sum()
    curvature = (np.diag(gram)[:, None] + np.diag(gram) - 2.0 * gram) / homes
    for _ in range(_MOST_MOVES):
        slope = 2.0 * gram @ counts / homes + linear
        change = np.where(counts[:, None] > 0, slope - slope[:, None] + curvature, np.inf)
        source, target = np.unravel_index(change.argmin(), change.shape)
        if change[source, target] >= -1e-9 * abs(slope[source]):
            break
        counts[source] -= 1
        counts[target] += 1
    return counts
