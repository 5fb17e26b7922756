"""The differential privacy that the noise gives one home, for its run time and its discomfort together."""

import math

from common.clock import DAY_S

DELTA = 1e-5

_SENSITIVITY = math.sqrt(2)
"""One home can move each of a window's two sums by at most 1."""


def epsilon(noise: float, windows: float = 1, honest_share: float = 1.0) -> float | None:
    """The least ε at `DELTA` for this many windows, or None without noise.

    `honest_share` is the share of the roster that keeps its noise to itself. Gaussian mechanisms compose exactly into
    one, whose δ at each ε is known in closed form.
    """
    if noise == 0:
        return None
    shift = _shift(noise, windows, honest_share)
    low, high = 0.0, shift * (shift / 2 + 10)
    for _ in range(60):
        middle = (low + high) / 2
        delta = math.exp(_log_tail(middle / shift - shift / 2)) - math.exp(
            middle + _log_tail(middle / shift + shift / 2)
        )
        low, high = (middle, high) if delta > DELTA else (low, middle)
    return high


def epsilon_day(noise: float, window_s: float, honest_share: float = 1.0) -> float | None:
    return epsilon(noise, math.ceil(DAY_S / window_s), honest_share)


def best_guess(noise: float, windows: float = 1) -> float:
    """How often anyone can tell apart two equally likely behaviours that differ in this many windows, at most."""
    return 1.0 - math.exp(_log_tail(_shift(noise, windows, 1.0) / 2)) if noise else 1.0


def _shift(noise: float, windows: float, honest_share: float) -> float:
    """How far one home can move all the sums, in standard deviations of their noise."""
    return _SENSITIVITY * math.sqrt(windows / honest_share) / noise


def _log_tail(x: float) -> float:
    """The logarithm of the chance that a standard normal exceeds x."""
    if x < 30:
        return math.log(math.erfc(x / math.sqrt(2)) / 2)
    return -x * x / 2 - math.log(x * math.sqrt(2 * math.pi)) + math.log1p(-1 / x**2 + 3 / x**4)
