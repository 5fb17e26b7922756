"""What the aggregator may see of one window, and the power that follows from it."""

from dataclasses import dataclass, replace

import numpy as np

from aggregator.planning.learning.settings import LearnerSettings
from common.arrays import Floats, Integers

_FULL_ALLOWANCE = 0.999
"""Above this, rounding in the reports would swamp the load that is worked out from them."""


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
    grid_kw: Floats
    """Cohorts by slots."""
    discomfort: Floats

    def believable(self) -> "WindowSums":
        """Without the cohorts whose sums no honest roster could have: a member can falsify its share.

        Where the signal is unknown, as while the aggregator was away, no cohort is kept.
        """
        possible = (self.grid_kw >= 0.0) & (self.grid_kw <= 2.0 * self.rated_kw[:, None])
        keep = (self.homes > 0) & possible.all(axis=1) & (self.discomfort >= 0.0) & np.isfinite(self.discomfort)
        keep &= np.isfinite(self.allowance).all() and np.isfinite(self.wind_share).all()
        if keep.all():
            return self
        return replace(
            self,
            cohorts=self.cohorts[keep],
            homes=self.homes[keep],
            rated_kw=self.rated_kw[keep],
            grid_kw=self.grid_kw[keep],
            discomfort=self.discomfort[keep],
        )

    def demand_and_supply(self, on_off: bool) -> tuple[Floats, float]:
        """Per home: each cohort's demand at each moment that the cost squares, and the wind to set against it.

        Ideal loads have already taken their wind off, slot by slot. On/off homes share theirs over the window.
        """
        if not on_off:
            return self.grid_kw / self.homes[:, None], 0.0
        hidden = self.allowance > _FULL_ALLOWANCE
        load_kw = np.where(hidden, self.rated_kw[:, None], self.grid_kw / np.where(hidden, 1.0, 1.0 - self.allowance))
        wind_kw = float(self.wind_share.mean() * self.rated_kw.sum() / self.homes.sum())
        return np.minimum(load_kw.mean(axis=1), self.rated_kw)[:, None] / self.homes[:, None], wind_kw

    def cost(self, settings: LearnerSettings) -> float:
        """The cost per home of all the cohorts that reported."""
        demand, supply = self.demand_and_supply(settings.on_off)
        homes = self.homes.sum()
        power = np.mean(np.maximum(0.0, self.homes @ demand / homes - supply) ** 2)
        return float(power + settings.gamma * self.discomfort.sum() / homes)
