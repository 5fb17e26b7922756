"""Homes that answer roll calls and then do not report, which costs their whole cohort its sum."""

from collections.abc import Mapping
from typing import NamedTuple

from aggregator.service.site.store import Store

_WINDOWS_OFF = (8, 32, 96)
"""For how long a home is left off rosters after its first, second and later missing report in a row."""


class Strike(NamedTuple):
    """The last window that the home left unanswered, and how many it has since its last report."""

    window: int
    strikes: int

    @property
    def last_window_off(self) -> int:
        return self.window + _WINDOWS_OFF[min(self.strikes, len(_WINDOWS_OFF)) - 1]


def read_strikes(store: Store) -> dict[str, Strike]:
    rows = store.db.execute("SELECT home, window, strikes FROM silent_homes ORDER BY home")
    return {home: Strike(window, strikes) for home, window, strikes in rows}


def silent_homes(store: Store, window: int) -> list[str]:
    """Those that are left off rosters in this window, or are being tried again."""
    return [home for home, strike in read_strikes(store).items() if window <= strike.last_window_off + 1]


class SilentHomes:
    """Any report mends a home at once. One that has lost its answer for good is tried again after a while."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.mended: set[str] = set()
        self.reload()

    def reload(self) -> None:
        self.strikes = {home: strike for home, strike in read_strikes(self._store).items() if home not in self.mended}

    def mend(self, home: str) -> None:
        if self.strikes.pop(home, None):
            self.mended.add(home)

    def strike_for(self, home: str, window: int) -> Strike:
        """The home's record if it has not answered this window. Each window counts once."""
        last = self.strikes.get(home, Strike(-1, 0))
        return Strike(window, last.strikes + 1) if window > last.window else last

    def write(self, struck: Mapping[str, Strike]) -> None:
        """Inside a transaction. Call `written` when it is committed."""
        self._store.db.executemany("DELETE FROM silent_homes WHERE home = ?", ((home,) for home in self.mended))
        rows = ((home, *strike) for home, strike in struck.items())
        self._store.db.executemany("INSERT OR REPLACE INTO silent_homes VALUES (?, ?, ?)", rows)

    def written(self, struck: Mapping[str, Strike]) -> None:
        self.strikes |= struck
        self.mended.clear()
