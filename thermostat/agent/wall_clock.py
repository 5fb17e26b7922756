"""Whether the wall clock can be believed. A Pi has no battery clock, and boots with the time at which it last ran."""

import ctypes
import sys
from collections.abc import Callable
from pathlib import Path

JUMP_S = 60.0
"""A change of the wall clock against the monotonic one that no time service makes gradually."""

_TIME_ERROR = 5
_TIMESYNCD_MARK = Path("/run/systemd/timesync/synchronized")


def kernel_is_synchronised() -> bool:
    """Ask adjtimex(2), which every time service keeps informed. A zeroed request changes nothing."""
    if sys.platform != "linux":
        return True
    return 0 <= int(ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512))) < _TIME_ERROR


class WallClock:
    """Trusted from the first synchronisation until it is stepped, so that a day without internet changes nothing."""

    def __init__(self, is_synchronised: Callable[[], bool], *, trusted: bool = False) -> None:
        self._is_synchronised, self._trusted = is_synchronised, trusted
        self._offset_s: float | None = None

    @classmethod
    def of_system(cls, *, always_trusted: bool) -> "WallClock":
        if always_trusted:
            return cls(lambda: True)
        return cls(kernel_is_synchronised, trusted=_TIMESYNCD_MARK.exists())

    def check(self, now: float, wall: float) -> float | None:
        """`wall`, or None if it cannot be trusted."""
        if self._offset_s is not None and abs(wall - now - self._offset_s) > JUMP_S:
            self._trusted = False
        self._offset_s = wall - now
        self._trusted = self._trusted or self._is_synchronised()
        return wall if self._trusted else None
