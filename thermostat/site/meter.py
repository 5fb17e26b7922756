"""Bins a home's run time, grid power and discomfort into the site's slots and windows."""

import math
from typing import NamedTuple

from common.protocol.enrolment import Timing
from common.protocol.masking import to_fixed


class MeteredWindow(NamedTuple):
    """Means over a window of run time and discomfort, and version 1's vector: grid power a slot, then discomfort."""

    run: float
    discomfort: float
    exact: list[int]


class Meter:
    """Integrates readings that hold until the next one. Only a window seen from its very start is yielded."""

    def __init__(self, timing: Timing, site_time: float) -> None:
        self._slot_s, self._slots = timing.slot_s, timing.slots
        self._first_window = math.ceil(site_time / timing.window_s)
        self._time = site_time
        self._slot = int(site_time // timing.slot_s)
        self._sums, self._ran = [0.0] * (timing.slots + 1), 0.0
        self.run = self.grid_kw = self.discomfort = 0.0

    def advance(self, site_time: float) -> dict[int, MeteredWindow]:
        """Run the current readings up to `site_time`; return the windows that ended."""
        ended = {}
        while self._time < site_time:
            slot_end = (self._slot + 1) * self._slot_s
            until = min(site_time, slot_end)
            share = (until - self._time) / self._slot_s
            window, index = divmod(self._slot, self._slots)
            self._sums[index] += self.grid_kw * share
            self._sums[-1] += self.discomfort * share / self._slots
            self._ran += self.run * share / self._slots
            self._time = until
            if until == slot_end:
                self._slot += 1
                if index == self._slots - 1:
                    if window >= self._first_window:
                        ended[window] = MeteredWindow(self._ran, self._sums[-1], to_fixed(self._sums))
                    self._sums, self._ran = [0.0] * (self._slots + 1), 0.0
        return ended
