"""Bands of thresholds: what a cohort holds while it explores."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aggregator.simulation.distribution import Distribution
from common.arrays import Floats

MAX_BANDS = 12

_CELL = 1 / 64
"""Bands are made of the middles of these cells, so a plan's size stays bounded however often it moves."""
_NARROWEST = 1 / 16
_HEAVY = 0.08
"""The share of the plan that earns a candidate a band of its own, or a band a split."""
_DUST = 1e-4


class Band(NamedTuple):
    """Positions spread evenly from `low` to `high`, or the one position if those are equal."""

    low: float
    high: float
    ramp: float = 0.0

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def distribution(self) -> Distribution:
        positions = np.arange(self.low + _CELL / 2, self.high, _CELL) if self.width else np.array([self.low])
        return Distribution(positions, np.full(len(positions), self.ramp), np.full(len(positions), 1 / len(positions)))

    def is_all_of(self, plan: Distribution) -> bool:
        """Whether the plan is this one threshold, so that a cohort could show nothing new by holding it."""
        here = (plan.positions == self.low) & (plan.ramps == self.ramp)
        return not self.width and not plan.weights[~here].any()

    def share_of(self, plan: Distribution) -> float:
        """The plan's weight strictly inside the band."""
        inside = (plan.positions > self.low) & (plan.positions < self.high) & (plan.ramps == self.ramp)
        return float(plan.weights[inside].sum())

    def in_terms_of(self, others: Sequence["Band"]) -> Floats:
        """The mix of `others` that should behave most like this band; all zeros if none has its ramp.

        That is the bands that it is made of, or else the two on either side of its middle.
        """
        inside = [other.width * (self.low <= other.low and other.high <= self.high) for other in others]
        alike = np.array([other.ramp == self.ramp for other in others], dtype=bool)
        if self.width and alike @ inside == self.width:
            return np.asarray(alike * inside / self.width)
        if self in others or not alike.any():
            return np.array([other == self for other in others], dtype=np.float64)
        middles = np.array([other.low + other.width / 2 for other in others])
        order = np.flatnonzero(alike)[np.argsort(middles[alike], kind="stable")]
        return np.array(
            [np.interp(self.low + self.width / 2, middles[order], row[order]) for row in np.eye(len(others))]
        )


_COARSE = (Band(0.5, 0.5), Band(0.75, 1.0), Band(0.5, 0.75), Band(0.25, 0.5), Band(1.0, 1.0))
_SOFT = (Band(0.5, 0.5, 1.0), Band(1.0, 1.0, 1.0), Band(1.0, 1.0, 2.0))
_COLDEST = Band(0.0, 0.25)


def coarse_bands(plan: Distribution, soft: bool) -> list[Band]:
    """The bands that are always worth a look, the likeliest first.

    The coldest band costs its householders the most, so it is tried only while the plan leans that way.
    """
    bands = list(_COARSE)
    if soft or plan.ramps[plan.weights > 0].any():
        bands[1:1] = _SOFT
    if plan.weights[plan.positions < 0.5].sum() > 2 * _HEAVY:
        bands.append(_COLDEST)
    return bands


def refined_bands(plan: Distribution, soft: bool, most: int) -> list[Band]:
    """The coarse bands, then the plan's heavy candidates, then halves of the bands that hold most of the plan.

    Bands follow from the plan alone, so halves that it has left join up again.
    """
    bands = coarse_bands(plan, soft)
    for index in np.argsort(-plan.weights, kind="stable")[:MAX_BANDS]:
        position = float(plan.positions[index])
        point = Band(position, position, float(plan.ramps[index]))
        if plan.weights[index] >= _HEAVY and point not in bands and len(bands) < most:
            bands.append(point)
    while len(bands) < most:
        heavy = [band for band in bands if band.width > _NARROWEST and band.share_of(plan) >= _HEAVY]
        if not heavy:
            break
        band = max(heavy, key=lambda band: band.width * band.share_of(plan))
        middle, place = band.low + band.width / 2, bands.index(band)
        bands[place : place + 1] = [band._replace(high=middle), band._replace(low=middle)]
    return bands


def blend(plan: Distribution, bands: Sequence[Band], shares: Floats) -> Distribution:
    """The plan with `shares` of the homes taken evenly from all of it and put in `bands`."""
    parts = [plan, *(band.distribution for band in bands)]
    weights = [share * part.weights for share, part in zip([1.0 - shares.sum(), *shares], parts, strict=True)]
    mixed = Distribution.of(
        np.concatenate([part.positions for part in parts]),
        np.concatenate(weights),
        np.concatenate([part.ramps for part in parts]),
    )
    keep = mixed.weights >= min(_DUST, 0.1 / len(mixed.weights))
    return Distribution.of(mixed.positions[keep], mixed.weights[keep], mixed.ramps[keep])
