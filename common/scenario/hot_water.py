"""When a household uses hot water: random draws, more of them in the morning and the evening.

The shape of the day and the sizes of draws are near those of the ResStock household that OCHRE ships. Pure and scalar.
"""

import math
from typing import NamedTuple

from common.clock import DAY_S
from common.scenario.chains import STREAM_MODULUS, next_stream

_FLOW_L_PER_S = 8.0 / 60
"""At the tap. Draws that overlap wait their turn."""

SHIFT_S = 5400.0
"""Each household's day is early or late by up to this."""

_LARGE_SHARE = 1 / 8
_LARGE_L, _SMALL_L = (20.0, 50.0), (1.0, 7.0)
_MEAN_L = _LARGE_SHARE * sum(_LARGE_L) / 2 + (1.0 - _LARGE_SHARE) * sum(_SMALL_L) / 2

_NIGHT = 0.08
_PEAKS = ((7.2, 1.4, 0.45), (12.5, 3.0, 0.4), (19.5, 2.3, 0.85))
"""The hour, the width in hours and the height of each bell in the day's rate, whose sum stays under 1."""

_MEAN_RATE = _NIGHT + sum(height * width * math.sqrt(2 * math.pi) for _, width, height in _PEAKS) / 24


def _rate_at(time_of_day_s: float) -> float:
    rate = _NIGHT
    for hour, width, height in _PEAKS:
        apart = (time_of_day_s / 3600 - hour + 12.0) % 24.0 - 12.0
        rate += height * math.exp(-0.5 * (apart / width) ** 2)
    return rate


def draw_water(litres_a_day: float, time_of_day_s: float, stream: int) -> tuple[float, float, int]:
    """One chance of a draw: its litres, which may be 0, the wait until the next chance, and the stream afterwards."""
    taken = next_stream(stream)
    kind = next_stream(taken)
    size = next_stream(kind)
    wait = next_stream(size)
    low, high = _LARGE_L if kind < _LARGE_SHARE * STREAM_MODULUS else _SMALL_L
    litres = low + (high - low) * size / STREAM_MODULUS if taken < _rate_at(time_of_day_s) * STREAM_MODULUS else 0.0
    return litres, -math.log(wait / STREAM_MODULUS) * DAY_S * _MEAN_RATE * _MEAN_L / litres_a_day, wait


class Taps(NamedTuple):
    stream: int
    next_draw_s: float = 0.0
    waiting_litres: float = 0.0


def step_taps(taps: Taps, litres_a_day: float, own_time_of_day_s: float, step_s: float) -> tuple[float, Taps]:
    """The litres that a household uses in a step, and its taps afterwards."""
    stream, next_draw_s, waiting = taps
    while next_draw_s <= 0.0:
        litres, wait_s, stream = draw_water(litres_a_day, own_time_of_day_s, stream)
        waiting, next_draw_s = waiting + litres, next_draw_s + wait_s
    used = min(waiting, _FLOW_L_PER_S * step_s)
    return used, Taps(stream, next_draw_s - step_s, waiting - used)
