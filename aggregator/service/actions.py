"""The record of what operators have done to the site: who, what and when."""

import time
from typing import Literal, NamedTuple

from aggregator.service.site.store import Store

MOST_KEPT = 100_000
_LONGEST_TEXT = 1000

Via = Literal["command", "http"]


class Action(NamedTuple):
    """`who` is the system's user for a command, and the client's address for a request."""

    number: int
    time: float
    who: str
    via: Via
    action: str
    detail: str


def record_action(store: Store, who: str, via: Via, action: str, detail: str = "") -> None:
    # A file's name need not be UTF-8, which the database insists on.
    who, detail = (text.encode(errors="backslashreplace").decode() for text in (who, detail))
    if len(detail) > _LONGEST_TEXT:
        detail = f"{detail[:_LONGEST_TEXT]}…"
    with store.transaction():
        query = "INSERT INTO actions (time, who, via, action, detail) VALUES (?, ?, ?, ?, ?)"
        store.db.execute(query, (time.time(), who, via, action, detail))
        store.db.execute("DELETE FROM actions WHERE number <= last_insert_rowid() - ?", (MOST_KEPT,))


def recent_actions(store: Store, most: int, after: int = 0) -> list[Action]:
    """Newest first."""
    query = f"SELECT {', '.join(Action._fields)} FROM actions WHERE number > ? ORDER BY number DESC LIMIT ?"
    return [Action(*row) for row in store.db.execute(query, (after, most))]
