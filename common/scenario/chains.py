"""Paths of the continuous-time Markov chains that move the wind and the comfort limits."""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from common.arrays import Floats

Levels = NDArray[np.int8]

STREAM_MODULUS = 2**31 - 1
"""A home's own random stream is one integer from 1 to this, exclusive."""

_BLOCK = 1024


@dataclass(frozen=True, eq=False)
class ChainPath:
    """`levels[k]` holds until `switches_s[k]`, in seconds from the start; the last level holds from then on."""

    switches_s: Floats
    levels: Levels

    def at(self, elapsed_s: Floats) -> Levels:
        return self.levels[np.searchsorted(self.switches_s, elapsed_s, side="right")]


def generator_of(rates: ArrayLike) -> Floats:
    """[from, to]: the switching rates, with a diagonal that makes each row sum to 0."""
    flows = np.asarray(rates, dtype=np.float64)
    return np.asarray(flows - np.diag(flows.sum(axis=1)))


def occupancy(rates: ArrayLike) -> Floats:
    """The share of time that a chain spends at each level in the long run."""
    flows = np.array(rates, dtype=np.float64)
    flows /= flows.max() or 1.0
    balance = generator_of(flows).T
    balance[-1] = 1.0
    shares = np.maximum(np.linalg.solve(balance, np.eye(len(flows))[-1]), 0.0)
    return np.asarray(shares / shares.sum())


def switch_rate(rates: ArrayLike) -> float:
    """The mean number of switches in the unit of time of `rates`."""
    return float(occupancy(rates) @ np.sum(rates, axis=1))


def draw_path(rates_per_s: Floats, duration_s: float, rng: np.random.Generator) -> ChainPath:
    """A stationary path. A longer duration continues the same path, because it is drawn in blocks of one size."""
    level = int(rng.choice(len(rates_per_s), p=occupancy(rates_per_s)))
    if len(rates_per_s) == 1:
        return ChainPath(np.empty(0), np.zeros(1, np.int8))
    running = rates_per_s.cumsum(axis=1)
    leaving = running[:, -1]
    bounds = (running / leaving[:, None]).tolist()
    levels, times, now_s = [np.array([level], np.int8)], [], 0.0
    while now_s < duration_s:
        visited = [level]
        for chance in rng.random(_BLOCK).tolist():
            level = bisect_right(bounds[level], chance)
            visited.append(level)
        times.append(now_s + np.cumsum(rng.standard_exponential(_BLOCK) / leaving[visited[:-1]]))
        levels.append(np.array(visited[1:], np.int8))
        now_s = times[-1][-1]
    switches_s = np.concatenate(times)
    count = np.searchsorted(switches_s, duration_s)
    return ChainPath(switches_s[:count], np.concatenate(levels)[: count + 1])


def next_stream(stream: int) -> int:
    """Park and Miller's generator. It fits in 64-bit integers, so Python and compiled code draw the same numbers."""
    return stream * 48271 % STREAM_MODULUS


def draw_stay(rates_per_s: Floats, level: int, stream: int) -> tuple[float, int, int]:
    """How long one home stays at `level`, the level that it goes to, and its stream afterwards."""
    leaving = 0.0
    for other in range(len(rates_per_s)):
        leaving += rates_per_s[level, other]
    if leaving == 0.0:
        return math.inf, level, stream
    stream = next_stream(stream)
    stay_s = -math.log(stream / STREAM_MODULUS) / leaving
    stream = next_stream(stream)
    left = leaving * stream / STREAM_MODULUS
    following = 0
    while following < len(rates_per_s) - 1 and left >= rates_per_s[level, following]:
        left -= rates_per_s[level, following]
        following += 1
    return stay_s, following, stream


def own_path(rates_per_s: Floats, level: int, stream: int, duration_s: float) -> ChainPath:
    """The path of one home's independent chain, as the simulator draws it."""
    levels, now_s = [level], 0.0
    switches_s: list[float] = []
    while True:
        stay_s, level, stream = draw_stay(rates_per_s, level, stream)
        now_s += stay_s
        if now_s >= duration_s:
            return ChainPath(np.array(switches_s), np.array(levels, np.int8))
        switches_s.append(now_s)
        levels.append(level)
