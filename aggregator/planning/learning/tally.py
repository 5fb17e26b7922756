"""Turn one round's cohort sums into an estimate of how the cost changes near the plan."""

from dataclasses import dataclass

import numpy as np

from aggregator.planning.learning.evidence import RoundEstimate
from aggregator.planning.learning.settings import LearnerSettings
from aggregator.planning.learning.stored import StoredFloats
from aggregator.planning.learning.sums import WindowSums
from aggregator.planning.learning.tracked_cohorts import RELIABLE, SCORES, TrackedCohorts
from common.arrays import Floats


@dataclass
class RoundTally:
    """Running sums over a round, for the plan (index 0) and for each band's difference from the plan.

    Differences are taken within a window, under the same wind. So a band that misses windows loses a little
    precision, and is not judged by other weather than the rest.

    There are two kinds of noise. That which homes add for privacy has a known size, and is taken off at once. That of
    the compressors' own cycles is measured over the round, and is taken off at its end.
    """

    windows: StoredFloats
    products: StoredFloats
    discomfort: StoredFloats
    exposure: StoredFloats
    """How much of a single home's own variance has gone into `products`."""
    own_exposure: StoredFloats
    """The part of that, on the diagonal, that came from the band's own homes."""
    scatter: StoredFloats
    freedom: StoredFloats
    """`scatter / freedom` is that variance, as seen between cohorts that hold the same arm."""
    score_variance: StoredFloats
    """What privacy noise has added to the variance of the noisiest cohort's scores."""

    @classmethod
    def of(cls, bands: int) -> "RoundTally":
        square, row = (bands + 1, bands + 1), bands + 1
        return cls(*(np.zeros(shape) for shape in (square, square, row, square, row, row, row, SCORES)))

    def add(self, sums: WindowSums, tracked: TrackedCohorts, settings: LearnerSettings) -> None:
        """Every cohort counts in the site's import, and the tracked ones are compared."""
        places, rows = tracked.find(sums.cohorts)
        arms, sizes, appetites = tracked.arms[rows], sums.homes[places], tracked.appetites[rows]
        member = arms == np.arange(len(self.discomfort))[:, None]
        homes = member @ sizes
        if not homes[0]:
            return
        present = (homes > 0).astype(np.float64)
        per_home, shares = present / np.maximum(homes, 1), sizes / homes[arms]
        demand, variance = sums.power_kw[places] / sizes[:, None], (sums.power_noise_kw[places] / sizes) ** 2
        means = (member * shares / appetites) @ demand
        tracked.note(rows, demand, variance, shares)

        # The cost is expanded about the whole site's import. That has the least noise, and none in common with the
        # differences between cohorts, which would otherwise seem to save power just when the site seems to import.
        shortfall, weights = sums.shortfall(settings.on_off)
        cost = sums.import_cost(shortfall, settings)
        contrasts = np.zeros((len(homes), len(sums.homes)))
        contrasts[:, places] = member * per_home[:, None] / appetites
        contrasts = (contrasts - contrasts[0]) * present[:, None]
        contrasts[0] = -homes @ contrasts / sums.homes.sum()
        changes = contrasts @ sums.power_kw
        products = (changes * cost.bend) @ changes.T / len(shortfall)
        slopes = changes @ cost.slope / len(shortfall)
        products[0] += slopes / 2.0
        products[:, 0] += slopes / 2.0
        products[0, 0] += cost.value.mean()
        contrasts[0] += weights
        bend = float(cost.bend.mean())
        self.products += products - bend * (contrasts * sums.power_noise_kw**2) @ contrasts.T
        self.exposure += bend * (contrasts * sums.homes) @ contrasts.T
        self.own_exposure[1:] += bend * per_home[1:]
        self.windows += np.outer(present, present)

        discomfort = member @ sums.discomfort[places] * per_home
        self.discomfort[0] += discomfort[0]
        self.discomfort[1:] += (discomfort[1:] - discomfort[0]) * present[1:]

        residuals, variance = demand / appetites[:, None] - means[arms], variance / appetites**2
        expected = variance * (1.0 - 2.0 * shares) + (member @ (shares**2 * variance))[arms]
        scatter = np.mean(residuals**2 * cost.bend, axis=1) - bend * expected
        self.scatter += member @ (sizes * scatter)
        self.freedom += bend * (member.sum(axis=1) - present)

        warmth = settings.gamma * (sums.discomfort[places] / sizes - discomfort[arms])
        tracked.scores[rows] += np.column_stack([np.mean(residuals * cost.slope, axis=1), warmth, scatter])
        noise, warmth_noise = variance.max(), settings.gamma * (sums.discomfort_noise[places] / sizes).max()
        self.score_variance += [cost.slope.mean() ** 2 * noise, warmth_noise**2, 2.0 * (bend * noise) ** 2]

    @property
    def score_noise(self) -> Floats:
        """The standard deviation that privacy noise gives to a cohort's mean scores."""
        return np.asarray(np.sqrt(self.score_variance) / max(1.0, self.windows[0, 0]))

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
        noise = variances[0] * self.exposure + np.diag((variances - variances[0]) * self.own_exposure)
        products = (self.products - noise) / np.maximum(self.windows, 1.0) * np.outer(heard, heard)
        return RoundEstimate(window, float(seen[0]), products, self.discomfort / np.maximum(seen, 1.0) * heard)
