"""The few cohorts that the learner follows one by one: those that explore, and those that may next."""

from dataclasses import dataclass

import numpy as np

from aggregator.planning.learning.stored import StoredFloats, StoredIntegers
from common.arrays import Floats, Integers

MAX_TRACKED = 256

RELIABLE = 0.25
"""The share of a round's windows that a cohort must complete for its sums to count as evidence."""

SCORES = 3

_KEPT = 0.8
"""The weight that an appetite's past keeps from one round to the next."""


@dataclass
class TrackedCohorts:
    """A row for each cohort, sorted by id.

    Arm 0 is the plan and arm j is band j - 1. A cohort's appetite is its demand over that of the others while all
    held the plan. Dividing by it keeps leaky houses from passing for a bad threshold.
    """

    cohorts: StoredIntegers
    arms: StoredIntegers
    appetites: StoredFloats
    windows: StoredIntegers
    own_by_plan: StoredFloats
    plan_by_plan: StoredFloats
    """Sums of products of demand. Their ratio is the appetite, weighted to the busy times that make the cost."""
    scores: StoredFloats
    """How far it was from its arm's mean in this round, as three sums of cost: of its demand, of its discomfort, and
    of the square of its demand."""

    @classmethod
    def of(cls, cohorts: Integers) -> "TrackedCohorts":
        size = len(cohorts)
        arms, windows = np.zeros(size, dtype=np.int64), np.zeros(size, dtype=np.int64)
        return cls(
            np.sort(cohorts), arms, np.ones(size), windows, np.zeros(size), np.zeros(size), np.zeros((size, SCORES))
        )

    def find(self, cohorts: Integers) -> tuple[Integers, Integers]:
        """Where in `cohorts` the tracked ones are, and their rows."""
        if not len(self.cohorts):
            return self.cohorts, self.cohorts
        rows = np.minimum(np.searchsorted(self.cohorts, cohorts), len(self.cohorts) - 1)
        places = np.flatnonzero(self.cohorts[rows] == cohorts)
        return places, rows[places]

    def note(self, rows: Integers, demand: Floats, variance: Floats, shares: Floats) -> None:
        """Add one window: the demand of the members in `rows`, its privacy noise, and their shares of their arms."""
        on_plan, moments = self.arms[rows] == 0, demand.shape[1]
        weights = on_plan * shares / self.appetites[rows]
        plan_demand = weights @ demand
        self.windows[rows] += 1
        self.own_by_plan[rows] += on_plan * (demand @ plan_demand - moments * weights * variance)
        self.plan_by_plan[rows] += on_plan * (plan_demand @ plan_demand - moments * weights**2 @ variance)

    def forget_appetites(self) -> None:
        """For when a cohort that the others were compared with turns out to have lied."""
        self.own_by_plan[:] = self.plan_by_plan[:] = 0.0

    def reliable(self) -> Integers:
        """The members that completed enough of the round; all of them if it had no windows."""
        return np.asarray(self.cohorts[self.windows >= RELIABLE * self.windows.max(initial=0)])

    def successor(
        self, enrolled: Integers, explorers: Integers, arms: Integers, rng: np.random.Generator
    ) -> "TrackedCohorts":
        """Those of the next round: the explorers, and others of the enrolled at random."""
        others = rng.permutation(np.setdiff1d(enrolled, explorers))[: MAX_TRACKED - len(explorers)]
        tracked = TrackedCohorts.of(np.concatenate([explorers, others]))
        tracked.arms[tracked.find(explorers)[1]] = arms
        places, rows = self.find(tracked.cohorts)
        tracked.own_by_plan[places] = _KEPT * self.own_by_plan[rows]
        tracked.plan_by_plan[places] = _KEPT * self.plan_by_plan[rows]
        if tracked.plan_by_plan.max(initial=0.0) > 0.0:
            # A cohort that has seldom been seen on the plan counts as average.
            doubt = 0.05 * tracked.plan_by_plan.max()
            usual = np.maximum(tracked.plan_by_plan, 0.0) + doubt
            appetites = np.clip(1.0 + (tracked.own_by_plan - tracked.plan_by_plan) / usual, 0.5, 2.0)
            tracked.appetites = appetites / appetites.mean()
        return tracked
