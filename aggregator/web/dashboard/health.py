"""The routes behind the health view: who is missing, and what operators have done."""

from typing import Annotated

from fastapi import APIRouter, Query

from aggregator.service.actions import Via, recent_actions
from aggregator.service.attendance import read_missing
from aggregator.service.site.store import Store
from aggregator.service.status import Described
from aggregator.web.dashboard.view import MOST_LISTED, View

router = APIRouter(tags=["Reading"])

Most = Annotated[int, Query(ge=1, le=MOST_LISTED, description="How many to list.")]


class AbsentHome(Described):
    home: str
    cohort: int
    load: str
    since: float | None
    """When it was last heard, in Unix seconds. Null if it has never connected."""


class AbsentHomes(Described):
    """/status counts them, and missing.csv lists them all."""

    missing: list[AbsentHome]
    """Those that were heard last come first."""
    never_connected: list[AbsentHome]


class RecordedAction(Described):
    number: int
    time: float
    """In Unix seconds."""
    who: str
    """The system's user for a command, and the client's address for a request."""
    via: Via
    action: str
    detail: str


class RecordedActions(Described):
    actions: list[RecordedAction]
    """Newest first."""


@router.get("/missing")
async def missing(view: View, most: Most = 100) -> AbsentHomes:
    """Which homes are missing and since when, and which have never connected."""

    def read(store: Store) -> AbsentHomes:
        return AbsentHomes(
            missing=[AbsentHome(**each._asdict()) for each in read_missing(store, most)],
            never_connected=[AbsentHome(**each._asdict()) for each in view.never_connected(store)[:most]],
        )

    return await view.reader.run(read)


@router.get("/actions")
async def actions(view: View, last: Most = 30) -> RecordedActions:
    """Who did what and when, by command or over HTTP."""
    found = await view.reader.run(lambda store: recent_actions(store, last))
    return RecordedActions(actions=[RecordedAction(**each._asdict()) for each in found])
