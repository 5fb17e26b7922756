"""Tables with one row a day and one column for each hour or quarter, as meters and some operators export them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise

from common.readers.delimited import Row
from common.readers.series.layout import Kind, Table
from common.readers.series.stamp_forms import form_of_cell
from common.readers.series.time_columns import content

_SLOT = re.compile(r"(?i)(?:h|he|hr|hour|hora|p|sp|period)?[ _]?(\d{1,3})(?::(\d\d)(?::00)?(?: ?- ?[\d:]+)?)?")
_FEWEST_SLOTS = 23


def unfold_days(table: Table) -> Table:
    """The table with one row a reading, if it has one row a day; otherwise the table itself."""
    slots = {column: match for column, name in enumerate(table.names) if (match := _SLOT.fullmatch(name))}
    timed = [column for column, kind in enumerate(table.kinds) if kind == "time"]
    if len(slots) < _FEWEST_SLOTS or len(timed) != 1 or content(table, timed[0]) != "date":
        return table
    if any(re.fullmatch(r"(?i)hour|hr|he|time", name) for name in table.names):
        return table
    times = {column: match[0] if match[2] else match[1] for column, match in slots.items()}
    order = [(int(match[1]), int(match[2] or 0)) for match in slots.values()]
    if order[-1] == (0, 0):
        times[max(slots)], order[-1] = "24:00", (24, 0)
    if any(earlier >= later for earlier, later in pairwise(order)):
        return table
    kept = [column for column, kind in enumerate(table.kinds) if kind in ("time", "text") and column not in slots]

    def rows() -> Iterator[Row]:
        for number, cells in table.rows():
            labels = [cells[column] if column < len(cells) else "" for column in kept]
            for column, time in times.items():
                # Columns for the 25th hour are blank on every other day.
                if column < len(cells) and cells[column].strip() and cells[column].strip() != table.names[column]:
                    yield number, [*labels, time, cells[column]]

    sample = [cells for _, cells in islice(rows(), 400)]
    is_clock = form_of_cell(times[min(slots)]) is not None
    kinds: list[Kind] = [table.kinds[column] for column in kept]
    kinds += ["time" if is_clock else "number", "number"]
    names = [*(table.names[column] for column in kept), "Time" if is_clock else "Hour", "Value"]
    return replace(table, names=names, kinds=kinds, sample=sample, rows=rows, header=None) if sample else table
