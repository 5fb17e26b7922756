"""What the aggregator may see of one window, and the cost that follows from it."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from aggregator.planning.learning.import_cost import ImportCost
from aggregator.planning.learning.settings import LearnerSettings
from common.arrays import Floats, Integers, Mask

_FULL_ALLOWANCE = 0.999
"""Above this, rounding in the reports would swamp the load that is worked out from them."""
_FARTHEST_NOISE = 7.0
"""In standard deviations. Cutting honest noise any nearer would bias the sums that are kept."""
_BEARABLE_NOISE = 0.2
_TIMES_USUAL_NOISE = 3.0
"""A home may ask for any noise. A cohort drowns the others if its noise passes both this share of its rated power and
this multiple of the median cohort's."""
_ROWS = ("cohorts", "homes", "rated_kw", "power_kw", "discomfort", "power_noise_kw", "discomfort_noise")


@dataclass(frozen=True)
class WindowSums:
    """The aggregator's own signal for each slot, and a row for each cohort whose window is complete."""

    window: int
    allowance: Floats
    wind_share: Floats
    """Wind power over the enrolled fleet's rated power. Unlike the allowance it may pass 1."""
    cohorts: Integers
    homes: Integers
    rated_kw: Floats
    power_kw: Floats
    """Cohorts by the moments that the cost is taken on.

    On/off homes share the wind over the window, so their one column is the mean load. Ideal loads have already taken
    their wind off, and have a column of grid power for each slot.
    """
    discomfort: Floats
    power_noise_kw: Floats
    discomfort_noise: Floats
    """The standard deviations of the noise that a cohort's homes added to its two sums: 0 where those are exact."""
    metered_kw: float | None = None
    """The site's mean import by its meter, over the number of enrolled homes. Export is negative."""

    def believable(self) -> "WindowSums":
        """Without the cohorts whose sums no honest roster could have: a member can falsify its share.

        Those with far more noise than the rest go too. Where the signal is unknown, as while the aggregator was away,
        no cohort is kept.
        """
        sums = self if self.metered_kw is None or np.isfinite(self.metered_kw) else replace(self, metered_kw=None)
        slack_kw = _FARTHEST_NOISE * self.power_noise_kw[:, None]
        possible = (self.power_kw >= -slack_kw) & (self.power_kw <= 2.0 * self.rated_kw[:, None] + slack_kw)
        keep = (self.homes > 0) & possible.all(axis=1) & np.isfinite(self.discomfort)
        keep &= self.discomfort >= -_FARTHEST_NOISE * self.discomfort_noise
        if (self.power_noise_kw > _BEARABLE_NOISE * self.rated_kw).any():
            noise = self.power_noise_kw / self.rated_kw
            keep &= noise <= max(_BEARABLE_NOISE, _TIMES_USUAL_NOISE * np.median(noise))
        import_known = sums.metered_kw is not None or np.isfinite(self.wind_share).all()
        keep &= import_known and np.isfinite(self.allowance).all()
        return sums._only(keep)

    def without(self, cohorts: Collection[int]) -> "WindowSums":
        return self._only(~np.isin(self.cohorts, list(cohorts))) if cohorts else self

    def shortfall(self, on_off: bool) -> tuple[Floats, Floats]:
        """The site's demand less its wind for each moment, per home; and the weight of each cohort's sum in that."""
        homes = self.homes.sum()
        if self.metered_kw is not None:
            return np.full(self.power_kw.shape[1], self.metered_kw), np.zeros(len(self.homes))
        wind_kw = self.wind_share.mean() * self.rated_kw.sum() if on_off else 0.0
        return (self.power_kw.sum(axis=0) - wind_kw) / homes, np.full(len(self.homes), 1.0 / homes)

    def import_cost(self, shortfall: Floats, settings: LearnerSettings) -> ImportCost:
        return ImportCost.about(shortfall, float(self.rated_kw.sum() / self.homes.sum()), settings)

    def cost(self, settings: LearnerSettings) -> float:
        """The cost per home of the cohorts that reported. It is right on average, so noise can make it negative."""
        shortfall, weights = self.shortfall(settings.on_off)
        cost = self.import_cost(shortfall, settings)
        power = np.mean(cost.value - cost.bend * (weights**2 @ self.power_noise_kw**2))
        return float(power + settings.gamma * self.discomfort.sum() / self.homes.sum())

    def _only(self, keep: Mask) -> "WindowSums":
        return self if keep.all() else replace(self, **{name: getattr(self, name)[keep] for name in _ROWS})


def load_from_slots(grid_kw: Floats, allowance: Floats, rated_kw: Floats) -> Floats:
    """Each cohort's mean load from its version 1 sums, which hold (1 - allowance) × its load for each slot.

    It is NaN where a slot's sum is impossible.
    """
    possible = ((grid_kw >= 0.0) & (grid_kw <= 2.0 * rated_kw[:, None])).all(axis=1)
    hidden = allowance > _FULL_ALLOWANCE
    load_kw = np.where(hidden, rated_kw[:, None], grid_kw / np.where(hidden, 1.0, 1.0 - allowance))
    return np.where(possible, np.minimum(load_kw.mean(axis=1), rated_kw), np.nan)
