"""The operator's cost of import, as a parabola about what the site imported."""

from typing import NamedTuple

import numpy as np

from aggregator.planning.learning.settings import LearnerSettings
from common.arrays import Floats

_CORNER = 0.03
"""The width over which the corner of max(0, ·) is spread, as a share of a home's rated power."""


class ImportCost(NamedTuple):
    """With x more demand a home, each moment costs about value + slope · x + bend · x².

    Noise of variance v in the demand adds bend · v to the mean of `value`, at the corner as well as in the square.
    """

    value: Floats
    slope: Floats
    bend: Floats

    @classmethod
    def about(cls, shortfall: Floats, rated_kw: float, settings: LearnerSettings) -> "ImportCost":
        """`shortfall` is demand less wind and `rated_kw` is rated power, both for one home."""
        square, energy = settings.square, settings.energy
        value, slope = (square * shortfall + energy) * shortfall, 2.0 * square * shortfall + energy
        if not settings.on_off:
            return cls(value, slope, np.full(len(shortfall), square))
        # While there is wind to spare, a little more or less demand costs nothing.
        importing, width = shortfall > 0.0, _CORNER * rated_kw
        corner = np.exp(-0.5 * (shortfall / width) ** 2) / (width * np.sqrt(2.0 * np.pi))
        return cls(value * importing, slope * importing, square * importing + energy * corner / 2.0)
