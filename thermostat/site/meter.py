"""Bins a home's grid power and discomfort into the site's slots and windows."""

import math

from common.protocol.enrolment import Timing
from common.protocol.masking import to_fixed


class Meter:
    """Integrates readings that hold until the next one. Only a window seen from its very start is yielded."""

    def __init__(self, timing: Timing, site_time: float) -> None:
        self._slot_s, self._slots = timing.slot_s, timing.slots
        self._first_window = math.ceil(site_time / timing.window_s)
        self._time = site_time
        self._slot = int(site_time // timing.slot_s)
        self._sums = [0.0] * (timing.slots + 1)
        self.grid_kw = 0.0
        self.discomfort = 0.0

    def advance(self, site_time: float) -> dict[int, list[int]]:
        """Run the current readings up to `site_time`; return the fixed-point values of the windows that ended."""
        ended = {}
        while self._time < site_time:
            slot_end = (self._slot + 1) * self._slot_s
            until = min(site_time, slot_end)
            share = (until - self._time) / self._slot_s
            window, index = divmod(self._slot, self._slots)
            self._sums[index] += self.grid_kw * share
            self._sums[-1] += self.discomfort * share / self._slots
            self._time = until
            if until == slot_end:
                self._slot += 1
                if index == self._slots - 1:
                    if window >= self._first_window:
                        ended[window] = to_fixed(self._sums)
                    self._sums = [0.0] * (self._slots + 1)
        return ended
