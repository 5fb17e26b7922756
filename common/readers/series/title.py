"""What the rows above a table's header say about its clock and its unit."""

import datetime as dt
import re
from collections.abc import Iterator
from itertools import pairwise

from common.clock import HOUR_S
from common.readers.series.layout import Table
from common.readers.series.names import words
from common.readers.series.units import Unit, parse_unit, unit_in_name, units_in_text
from common.readers.series.zones import fixed_zone, parse_zone, zone_in_text

_ZONE_KEYS = ("time zone", "timezone", "zeitzone", "utc offset", "utc offset seconds", "tz")
_ABOUT_THE_PLANT = re.compile(r"(?i)capacity|\brated|install|nominal|size|nennleistung")
_ABOUT_TIMES = r"(?:time ?zone|zeitzone|\b(?:times|timestamps|hours|dates)\b[\w ]{0,20}?\b(?:are|in)\b)"


def title_zone(table: Table, time_name: str) -> dt.tzinfo | None:
    for key, value in _facts(table):
        if re.fullmatch(r"[-+]?\d{1,5}(\.\d+)?", value):
            offset_s = float(value) * (1 if key == "utc offset seconds" else HOUR_S)
            if key in _ZONE_KEYS and abs(offset_s) <= 14 * HOUR_S:
                return fixed_zone(offset_s)
        elif key in _ZONE_KEYS and (zone := parse_zone(value)):
            return zone
    for pattern in (_said_of(time_name), rf"{_ABOUT_TIMES}\W*([^,;\n]+)"):
        for remark in re.finditer(pattern, _text(table), re.IGNORECASE):
            if zone := zone_in_text(remark[1]):
                return zone
    return None


def title_unit(table: Table, name: str) -> Unit | None:
    """The unit given for this column by name, or else the only one that the title mentions."""
    for key, value in _facts(table):
        if key in (f"{words(name)} units", f"{words(name)} unit") and (unit := parse_unit(value)):
            return unit
    text = _text(table)
    if (remark := re.search(_said_of(name), text, re.IGNORECASE)) and (unit := parse_unit(remark[1])):
        return unit
    lines = [line.lstrip("# ") for line in text.split("\n")]
    # A title may explain each column on a line of its own.
    legends = {column: line for column in table.names for line in lines if column and line.startswith(f"{column} ")}
    if name in legends and (unit := unit_in_name(legends[name])):
        return unit
    lines = [line for line in lines if line not in legends.values() and not _ABOUT_THE_PLANT.search(line)]
    units = {unit for line in lines for unit in units_in_text(line) if unit.kind != "other"}
    return units.pop() if len(units) == 1 else None


def title_says_ending(table: Table) -> bool:
    return bool(re.search(r"(?i)(hour|interval|period)[- ]ending|end of (the |each )?(hour|interval)", _text(table)))


def _facts(table: Table) -> Iterator[tuple[str, str]]:
    """Keys with what may be their values, which stand beside them, or under them in a small table of their own."""
    for row, below in pairwise([*table.title, []]):
        for column, cell in enumerate(row):
            for value in (*row[column + 1 : column + 2], *(below[column : column + 1] if len(row) > 2 else ())):
                yield words(cell), value.strip()


def _said_of(name: str) -> str:
    return rf"(?<!\w){re.escape(name or '#')} in ([^,;\s]+)"


def _text(table: Table) -> str:
    return "\n".join(" ".join(cell.strip() for cell in row)[:1000] for row in table.title)
