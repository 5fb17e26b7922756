"""The windows and their sums, as stored. No single home's report is ever written, masked or not."""

import struct
from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

from aggregator.service.site.store import Store
from common.protocol.masking import STEP


class WindowOutcome(StrEnum):
    """Where one cohort's window stands. The first two are unfinished."""

    CALLING = "calling"
    OPEN = "open"
    COMPLETE = "complete"
    TOO_FEW = "too-few"
    INCOMPLETE = "incomplete"
    IMPOSSIBLE = "impossible"


class Window(NamedTuple):
    """One window of the whole site.

    `allowance` and `wind_kw` have a value a slot, NaN where the service did not know it. `grid_kw` and `discomfort`
    are sums over the `homes_summed` homes of the complete cohorts, and None while there is none.
    """

    window: int
    allowance: list[float]
    wind_kw: list[float]
    fleet_homes: int
    fleet_rated_kw: float
    cohorts: int
    cohorts_complete: int
    homes_listed: int
    homes_summed: int
    rated_kw_summed: float
    grid_kw: list[float] | None
    discomfort: float | None


class CohortWindow(NamedTuple):
    """One window of one cohort. The sums are over its roster, and None unless it is complete."""

    window: int
    cohort: int
    outcome: WindowOutcome
    roster: tuple[str, ...]
    rated_kw: float
    grid_kw: list[float] | None
    discomfort: float | None


def open_window(
    store: Store,
    window: int,
    allowance: Sequence[float],
    wind_kw: Sequence[float],
    fleet_homes: int,
    fleet_rated_kw: float,
    cohorts: Sequence[int],
) -> None:
    store.db.execute(
        "INSERT INTO windows (window, allowance, wind_kw, fleet_homes, fleet_rated_kw, cohorts) "
        "VALUES (?, ?, ?, ?, ?, ?)",
        (window, _pack("d", allowance), _pack("d", wind_kw), fleet_homes, fleet_rated_kw, len(cohorts)),
    )
    store.db.executemany(
        "INSERT INTO cohort_windows (window, cohort, outcome) VALUES (?, ?, 'calling')",
        ((window, cohort) for cohort in cohorts),
    )


def record_roster(store: Store, window: int, cohort: int, roster: Sequence[str], rated_kw: float) -> None:
    store.db.execute(
        "UPDATE cohort_windows SET outcome = 'open', roster = ?, rated_kw = ? WHERE window = ? AND cohort = ?",
        (" ".join(roster), rated_kw, window, cohort),
    )
    store.db.execute("UPDATE windows SET homes_listed = homes_listed + ? WHERE window = ?", (len(roster), window))


def record_outcome(store: Store, window: int, cohort: int, outcome: WindowOutcome, sums: Sequence[int] | None) -> None:
    """Finish a cohort window. One that is finished already is left alone, so that nothing counts twice."""
    finished = store.db.execute(
        "UPDATE cohort_windows SET outcome = ?, sums = ? "
        "WHERE window = ? AND cohort = ? AND outcome IN ('calling', 'open') RETURNING roster, rated_kw",
        (outcome, _pack("Q", sums) if sums else None, window, cohort),
    ).fetchall()
    if finished and sums and outcome == WindowOutcome.COMPLETE:
        [(roster, rated_kw)] = finished
        (before,) = store.db.execute("SELECT sums FROM windows WHERE window = ?", (window,)).fetchone()
        total = [min(sum(pair), 2**64 - 1) for pair in zip(sums, _unpack("Q", before), strict=True)] if before else sums
        store.db.execute(
            "UPDATE windows SET cohorts_complete = cohorts_complete + 1, homes_summed = homes_summed + ?, "
            "rated_kw_summed = rated_kw_summed + ?, sums = ? WHERE window = ?",
            (roster.count(" ") + 1, rated_kw, _pack("Q", total), window),
        )


def forget_windows(store: Store, with_cohorts: int, in_all: int) -> None:
    """Keep this many of the newest windows. They are counted, not dated, so that a wrong clock deletes nothing."""
    newest_dropped = "SELECT window FROM windows ORDER BY window DESC LIMIT 1 OFFSET ?"
    store.db.execute(f"DELETE FROM cohort_windows WHERE window <= ({newest_dropped})", (with_cohorts,))
    store.db.execute(f"DELETE FROM windows WHERE window <= ({newest_dropped})", (in_all,))


def first_window(store: Store) -> int:
    first: int = store.db.execute("SELECT coalesce(min(window), 0) FROM windows").fetchone()[0]
    return first


def last_window(store: Store) -> int | None:
    last: int | None = store.db.execute("SELECT max(window) FROM windows").fetchone()[0]
    return last


def read_windows(store: Store, first: int = 0, last: int = 2**62) -> Iterator[Window]:
    rows = store.db.execute("SELECT * FROM windows WHERE window BETWEEN ? AND ? ORDER BY window", (first, last))
    for window, allowance, wind_kw, *counts, sums in rows:
        yield Window._make((window, _unpack("d", allowance), _unpack("d", wind_kw), *counts, *_values(sums)))


def read_cohort_windows(store: Store, first: int = 0, last: int = 2**62) -> Iterator[CohortWindow]:
    rows = store.db.execute("SELECT * FROM cohort_windows WHERE window BETWEEN ? AND ? ORDER BY 1, 2", (first, last))
    for window, cohort, outcome, roster, rated_kw, sums in rows:
        values = _values(sums if outcome == WindowOutcome.COMPLETE else None)
        yield CohortWindow(window, cohort, WindowOutcome(outcome), tuple(roster.split()), rated_kw, *values)


def count_outcomes(store: Store, first: int = 0) -> dict[WindowOutcome, int]:
    rows = store.db.execute("SELECT outcome, count(*) FROM cohort_windows WHERE window >= ? GROUP BY 1", (first,))
    return dict.fromkeys(WindowOutcome, 0) | {WindowOutcome(outcome): count for outcome, count in rows}


def _values(sums: bytes | None) -> tuple[list[float] | None, float | None]:
    if sums is None:
        return None, None
    *grid_kw, discomfort = (word * STEP for word in _unpack("Q", sums))
    return grid_kw, discomfort


def _pack(code: str, values: Sequence[float]) -> bytes:
    return struct.pack(f"<{len(values)}{code}", *values)


def _unpack(code: str, blob: bytes) -> list[int]:
    return list(struct.unpack(f"<{len(blob) // 8}{code}", blob))
