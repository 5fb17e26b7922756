"""The learner: cohort sums in, thresholds out."""

import json
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from pydantic import TypeAdapter

from aggregator.planning.learning.cohort_rule import CohortRule
from aggregator.planning.learning.paper_rule import PaperRule
from aggregator.planning.learning.rollout import Rollout, Targets
from aggregator.planning.learning.rule import RoundRule, Verdict
from aggregator.planning.learning.settings import LearnerSettings
from aggregator.planning.learning.stored import StoredDistribution
from aggregator.planning.learning.sums import WindowSums
from aggregator.planning.learning.switchback import Switchback
from aggregator.planning.learning.tracked_cohorts import SCORES
from aggregator.simulation.distribution import Distribution
from common.arrays import Integers
from common.errors import InputError


@dataclass
class _RoundProgress:
    turns_left: int
    measure_from: int | None = None
    measured: int = 0


@dataclass
class _State:
    settings: LearnerSettings
    plan: StoredDistribution
    seed: int
    version: Literal[2] = 2
    cost: float | None = None
    frozen: bool = False
    turn: int = 0
    steered: int | None = None
    observed: int | None = None
    most_heard: int = 0
    """The most cohorts that completed one window since the round began."""
    round: _RoundProgress | None = None
    cohort_rule: CohortRule = field(default_factory=CohortRule)
    switchback: Switchback | None = None
    paper_rule: PaperRule | None = None


_STATE = TypeAdapter(_State)


def _upgraded(state: Any) -> Any:
    """Version 1 knew only the square of import, exact sums and no scores. Its evidence holds as it is."""
    if state["version"] == 1:
        tally, tracked = state["cohort_rule"]["tally"], state["cohort_rule"]["panel"]
        exposure = np.array(tally["exposure"])
        tally["own_exposure"] = [0.0, *(np.diag(exposure) + exposure[0])[1:]]
        tally["score_variance"] = [0.0] * SCORES
        tracked["scores"] = [[0.0] * SCORES for _ in tracked["cohorts"]]
        state["version"] = 2
    return state


