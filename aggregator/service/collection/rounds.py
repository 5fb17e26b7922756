"""One cohort's window, from roll call to sum."""

from dataclasses import dataclass, field

from aggregator.service.collection.history import WindowOutcome
from common.protocol.masking import STEP, unmask


@dataclass(slots=True, eq=False)
class Round:
    """`present` maps each home that answered the roll call to the least roster that it accepts."""

    window: int
    cohort: int
    due_at: float
    wait_s: float
    present: dict[str, int] = field(default_factory=dict)
    roster: tuple[str, ...] = ()
    rated_kw: float = 0.0
    digest: str = ""
    announcement: bytes = b""
    reports: dict[str, bytes] = field(default_factory=dict)

    def largest_roster(self, members: list[str]) -> tuple[str, ...]:
        """The most present members who all accept a roster of their number."""
        willing = sorted((home for home in members if home in self.present), key=self.present.__getitem__)
        while willing and self.present[willing[-1]] > len(willing):
            willing.pop()
        return tuple(sorted(willing))

    def result(self, max_discomfort: float) -> tuple[WindowOutcome, list[int] | None]:
        """How the round ends if it ends now. A sum that no homes could have made is set aside."""
        if not self.roster:
            return WindowOutcome.TOO_FEW, None
        if len(self.reports) < len(self.roster):
            return WindowOutcome.INCOMPLETE, None
        sums = unmask(self.reports.values())
        if sums is None:
            return WindowOutcome.IMPOSSIBLE, None
        homes = len(self.roster)
        if max(sums[:-1]) > self.rated_kw / STEP + homes or sums[-1] > homes * max_discomfort / STEP:
            return WindowOutcome.IMPOSSIBLE, sums
        return WindowOutcome.COMPLETE, sums
