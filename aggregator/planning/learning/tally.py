"""Turn one round's cohort sums into an estimate of K and φ."""

from dataclasses import dataclass

import numpy as np

from aggregator.planning.learning.evidence import RoundEstimate
from aggregator.planning.learning.stored import StoredFloats
from aggregator.planning.learning.sums import WindowSums
from aggregator.planning.learning.tracked_cohorts import RELIABLE, TrackedCohorts
from common.arrays import Floats


@dataclass
class RoundTally:
    """Running sums over a round, for the plan (index 0) and for each band's difference from the plan.

    Differences are taken within a window, under the same wind. So a band that misses windows loses a little
    precision, and is not judged by other weather than the rest.
    """

    windows: StoredFloats
    products: StoredFloats
    discomfort: StoredFloats
    exposure: StoredFloats
    """How much of a single home's own variance has gone into `products`."""
    scatter: StoredFloats
    freedom: StoredFloats
    """`scatter / freedom` is that variance, as seen between cohorts that hold the same arm."""

    @classmethod
    def of(cls, bands: int) -> "RoundTally":
        square, row = (bands + 1, bands + 1), bands + 1
        return cls(np.zeros(square), np.zeros(square), np.zeros(row), np.zeros(square), np.zeros(row), np.zeros(row))

    def add(self, sums: WindowSums, tracked: TrackedCohorts, on_off: bool) -> None:
        demand, supply = sums.demand_and_supply(on_off)
        places, rows = tracked.find(sums.cohorts)
        arms, appetites = np.zeros(len(demand), dtype=np.int64), np.ones(len(demand))
        arms[places], appetites[places] = tracked.arms[rows], tracked.appetites[rows]
        member = arms == np.arange(len(self.discomfort))[:, None]
        homes = member @ sums.homes
        if not homes[0]:
            return
        present = (homes > 0).astype(np.float64)
        per_home = present / np.maximum(homes, 1)
        corrected = demand / appetites[:, None]
        means = (member * sums.homes) @ corrected * per_home[:, None]
        tracked.note(rows, demand[places], means[0])

        # While the plan leaves wind to spare, a little more or less demand costs nothing.
        importing = means[0] > supply if on_off else np.ones(demand.shape[1], dtype=bool)
        power = (means - means[0]) * present[:, None]
        power[0] = means[0] - supply
        discomfort = member @ sums.discomfort * per_home
        discomfort[1:] -= discomfort[0]
        both = np.outer(present, present)
        self.windows += both
        self.products += (power * importing) @ power.T / len(importing)
        self.discomfort += discomfort * present

        # The plan's own noise is in every difference, with the opposite sign.
        signs = np.where(np.arange(len(homes)) == 0, 1.0, -1.0)
        noise = per_home[0] * np.outer(signs, signs) * both
        noise[1:, 1:] += np.diag(per_home[1:])
        self.exposure += importing.mean() * noise
        self.scatter += member @ (sums.homes * np.mean((corrected - means[arms]) ** 2 * importing, axis=1))
        self.freedom += importing.mean() * (member.sum(axis=1) - present)

    def home_variance(self) -> float | None:
        """The variance of one home's own noise, if any two cohorts held the same arm."""
        return float(self.scatter.sum() / self.freedom.sum()) if self.freedom.sum() > 0.0 else None

    def estimate(self, home_variance: float, window: int) -> RoundEstimate | None:
        """The round's means, less the cohorts' own noise. A band that was seldom heard counts as no change."""
        seen = np.diag(self.windows)
        if not seen[0]:
            return None
        heard = seen >= RELIABLE * seen[0]
        variances: Floats = np.divide(
            self.scatter, self.freedom, out=np.full(len(seen), home_variance), where=self.freedom > 0.0
        )
        own_exposure = np.diag(self.exposure) + self.exposure[0]
        own_exposure[0] = 0.0
        noise = variances[0] * self.exposure + np.diag((variances - variances[0]) * own_exposure)
        products = (self.products - noise) / np.maximum(self.windows, 1.0) * np.outer(heard, heard)
        return RoundEstimate(window, float(seen[0]), products, self.discomfort / np.maximum(seen, 1.0) * heard)