class Learner:
    """Improves a plan from what the aggregator may see.

    Call `steer` once in each window of real time, and `observe` with each window's sums, in order and however late.
    Both take the cohorts that run as ordinary thermostats for `comparison`. Those ignore their thresholds, so they are
    given no band, and their sums say nothing about the plan.
    """

    def __init__(self, plan: Distribution, settings: LearnerSettings, seed: int = 0) -> None:
        self._state = _State(settings, plan, seed)
        self._rollout: Rollout | None = None
        self._targets: Targets | None = None

    @property
    def plan(self) -> Distribution:
        """The best distribution so far, with no exploration in it."""
        return self._state.plan

    @property
    def cost(self) -> float | None:
        """The plan's estimated cost under recent weather; None until a round has measured it."""
        return self._state.cost

    def adopt(self, plan: Distribution) -> None:
        """Take the operator's plan. The evidence was about the old one, so it goes."""
        self._state.plan, self._state.cost = plan, None
        self._start_afresh()

    def configure(self, settings: LearnerSettings) -> None:
        """Take new settings. If they differ, the plan stays and the evidence goes."""
        if settings != self._state.settings:
            self._state.settings = settings
            self._start_afresh()

    def freeze(self, frozen: bool = True) -> None:
        """Stop exploring and keep the plan, or go on again. Homes still take their turns to reach the plan."""
        if frozen != self._state.frozen:
            self._state.frozen = frozen
            self._state.round = self._targets = None

    def targets(self, cohort_of: Integers) -> Targets:
        """What each home should come to hold, given each home's cohort in a stable order. No home is due."""
        state, rollout = self._state, self._rollout_for(cohort_of)
        if self._targets is None:
            rest, explorers = (state.plan, {}) if state.round is None else self._rule().holdings(state.plan)
            self._targets = Targets(*rollout.thresholds(rest, explorers), np.zeros(len(cohort_of), dtype=bool))
        return self._targets

    def steer(self, window: int, cohort_of: Integers, comparison: Collection[int] = ()) -> Targets:
        """`targets`, and the homes whose turn it is.

        Turns count calls and not the clock, so that an outage neither skips homes nor moves many at once.
        """
        state, rollout = self._state, self._rollout_for(cohort_of)
        if window == state.steered or not len(cohort_of):
            return self.targets(cohort_of)
        state.steered = window
        state.turn += 1
        if state.round is None and not state.frozen:
            self._begin(rollout.cohorts[~np.isin(rollout.cohorts, list(comparison))])
        if state.round is not None and state.round.measure_from is None:
            state.round.turns_left -= 1
            if state.round.turns_left <= 0:
                state.round.measure_from = window + 1 + state.settings.settle_windows
        return self.targets(cohort_of)._replace(due=rollout.due(state.turn, state.settings.phase_windows))

    def observe(self, sums: WindowSums, comparison: Collection[int] = ()) -> Verdict | None:
        """Learn from a window, unless it has been seen before. A window that ends a round has a verdict."""
        state = self._state
        if state.observed is not None and sums.window <= state.observed:
            return None
        state.observed = sums.window
        sums = sums.without(comparison).believable()
        if state.round is None or not len(sums.cohorts):
            return None
        # Cohorts of another kind of load share the import, but are no comparison for these.
        own = np.isin(sums.cohorts, self._rollout.cohorts).sum() if self._rollout else len(sums.cohorts)
        state.most_heard = max(state.most_heard, int(own))
        measuring = state.round.measure_from is not None and sums.window >= state.round.measure_from
        self._rule().observe(sums, state.settings, measuring)
        state.round.measured += measuring
        if state.round.measured < state.settings.measure_windows:
            return None
        verdict = self._rule().conclude(state.plan, state.settings, sums.window)
        state.round = self._targets = None
        if verdict.new_plan is not None:
            state.plan, state.cost = verdict.new_plan, verdict.new_cost
        elif verdict.cost is not None:
            state.cost = verdict.cost
        return verdict

    def to_json(self) -> str:
        """The whole state. Its size does not grow with the fleet or with time."""
        return _STATE.dump_json(self._state, by_alias=True).decode()

    @classmethod
    def from_json(cls, text: str) -> "Learner":
        try:
            state = _STATE.validate_python(_upgraded(json.loads(text)))
        except (ValueError, TypeError, LookupError):
            raise InputError("the learner's saved state is damaged, or from another version of zwind.") from None
        learner = cls(state.plan, state.settings)
        learner._state = state
        return learner

    def _rollout_for(self, cohort_of: Integers) -> Rollout:
        if self._rollout is None or not np.array_equal(self._rollout.cohort_of, cohort_of):
            self._rollout, self._targets = Rollout(cohort_of), None
        return self._rollout

    def _rule(self) -> RoundRule:
        return self._state.paper_rule or self._state.switchback or self._state.cohort_rule

    def _begin(self, cohorts: Integers) -> None:
        state, settings = self._state, self._state.settings
        if not len(cohorts):
            return
        if settings.rule == "paper":
            state.paper_rule = state.paper_rule or PaperRule.starting_at(state.plan, settings.paper)
            state.paper_rule.begin()
        elif 1 in (len(cohorts), state.most_heard):
            state.cohort_rule, state.switchback = CohortRule(), state.switchback or Switchback()
            state.switchback.begin(settings)
        else:
            state.switchback = None
            state.cohort_rule.begin(state.plan, settings, cohorts, np.random.default_rng([state.seed, state.turn]))
        state.round, state.most_heard, self._targets = _RoundProgress(settings.phase_windows), 0, None

    def _start_afresh(self) -> None:
        state = self._state
        state.cohort_rule = CohortRule()
        state.round = state.switchback = state.paper_rule = self._targets = None
