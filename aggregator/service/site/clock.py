"""The time by which a site numbers its windows."""

from common.clock import DAY_S, Clock

_TOLERANCE_S = 60.0
_LONGEST_JUMP_S = DAY_S


class SiteClock:
    """The wall clock, except that it never goes back, because homes answer a window number only once.

    For the same reason a step into the far future could not be undone, so a running service does not follow one.
    """

    def __init__(self, clock: Clock, not_before: float) -> None:
        self._clock = clock
        self._offset_s = max(not_before, clock.wall()) - clock.monotonic()

    def now(self) -> float:
        monotonic = self._clock.monotonic()
        if 0 < (jump_s := self._clock.wall() - monotonic - self._offset_s) <= _LONGEST_JUMP_S:
            self._offset_s += jump_s
        return monotonic + self._offset_s

    @property
    def ahead_s(self) -> float:
        """How far site time is ahead of the wall clock."""
        return self.now() - self._clock.wall()

    @property
    def problem(self) -> str | None:
        if self.ahead_s > _TOLERANCE_S:
            return f"the system clock is {self.ahead_s / 60:,.0f} min behind the site's stored time"
        if self.ahead_s < -_TOLERANCE_S:
            return f"the system clock jumped {-self.ahead_s / DAY_S:,.0f} days ahead; if it is right, restart"
        return None
