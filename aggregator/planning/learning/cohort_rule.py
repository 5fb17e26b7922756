"""The cohort rule: a few cohorts hold bands while the rest hold the plan, all under the same wind."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field

from aggregator.planning.learning.bands import MAX_BANDS, Band, blend, coarse_bands, refined_bands
from aggregator.planning.learning.dissent import cross_checked, dissenters
from aggregator.planning.learning.evidence import MAX_ROUNDS, Evidence, RoundEstimate
from aggregator.planning.learning.rule import Verdict
from aggregator.planning.learning.settings import LearnerSettings
from aggregator.planning.learning.sums import WindowSums
from aggregator.planning.learning.tally import RoundTally
from aggregator.planning.learning.tracked_cohorts import TrackedCohorts
from aggregator.simulation.distribution import Distribution
from common.arrays import Floats, Integers

EXPLORING_SHARE = 0.1
"""Bands get more than one cohort each only while the explorers stay within this share of the fleet."""
NOISY_EXPLORING_SHARE = 0.4
"""The same where the sums carry privacy noise, which only more cohorts a band can average out."""
MAX_COHORTS_A_BAND = 8
EXPLORING_COST = 0.02
QUIET_ROUNDS = 6
MAX_RESTS = 3
"""Where exploring adds more than that share to the cost, rests come between the rounds that explore: one more for
each run of quiet rounds, in which no large gain was in sight."""

CONFIDENCE = (0.75, 0.98)
"""How sure a gain must be to leave a plan that is all the learner's own, and one that is all the operator's.

The learner's own rests on less evidence than the next would, so it has little claim to stay.
"""
WITHOUT_A_HOST = (0.5, 0.75)
"""The same, with the word of any one exploring cohort left out."""
MARGIN = 0.01
"""The share of the cost that a move from the operator's plan must surely save."""

IGNORED_ROUNDS = 24
"""How long a dissenter is left out. It costs the learner one round each time that it comes back."""

_MOST_IGNORED = 64
_ROUNDS_A_SPLIT = 4
_SHORTEST_TRIAL = 3
_PROMISING = 0.01
_LARGE = 0.03
_LONGEST_TRIAL = 12
_LONGEST_TRIAL_STEP = 0.5
_MILD = 0.6


