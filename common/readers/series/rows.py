"""The rows of one part of a series: those that the filter keeps, with their numbers, and one row for each time."""

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from common.arrays import Floats, Integers, Mask
from common.errors import InputError
from common.readers.numerals import is_missing
from common.readers.series.labels import Labels, read_labels
from common.readers.series.layout import Table
from common.readers.series.names import bullets, label_key, words
from common.readers.series.selection import NoSuchColumnError, Part, distinct_labels
from common.readers.series.time_columns import TimeColumns, time_like
from common.readers.series.title import title_unit
from common.readers.series.units import Unit, given_unit, parse_unit, unit_in_name
from common.readers.series.values import StoredNumber, holds_number, missing_codes, parse_values
from common.readers.series.zones import time_text
from common.readers.source import SeriesSource, setting

_EVIDENCE_ROWS = 20_000
_UNIT_COLUMN = re.compile(r"(value )?(units?|uom|einheit|unite|unidad)( of measure(ment)?)?")
# Separate devices report at separate times, so their rows mix without ever colliding.
_DEVICE_COLUMN = re.compile(r"(wind )?(entity|sensor|turbine|wtg|station|device|site|asset|inverter)( (id|name))?|duid")
_SUMMARY = re.compile(r"(?i)\W*(total|sum|summe|gesamt|average|avg|mean|mittel|min|max|count|std|subtotal|grand)")


@dataclass(frozen=True)
class Rows:
    """In the file's order. `values` is NaN where a reading is missing."""

    numbers: Integers
    labels: Labels
    values: Floats
    unit: Unit | None
    decimal: str
    warnings: list[str]


def read_rows(table: Table, part: Part, times: TimeColumns, source: SeriesSource) -> Rows:
    named = [(column, words(name)) for column, name in enumerate(table.names) if column != part.column]
    unit_columns = [column for column, name in named if _UNIT_COLUMN.fullmatch(name)]
    devices = [column for column, name in named if _DEVICE_COLUMN.fullmatch(name)]
    numbers, cells = table.read({part.column, *times.used, *dict(part.labels), *unit_columns, *devices})
    for column, label in part.labels:
        spellings = {cell for cell in set(cells[column]) if label_key(cell) == label_key(label)}
        numbers, cells = _subset(numbers, cells, np.array([cell in spellings for cell in cells[column]], bool))

    labels = read_labels(table, times, cells, source)
    timed = ~np.isnan(labels.day_s)
    warnings = _check_untimed(table, part, times, numbers, cells, timed)
    numbers, cells = _subset(numbers, cells, timed)
    labels = replace(labels, day_s=labels.day_s[timed], time_s=labels.time_s[timed], offset_s=labels.offset_s[timed])
    for column in devices if source.duplicates == "refuse" else ():
        if len(found := [label for label in dict.fromkeys(map(str.strip, cells[column])) if label]) > 1:
            raise InputError(
                f"{table.grid.name}: its rows come from {len(found)} sources. Choose with {setting('where')}:"
                + bullets(f"{table.label(column)}={label}" for label in found)
            )

    place, name = table.place(part.column), table.names[part.column]
    others = partial(_other_cells, table, times)
    parsed = parse_values(cells[part.column], numbers, place, source, table.grid.delimiter, others)
    warnings += parsed.warnings
    unit = given_unit(source.unit, table.grid.name) if source.unit else parsed.unit or unit_in_name(name)
    for column in unit_columns:
        units = {parse_unit(cell) for cell in set(cells[column]) if cell.strip()}
        if len(units - {None}) > 1:
            raise InputError(f"{table.place(column)}: the rows are in several units. Choose with {setting('where')}.")
        unit = unit or next(iter(units), None)
    for _, label in part.labels:
        unit = unit or unit_in_name(label)
    unit = unit or title_unit(table, name)

    values = parsed.values
    if codes := missing_codes(values, unit if source.scale == 1 else None):
        values[np.isin(values, codes)] = np.nan
        warnings.append(f"{' and '.join(f'{code:g}' for code in sorted(codes))} is taken to mean a missing reading")
    if np.isnan(values).all():
        raise NoSuchColumnError(f"{table.grid.name}: {part.describe(table)!r} has no readings. Choose another column.")
    return Rows(numbers, labels, values * source.scale, unit, parsed.decimal, warnings)


