"""What the learner asks of a rule."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from aggregator.planning.learning.settings import LearnerSettings
from aggregator.planning.learning.sums import WindowSums
from aggregator.simulation.distribution import Distribution


class Verdict(NamedTuple):
    """The end of a round: the plan's estimated cost, and a new plan, if any, with its cost on the same evidence.

    `dissenters` are cohorts whose sums were far unlike the others', and are left out from now on for a time.
    """

    cost: float | None = None
    new_plan: Distribution | None = None
    new_cost: float | None = None
    dissenters: tuple[int, ...] = ()


class RoundRule(Protocol):
    def holdings(self, plan: Distribution) -> tuple[Distribution, Mapping[int, Distribution]]:
        """What cohorts hold in this round: most of them, and the exceptions by id."""

    def observe(self, sums: WindowSums, settings: LearnerSettings, measuring: bool) -> None:
        """See a window, which counts as evidence only once the round is measuring."""

    def conclude(self, plan: Distribution, settings: LearnerSettings, window: int) -> Verdict:
        """End the round."""