@dataclass
class CohortRule:
    """At most half of the cohorts explore. A fleet too small for all the bands at once tries a few at a time."""

    bands: list[Band] = field(default_factory=list)
    rounds: list[RoundEstimate] = field(default_factory=list)
    tracked: Annotated[TrackedCohorts, Field(alias="panel")] = field(
        default_factory=lambda: TrackedCohorts.of(np.zeros(0, dtype=np.int64))
    )
    """Stored under the name that version 1 of the database gave it."""
    tally: RoundTally = field(default_factory=lambda: RoundTally.of(0))
    cohorts: int = 0
    home_variance: float | None = None
    quiet_rounds: int = 0
    rests: int = 0
    """Rounds since the last that explored. In a rest all homes hold the plan."""
    exploring_cost: float = 0.0
    usual_cost: float = 0.0
    usual_weight: float = 0.0
    """The plan's cost over the whole memory, which outlasts a trial, and how many rounds that stands for."""
    all_bands: bool = True
    next_band: int = 0
    inherited: float = 1.0
    """The share of the plan that is still the operator's."""
    noisy: bool = False
    """Whether the last sums carried privacy noise."""
    ignored: dict[int, int] = field(default_factory=dict)
    """The dissenters, and for how many more rounds each is left out."""

    def begin(
        self, plan: Distribution, settings: LearnerSettings, enrolled: Integers, rng: np.random.Generator
    ) -> None:
        """Choose the round's bands, and hand them at random to cohorts that have just held the plan."""
        enrolled = np.setdiff1d(enrolled, np.array(list(self.ignored), dtype=np.int64))
        silent = np.setdiff1d(self.tracked.cohorts, self.tracked.reliable())
        candidates = rng.permutation(np.setdiff1d(enrolled, silent))
        self.cohorts = len(candidates)
        self._choose_bands(plan, settings, room=max(1, self.cohorts // 2))
        places, rows = self.tracked.find(candidates)
        preference = np.ones(len(candidates))
        preference[places] = 2 * (self.tracked.arms[rows] > 0)
        hosted = [arm for arm, band in enumerate(self.bands, 1) if not (self.all_bands and band.is_all_of(plan))]
        share = NOISY_EXPLORING_SHARE if self.noisy else EXPLORING_SHARE
        each = int(np.clip(share * self.cohorts / len(hosted), 1, MAX_COHORTS_A_BAND))
        arms = np.repeat(hosted, 0 if self._rests() else each)
        explorers = candidates[np.argsort(preference, kind="stable")[: len(arms)]]
        self.tracked = self.tracked.successor(enrolled, explorers, rng.permutation(arms), rng)
        self.tally = RoundTally.of(len(self.bands))

    def holdings(self, plan: Distribution) -> tuple[Distribution, Mapping[int, Distribution]]:
        held = zip(self.tracked.cohorts.tolist(), self.tracked.arms.tolist(), strict=True)
        return plan, {cohort: self.bands[arm - 1].distribution for cohort, arm in held if arm}

    def observe(self, sums: WindowSums, settings: LearnerSettings, measuring: bool) -> None:
        self.noisy = bool(sums.power_noise_kw.any())
        if measuring:
            self.tally.add(sums.without(self.ignored), self.tracked, settings)

    def conclude(self, plan: Distribution, settings: LearnerSettings, window: int) -> Verdict:
        self.quiet_rounds += 1
        self.rests = 0 if self.tracked.arms.any() else self.rests + 1
        self.ignored = {cohort: rounds - 1 for cohort, rounds in self.ignored.items() if rounds > 1}
        variances = [each for each in (self.home_variance, self.tally.home_variance()) if each is not None]
        variance = sum(variances) / len(variances) if variances else None
        estimate = self.tally.estimate(variance or 0.0, window)
        if estimate is None:
            return Verdict()
        if found := self._ignore_dissenters(max(self.usual_cost, Evidence([estimate], settings).cost)):
            return Verdict(dissenters=found)
        self.home_variance, estimate = variance, cross_checked(estimate, self.tracked)
        self.usual_weight = 1.0 + self.usual_weight * math.exp(-settings.round_windows / settings.memory_windows)
        self.usual_cost += (Evidence([estimate], settings).cost - self.usual_cost) / self.usual_weight
        if self.rests:
            return Verdict()
        self.rounds = [*self.rounds, estimate][-MAX_ROUNDS:]
        evidence = Evidence(self.rounds, settings)
        if evidence.promise() >= _LARGE:
            self.quiet_rounds = 0
        explorers = np.bincount(self.tracked.arms, minlength=len(self.bands) + 1)[1:]
        self.exploring_cost = -evidence.saving(explorers / self.cohorts)
        if (shares := self._move(evidence)) is None:
            if not self.all_bands and self._trial_has_failed(evidence):
                self.next_band += len(self.bands)
                self.rounds = []
            return Verdict(evidence.cost)
        self.rounds = [each.after_move(shares) for each in self.rounds]
        self.inherited *= max(0.0, 1.0 - float(shares.sum()))
        new_cost = Evidence(self.rounds, settings).cost
        self.usual_cost *= new_cost / evidence.cost
        return Verdict(evidence.cost, blend(plan, self.bands, shares), new_cost)

    def _ignore_dissenters(self, cost: float) -> tuple[int, ...]:
        """The new ones, whose round is spoilt. Many at once are no liars, but a fleet of unlike cohorts."""
        found = dissenters(self.tracked, cost, self.tally.score_noise)
        if not found or len(self.ignored) + len(found) > min(_MOST_IGNORED, (self.cohorts + len(self.ignored)) // 4):
            return ()
        self.tracked.forget_appetites()
        self.ignored |= dict.fromkeys(found, IGNORED_ROUNDS)
        self.rounds = [each.without(*found) for each in self.rounds]
        return tuple(found)

    def _move(self, evidence: Evidence) -> Floats | None:
        sure, without_a_host = (np.interp(self.inherited, (0.0, 1.0), each) for each in (CONFIDENCE, WITHOUT_A_HOST))
        shares = evidence.move(float(sure), MARGIN * self.inherited, float(without_a_host))
        if shares is None or self.all_bands:
            return shares
        # A short trial may have met none of the rare long calms that make high thresholds dear.
        if evidence.cost < _MILD * self.usual_cost:
            return None
        return shares * min(1.0, _LONGEST_TRIAL_STEP / float(shares.sum()))

    def _choose_bands(self, plan: Distribution, settings: LearnerSettings, room: int) -> None:
        coarse = coarse_bands(plan, settings.soft)
        self.all_bands = room >= len(coarse)
        if self.all_bands:
            # Finer bands are harder to tell apart, so they come one at a time as the evidence grows.
            most = min(room, MAX_BANDS, len(coarse) + len(self.rounds) // _ROUNDS_A_SPLIT)
            bands = refined_bands(plan, settings.soft, most)
        elif self.rounds and len(self.bands) == room:
            bands = self.bands
        else:
            others = [band for band in coarse if not band.is_all_of(plan)]
            bands = [others[(self.next_band + place) % len(others)] for place in range(room)]
        if bands != self.bands:
            self.rounds = [each.for_bands(self.bands, bands) for each in self.rounds]
            self.bands = bands

    def _rests(self) -> bool:
        # Two cohorts show their own noise and appetites only while both hold the plan, so each trial starts so.
        uncalibrated = self.cohorts == 2 and not self.rounds and not self.rests
        due = min(MAX_RESTS, self.quiet_rounds // QUIET_ROUNDS, self.exploring_cost // EXPLORING_COST)
        return self.cohorts < 2 or uncalibrated or self.rests < due

    def _trial_has_failed(self, evidence: Evidence) -> bool:
        rounds = len(self.rounds)
        return rounds >= _LONGEST_TRIAL or (rounds >= _SHORTEST_TRIAL and evidence.promise() < _PROMISING)