def one_row_a_time(
    table: Table, rows: Rows, epoch_s: Floats, zone: dt.tzinfo, source: SeriesSource
) -> tuple[Floats, Floats, int]:
    """Rising times, their values, and the number of readings that were merged into another of the same time."""
    order = np.argsort(epoch_s, kind="stable")[: np.count_nonzero(~np.isnan(epoch_s))]
    times_s = np.unique(epoch_s[order])
    order = order[~np.isnan(rows.values[order])]
    read_s, values = epoch_s[order], rows.values[order]
    if not values.size:
        raise InputError(f"{table.grid.name}: its only readings lie in an hour that {zone} skips. Check the zone.")
    first = np.flatnonzero(np.diff(read_s, prepend=-np.inf))
    counts = np.diff(first, append=values.size)
    match source.duplicates:
        case "sum" | "mean":
            merged = np.add.reduceat(values, first) / (counts if source.duplicates == "mean" else 1)
        case "last":
            merged = values[first + counts - 1]
        case _:
            merged = values[first]
    clashes = np.flatnonzero((np.diff(read_s) == 0) & (np.diff(values) != 0))
    if clashes.size and source.duplicates == "refuse":
        pair = rows.numbers[order[clashes[0] : clashes[0] + 2]]
        raise _clash(table, pair.tolist(), time_text(read_s[clashes[0]], zone), zone)
    result = np.full(times_s.size, np.nan)
    result[np.searchsorted(times_s, read_s[first])] = merged
    return times_s, result, values.size - first.size


def _clash(table: Table, pair: list[int], time: str, zone: dt.tzinfo) -> InputError:
    problem = f"{table.grid.name}: rows {pair[0]} and {pair[1]} give different readings for the same time, {time}"
    one, other = (cells for number, cells in islice(table.rows(), max(pair)) if number in pair)
    differing = [
        column
        for column, (mine, theirs) in enumerate(zip(one[: len(table.kinds)], other, strict=False))
        if mine != theirs and table.kinds[column] == "text"
    ]
    if differing:
        labels = distinct_labels(table, differing)
        options = (f"{table.label(column)}={label}" for column in differing for label in labels[column] if label)
        return InputError(
            f"{problem}. Choose rows with {setting('where')}, or add them all up by setting {setting('duplicates')}"
            f' to "sum":{bullets(options)}'
        )
    return InputError(
        f"{problem} in {zone}. If the clocks go back then, set {setting('timezone')} to the file's zone. If another"
        f" column holds the hour, add it to {setting('time_column')}. Otherwise"
        f' choose rows with {setting("where")}, or set {setting("duplicates")} to "first", "last", "mean" or "sum".'
    )


def _subset(numbers: Integers, cells: dict[int, list[str]], keep: Mask) -> tuple[Integers, dict[int, list[str]]]:
    if keep.all():
        return numbers, cells
    kept = np.flatnonzero(keep).tolist()
    return numbers[keep], {column: [texts[row] for row in kept] for column, texts in cells.items()}


def _check_untimed(
    table: Table, part: Part, times: TimeColumns, numbers: Integers, cells: dict[int, list[str]], timed: Mask
) -> list[str]:
    """Remarks and totals are passed over, but a reading whose time cannot be read is refused."""
    totals = []
    last = np.flatnonzero(timed)[-1] if timed.any() else timed.size
    for row in np.flatnonzero(~timed).tolist():
        if not holds_number(cells[part.column][row]):
            continue
        text = " ".join(cells[column][row].strip() for column in times.shown).strip()
        if not (
            any(_SUMMARY.match(cells[column][row]) for column in times.shown)
            or (row > last and not re.search(r"\d", text))
        ):
            problem = "its reading has no time" if is_missing(text) else f"cannot read {text[:60]!r} as a time"
            raise InputError(
                f"{table.grid.name}: row {numbers[row]}: {problem}. Mend the row, or if the whole column is misread,"
                f" set {setting('time_column')}, {setting('date_order')} or {setting('time_format')}."
            )
        totals.append(numbers[row])
    if not timed.any():
        raise InputError(
            f"{table.grid.name}: no row has both a time and a reading of {part.describe(table)!r}."
            f" Check {setting('column')}, {setting('where')} and {setting('time_column')}."
        )
    return [f"left out {len(totals)} row(s) of totals or the like, the first at row {totals[0]}"] if totals else []


def _other_cells(table: Table, times: TimeColumns) -> Iterator[str]:
    skipped = time_like(table) | set(times.used)
    columns = [column for column, kind in enumerate(table.kinds) if kind != "text" and column not in skipped]
    for _, row in islice(table.rows(), _EVIDENCE_ROWS):
        yield from (row[column] for column in columns if column < len(row) and type(row[column]) is not StoredNumber)
