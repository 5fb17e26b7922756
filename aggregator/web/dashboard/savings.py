"""The routes of the savings: JSON, CSV and a page to print."""

import datetime as dt
import functools
from typing import Annotated
from weakref import WeakKeyDictionary
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from fastapi.responses import HTMLResponse

from aggregator.service.savings.records import page_end, read_records
from aggregator.service.savings.statement import Dates, SavingsStatement, read_standing, statement_of
from aggregator.web.dashboard.savings_documents import days_csv, printable_page
from aggregator.web.dashboard.view import SiteView, View
from aggregator.web.dashboard.worker import StoreWorker
from common.errors import InputError

router = APIRouter(tags=["Savings"])

_WINDOWS_PER_JOB = 2000
_STATEMENTS_KEPT = 8
_kept: WeakKeyDictionary[StoreWorker, dict[object, SavingsStatement]] = WeakKeyDictionary()
"""For each site, the newest statements. They change only when a window is settled or the operator acts."""


class _Csv(Response):
    media_type = "text/csv"


async def _dates_of(
    start: Annotated[dt.date | None, Query(description="The first day, in the time zone of [savings].")] = None,
    end: Annotated[dt.date | None, Query(description="The first day that is left out.")] = None,
    month: Annotated[str | None, Query(description="Such as 2026-07, in place of `start` and `end`.")] = None,
) -> Dates:
    try:
        return Dates.chosen(start, end, month)
    except InputError as error:
        raise HTTPException(422, str(error)) from None


DatesQuery = Annotated[Dates, Depends(_dates_of)]


@router.get("/savings")
async def savings(view: View, dates: DatesQuery) -> SavingsStatement:
    """What the site saved against ordinary thermostats. By default over all that is stored."""
    return await _statement(view, dates)


@router.get("/savings.csv", response_class=_Csv)
async def savings_csv(view: View, dates: DatesQuery) -> Response:
    """A row for each day."""
    disposition = f'attachment; filename="{view.identity.site}-savings.csv"'
    return _Csv(days_csv(await _statement(view, dates)), headers={"content-disposition": disposition})


@router.get("/savings.html", response_class=HTMLResponse)
async def savings_page(view: View, dates: DatesQuery) -> Response:
    """A page to print. By default it is of this month."""
    if not any(dates):
        dates = Dates.of_month(f"{dt.datetime.fromtimestamp(view.now, ZoneInfo(view.settings.savings.timezone)):%Y-%m}")
    return HTMLResponse(printable_page(await _statement(view, dates), view.settings.name, dates.label))


async def _statement(view: SiteView, dates: Dates) -> SavingsStatement:
    settings, reader = view.settings, view.reader
    standing, settled = await reader.run(lambda store: (read_standing(store, settings), store.get("next_settled")))
    kept, key = _kept.setdefault(reader, {}), (dates, standing, settled)
    if key in kept:
        return kept[key]
    span = first, last = dates.windows(settings.savings.timezone, standing.window_s)
    records = []
    while first <= last:
        end = min(last, await reader.run(functools.partial(page_end, first=first, windows=_WINDOWS_PER_JOB)))
        records += await reader.run(functools.partial(read_records, first=first, last=end))
        first = end + 1
    statement = kept[key] = await reader.run(lambda _: statement_of(records, standing, settings.savings, span))
    if len(kept) > _STATEMENTS_KEPT:
        del kept[next(iter(kept))]
    return statement
