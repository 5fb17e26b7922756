"""Choose the columns and rows that the user asked for. Where several fit, list them."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import product

from common.errors import InputError
from common.readers.series.layout import Table
from common.readers.series.names import bullets, excerpt, label_key, matches, words
from common.readers.series.units import Quantity, unit_in_name
from common.readers.source import SeriesSource, listed, setting

_BOOKKEEPING = re.compile(r"\b(id|index|version|revision|unnamed|record|lat|lon|latitude|longitude)\b")
_AIR = (re.compile(r"dry ?bulb"), re.compile(r"\btemp|temperatur|\b(tmp[cf]|t2m)\b"))
_HUMID = re.compile(r"(?i)dew|wet.?bulb")
_WIND_SPEED = (re.compile(r"wind ?speed|^wspd m s"),)
_GLOBAL_HORIZONTAL = (
    re.compile(r"\bghi\b|global horizontal|^g h$"),
    re.compile(r"global ?(solar )?(ir)?radia|globalstrahlung|short ?wave radiation|allsky sfc sw dwn|\b(ssrd|swgdn)\b"),
    re.compile(r"solar ?(ir)?radia|^irradiance"),
)
_OTHER_LIGHT = re.compile(r"clear ?sky|illum|extraterr|tilt|\bpoa\b|plane|direct|diffuse|uncert|\b(std|min|max)\b")


class NoSuchColumnError(InputError):
    """The table has no such column, or no reading in it. In a workbook, another sheet may."""


@dataclass(frozen=True)
class Part:
    """One term of the sum: a column, in the rows whose labels are the given ones."""

    column: int
    labels: tuple[tuple[int, str], ...] = ()

    def describe(self, table: Table) -> str:
        filters = " and ".join(f"{table.label(column)} is {excerpt(label)}" for column, label in self.labels)
        return f"{table.label(self.column)} where {filters}" if filters else table.label(self.column)


def find_column(table: Table, wanted: str, among: Iterable[int]) -> int:
    """The one column that `wanted` names: by a part of its name, or by its place, as "#3"."""
    among = list(among)
    found = [among[index] for index in matches(wanted, [table.names[column] for column in among])]
    if len(found) > 1:
        found = [column for column in found if not _annotates(table, column)] or found
    if (place := re.fullmatch(r"#(\d{1,5})", wanted.strip())) and 0 < int(place[1]) <= len(table.names):
        found = [int(place[1]) - 1]
    if not found:
        raise NoSuchColumnError(f"{table.grid.name}: no column is named {wanted!r}. Choose from:{_list(table, among)}")
    if len(found) > 1:
        raise InputError(
            f"{table.grid.name}: {len(found)} columns fit {wanted!r}. Give more of the name, or the #number;"
            f" to add columns up, name each:{_list(table, found)}"
        )
    return found[0]


def choose_parts(table: Table, source: SeriesSource, quantity: Quantity | None, times: Collection[int]) -> list[Part]:
    """`times` are the columns that tell the time."""
    others = [column for column in range(len(table.names)) if column not in times]
    filtered = {find_column(table, name, range(len(table.names))): labels for name, labels in source.where.items()}
    known = distinct_labels(table, filtered) if filtered else {}
    filters = [
        [(column, _find_label(table, column, known[column], label)) for label in listed(labels)]
        for column, labels in filtered.items()
    ]
    others = [column for column in others if column not in filtered]
    chosen = [_find_part(table, name, others) for name in listed(source.column)]
    chosen = chosen or [Part(_only_column(table, others, source, quantity))]
    parts = [Part(part.column, (*part.labels, *labels)) for part in chosen for labels in product(*filters)]
    if not parts or len(set(parts)) < len(parts):
        problem = "name the same readings twice" if parts else "leave no rows"
        raise InputError(f"{table.grid.name}: {setting('column')} and {setting('where')} {problem}. Name each once.")
    return parts


def distinct_labels(table: Table, columns: Collection[int]) -> dict[int, list[str]]:
    _, cells = table.read(columns)
    keyed = {column: {label_key(cell): cell.strip() for cell in dict.fromkeys(cells[column])} for column in columns}
    return {column: list(labels.values()) for column, labels in keyed.items()}


def _annotates(table: Table, column: int) -> bool:
    """Whether a column holds flags about the readings of a namesake, as "Dry-bulb source" does."""
    name = words(table.names[column])
    if table.format == "TMY3":
        return bool(re.search(r" (source|uncert)\b", name))
    return name.endswith((" flag", " source", " type", " quality", " status")) and table.kinds[column] != "number"


def _find_part(table: Table, wanted: str, among: list[int]) -> Part:
    """A column of that name; or, where each source has its own rows, the rows that are labelled so."""
    try:
        return Part(find_column(table, wanted, among))
    except NoSuchColumnError as error:
        texts = [column for column in among if table.kinds[column] == "text"]
        known = distinct_labels(table, texts) if texts else {}
        labels = [(column, label) for column in texts if len(known[column]) <= 2000 for label in known[column]]
        found = [labels[index] for index in matches(wanted, [label for _, label in labels])]
        if not found:
            raise error from None
    if len(found) > 1:
        options = (f"{table.label(column)}={label}" for column, label in found)
        raise InputError(
            f"{table.grid.name}: {len(found)} kinds of row fit {wanted!r}. Give more of the name, or"
            f" set {setting('where')}:{bullets(options)}"
        )
    numeric = _numeric(table, among)
    numeric = [column for column in numeric if unit_in_name(table.names[column])] or numeric
    if len(numeric) != 1:
        raise InputError(
            f"{table.grid.name}: {wanted!r} labels rows, not a column. Set {setting('where')} to"
            f" {table.label(found[0][0])}={excerpt(found[0][1])}, and {setting('column')} to one of:"
            f"{_list(table, numeric or among)}"
        )
    return Part(numeric[0], (found[0],))


def _find_label(table: Table, column: int, labels: Sequence[str], wanted: str) -> str:
    found = [labels[index] for index in matches(wanted, labels)]
    # Turbine 1 is not turbine 12.
    found = [label for label in found if not wanted.isdigit() or re.search(rf"(?<!\d)0*{wanted}(?!\d)", label)]
    if len(found) != 1:
        problem = f"{len(found)} labels fit" if found else "no row is labelled"
        raise InputError(
            f"{table.place(column)}: {problem} {wanted!r}. Set {setting('where')} to one of:{bullets(found or labels)}"
        )
    return found[0]


def _only_column(table: Table, among: list[int], source: SeriesSource, quantity: Quantity | None) -> int:
    numeric = _numeric(table, among)
    if quantity == "irradiance":
        return _global_horizontal(table, numeric)
    if len(numeric) == 1:
        return numeric[0]
    is_weather = quantity == "temperature" or (quantity is None and table.format != "table")
    for pattern in _WIND_SPEED if source.power_curve else _AIR if is_weather else ():
        found = [column for column in among if pattern.search(words(table.names[column]))]
        found = [column for column in found if not (_annotates(table, column) or _HUMID.search(table.names[column]))]
        if len(found) == 1:
            return found[0]
    raise InputError(f"{table.grid.name}: choose a column with {setting('column')}:{_list(table, numeric or among)}")


def _global_horizontal(table: Table, numeric: list[int]) -> int:
    names = {column: words(table.names[column]) for column in numeric if not _annotates(table, column)}
    names = {column: name for column, name in names.items() if not _OTHER_LIGHT.search(name)}
    for pattern in _GLOBAL_HORIZONTAL:
        found = [column for column, name in names.items() if pattern.search(name)]
        if len(found) == 1:
            return found[0]
        if found:
            break
    raise NoSuchColumnError(
        f"{table.grid.name}: no one column is evidently the global horizontal irradiance."
        f" Choose one with {setting('column')}:{_list(table, numeric)}"
    )


def _numeric(table: Table, among: list[int]) -> list[int]:
    """The columns that may hold readings."""
    found = []
    for column in among:
        name, kind = table.names[column], table.kinds[column]
        # A row counter, or a constant that the header repeats.
        is_filler = (column == 0 and not name) or (name.isdigit() and table.sample[0][column] == name)
        if (kind == "number" or (kind == "blank" and name)) and not (is_filler or _BOOKKEEPING.search(words(name))):
            found.append(column)
    return found


def _list(table: Table, columns: Iterable[int]) -> str:
    shown = (column for column in columns if table.names[column] or table.kinds[column] != "blank")
    return bullets(f"#{column + 1} {table.names[column]}".strip() for column in shown)
