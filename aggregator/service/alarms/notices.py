"""Decides what a person is told: each alarm once when it has lasted, and once when it is over."""

from collections.abc import Mapping
from typing import Literal, NamedTuple


class Notice(NamedTuple):
    alarm: str
    state: Literal["firing", "resolved", "test"]
    message: str


class SteadyAlarms:
    """An alarm begins, and ends, only when it has been so for `after_s`. A reconnection thus wakes nobody."""

    def __init__(self, after_s: float, standing: Mapping[str, str]) -> None:
        self._after_s, self._standing = after_s, dict(standing)
        self._differs_since: dict[str, float] = {}

    def update(self, now: float, alarms: Mapping[str, str]) -> dict[str, str]:
        differing = alarms.keys() ^ self._standing.keys()
        self._differs_since = {code: self._differs_since.get(code, now) for code in differing}
        changing = {code for code, since in self._differs_since.items() if now - since >= self._after_s}
        for code in changing:
            del self._differs_since[code]
        texts = self._standing | dict(alarms)
        self._standing = {code: texts[code] for code in sorted(self._standing.keys() ^ changing)}
        return self._standing


def notices_due(told: Mapping[str, str], standing: Mapping[str, str]) -> list[Notice]:
    """For someone who knows of the alarms `told`. A change in an alarm's text is no news."""
    begun = [Notice(code, "firing", text) for code, text in standing.items() if code not in told]
    return begun + [Notice(code, "resolved", text) for code, text in told.items() if code not in standing]
