"""Which cohorts run as ordinary thermostats, and when. Time goes in, and the next state comes out."""

import math
from collections.abc import Mapping, Sequence
from random import Random
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict

from aggregator.service.site.savings_settings import SavingsTable
from common.protocol.enrolment import LoadKind

HOUR_S = 3600.0

Candidates = Mapping[LoadKind, Sequence[int]]
"""The cohorts that may be drawn, for each kind of load that has enough."""


class Turn(BaseModel):
    """Its cohorts are ordinary from the draw, and count from `start`, by when their stored cold has faded."""

    model_config = ConfigDict(frozen=True)

    number: int
    start: float
    cohorts: dict[LoadKind, list[int]]

    @property
    def members(self) -> set[int]:
        return {cohort for cohorts in self.cohorts.values() for cohort in cohorts}


class Rotation(BaseModel):
    """`turns` holds the present turn, and the next while that settles, so that no hour is without a comparison.

    Nobody in `served` is drawn again until all cohorts of its kind have had a turn. That shares the cost fairly, and
    makes the differences between cohorts cancel. `recovering` says until when a cohort is unlike the guided ones.
    """

    model_config = ConfigDict(frozen=True)

    version: Literal[1] = 1
    draws: int = 0
    turns: list[Turn] = []
    served: list[int] = []
    recovering: dict[int, float] = {}

    @property
    def ordinary(self) -> set[int]:
        return {cohort for turn in self.turns for cohort in turn.members}

    @property
    def apart(self) -> set[int]:
        """The cohorts whose sums say nothing about the site's thresholds."""
        return self.ordinary | self.recovering.keys()

    def turn_at(self, time: float) -> Turn | None:
        return next((turn for turn in reversed(self.turns) if turn.start <= time), None)

    def step(self, now: float, candidates: Candidates, settings: SavingsTable, window_s: int, seed: int) -> Self:
        """Call it about once a window. Without candidates, every cohort returns to the site's guidance."""
        settle_s, turns, served = settings.settle_h * HOUR_S, self.turns if candidates else [], self.served
        # The old turn stays a window longer than it counts, because its last sums are still on their way.
        if len(turns) == 2 and now >= turns[1].start + window_s:
            turns = turns[1:]
        start = math.ceil((now + settle_s) / window_s) * window_s
        is_due = bool(candidates) and (
            not turns or (len(turns) == 1 and _is_over(turns[0], start, candidates, settings))
        )
        if is_due:
            drawn, served = self._draw(candidates, settings.share, Random(f"{seed} {self.draws}"))
            turns = [*turns, Turn(number=self.draws, start=start, cohorts=drawn)]
        recovering = {cohort: until for cohort, until in self.recovering.items() if until > now}
        recovering |= dict.fromkeys(self.ordinary.difference(*(turn.members for turn in turns)), now + settle_s)
        changes = {"draws": self.draws + is_due, "turns": turns, "served": served, "recovering": recovering}
        return self.model_copy(update=changes)

    def _draw(self, candidates: Candidates, share: float, rng: Random) -> tuple[dict[LoadKind, list[int]], list[int]]:
        drawn, served, before, busy = {}, set(), set(self.served), self.ordinary
        for load, cohorts in sorted(candidates.items()):
            order = rng.sample(sorted(cohorts), len(cohorts))
            order.sort(key=lambda cohort: (cohort in before, cohort in busy))
            drawn[load] = sorted(order[: max(1, round(share * len(cohorts)))])
            # Drawing one that has served opens a new round, in which only such cohorts have had their turn.
            served |= before.intersection(drawn[load]) or before.intersection(cohorts).union(drawn[load])
        return drawn, sorted(served)


def _is_over(turn: Turn, next_start: float, candidates: Candidates, settings: SavingsTable) -> bool:
    """A turn ends early if a kind of load has come or gone, or its cohorts have been dissolved."""
    if next_start >= turn.start + settings.turn_h * HOUR_S or turn.cohorts.keys() != candidates.keys():
        return True
    return any(set(cohorts).isdisjoint(candidates[load]) for load, cohorts in turn.cohorts.items())
