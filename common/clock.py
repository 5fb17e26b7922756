"""Clocks. Logic takes time as an argument; only the edges read one of these."""

import time
from typing import Protocol

HOUR_S = 3600
DAY_S = 86_400


class Clock(Protocol):
    def monotonic(self) -> float:
        """Seconds that never step, from an arbitrary start."""

    def wall(self) -> float:
        """Seconds since the Unix epoch, which may be wrong and may step."""


class SystemClock:
    monotonic = staticmethod(time.monotonic)
    wall = staticmethod(time.time)


class ManualClock:
    """Simulated time: it stands still until `now` is set."""

    def __init__(self, now: float) -> None:
        self.now = now

    def monotonic(self) -> float:
        return self.now

    def wall(self) -> float:
        return self.now
