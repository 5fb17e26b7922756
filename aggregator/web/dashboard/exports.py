"""CSV exports, read and sent a page at a time so that neither memory nor a transaction grows with their length."""

import csv
import datetime as dt
import functools
import io
import json
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import groupby
from statistics import fmean
from typing import Any

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from aggregator.service.collection import history
from aggregator.service.collection.estimates import (
    Power,
    SumNoise,
    discomfort_per_home,
    is_scaled,
    slot_powers,
    window_noise,
    window_power,
)
from aggregator.service.site.store import Store
from aggregator.web.dashboard.view import SiteView, SpanQuery, View

Row = Sequence[str | float | None]
Groups = Iterator[tuple[Any, Iterable[Row]]]
"""Rows in groups, each with the rising key after which a later page can go on."""

_ROWS_PER_PAGE = 200


class CsvResponse(StreamingResponse):
    media_type = "text/csv"


router = APIRouter(tags=["Exports"], default_response_class=CsvResponse)


@router.get("/windows.csv")
async def windows_csv(view: View, span: SpanQuery) -> CsvResponse:
    """A row for each window of the whole fleet. By default all that are stored."""
    window_s = view.identity.timing.window_s
    first, last = span.windows(window_s)

    def groups(store: Store, after: int) -> Groups:
        for each in history.read_windows(store, after + 1, last):
            power = window_power(each)
            figures = *power, discomfort_per_home(each), int(is_scaled(each))
            counts = each.fleet_homes, each.homes_listed, each.homes_summed, each.cohorts, each.cohorts_complete
            yield (
                each.window,
                [(_stamp(each.window * window_s), each.window, *figures, *counts, *window_noise(each, power))],
            )

    counts = "homes", "homes_online", "homes_summed", "cohorts", "cohorts_complete"
    header = "time", "window", *Power._fields, "discomfort", "scaled", *counts, *SumNoise._fields
    return _export(view, "windows", header, groups, first - 1)


@router.get("/slots.csv")
async def slots_csv(view: View, span: SpanQuery) -> CsvResponse:
    """A row for each slot of the whole fleet."""
    timing = view.identity.timing
    first, last = span.windows(timing.window_s)

    def groups(store: Store, after: int) -> Groups:
        for each in history.read_windows(store, after + 1, last):
            start, basis = each.window * timing.window_s, (int(is_scaled(each)), each.fleet_homes, each.homes_summed)
            powers = enumerate(slot_powers(each))
            yield each.window, [(_stamp(start + n * timing.slot_s), each.window, *power, *basis) for n, power in powers]

    header = "time", "window", *Power._fields, "scaled", "homes", "homes_summed"
    return _export(view, "slots", header, groups, first - 1)


@router.get("/cohorts.csv")
async def cohorts_csv(view: View, span: SpanQuery) -> CsvResponse:
    """A row for each cohort window, with its outcome and its own unscaled sum."""
    window_s = view.identity.timing.window_s
    first, last = span.windows(window_s)

    def row(each: history.CohortWindow) -> Row:
        grid_kw = fmean(each.grid_kw) if each.grid_kw else None
        discomfort = None if each.discomfort is None else each.discomfort / len(each.roster)
        where = _stamp(each.window * window_s), each.window, each.cohort
        terms = (each.protocol, each.load, each.mode, each.noise) if each.roster else (None,) * 4
        return *where, str(each.outcome), len(each.roster), each.rated_kw, grid_kw, discomfort, *terms, each.load_kw

    def groups(store: Store, after: int) -> Groups:
        for window, cohorts in groupby(history.read_cohort_windows(store, after + 1, last), lambda each: each.window):
            yield window, map(row, cohorts)

    header = "time", "window", "cohort", "outcome", "homes", "rated_power_kw", "grid_kw", "discomfort"
    return _export(view, "cohorts", (*header, "protocol", "load", "mode", "noise", "load_kw"), groups, first - 1)


@router.get("/homes.csv")
async def homes_csv(view: View) -> CsvResponse:
    """A row for each enrolled home, with the threshold that it is assigned."""
    header = "home", "cohort", "position", "ramp", "rated_power_kw", "load", "protocol"

    def groups(store: Store, after: str) -> Groups:
        for row in store.db.execute(f"SELECT {', '.join(header)} FROM homes WHERE home > ? ORDER BY home", (after,)):
            yield row[0], [row]

    return _export(view, "homes", header, groups, "")


@router.get("/plans.csv")
async def plans_csv(view: View) -> CsvResponse:
    """A row for each candidate threshold of each stored plan."""

    def groups(store: Store, after: int) -> Groups:
        query = "SELECT number, time, source, estimated_cost, candidates, load FROM plans WHERE number > ? ORDER BY 1"
        for number, time, source, cost, candidates, load in store.db.execute(query, (after,)):
            yield number, [(number, _stamp(time), source, cost, *each, load) for each in json.loads(candidates)]

    header = "plan", "time", "source", "estimated_cost", "position", "ramp", "weight", "load"
    return _export(view, "plans", header, groups, 0)


@router.get("/missing.csv")
async def missing_csv(view: View) -> CsvResponse:
    """A row for each home that is missing, with when it was last heard, or that has never connected."""

    def groups(store: Store, after: str) -> Groups:
        query = (
            "SELECT home, cohort, load, heard_at, missing FROM homes LEFT JOIN attendance USING (home) "
            "WHERE home > ? AND missing IS NOT 0 ORDER BY home"
        )
        for home, cohort, load, heard_at, missing in store.db.execute(query, (after,)):
            state = ("missing", _stamp(heard_at)) if missing else ("never-connected", None)
            yield home, [(home, cohort, load, *state)]

    return _export(view, "missing", ("home", "cohort", "load", "state", "last_heard"), groups, "")


def _export(
    view: SiteView, name: str, header: Sequence[str], groups: Callable[[Store, Any], Groups], before_first: Any
) -> CsvResponse:
    def page(store: Store, after: Any) -> tuple[str, Any]:
        rows: list[Row] = []
        with closing(groups(store, after)) as found:  # type: ignore[type-var]
            for key, group in found:
                rows += group
                if len(rows) >= _ROWS_PER_PAGE:
                    return _csv(rows), key
        return _csv(rows), None

    async def pages() -> AsyncIterator[str]:
        yield _csv([header])
        after = before_first
        while after is not None:
            text, after = await view.reader.run(functools.partial(page, after=after))
            yield text

    disposition = f'attachment; filename="{view.identity.site}-{name}.csv"'
    return CsvResponse(pages(), headers={"content-disposition": disposition})


def _csv(rows: Iterable[Row]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: str | float | None) -> str | float | None:
    """A spreadsheet would run text that starts like a formula. An apostrophe before it keeps it text."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return f"{value:.10g}" if isinstance(value, float) else value


def _stamp(time: float) -> str:
    return f"{dt.datetime.fromtimestamp(time, dt.UTC):%Y-%m-%dT%H:%M:%SZ}"
