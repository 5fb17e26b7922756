"""Numbers as people and spreadsheets write them: decimal commas, thousands marks, and words for "no value"."""

import math
import re
from collections.abc import Iterable

_MISSING = frozenset(
    {"", "n/e", "n/a", "n.a.", "n.a", "na", "nan", "-nan", "nat", "<na>", "null", "(null)", "\\n", "none", "nil"}
    | {"nd", "n/d", "n.d.", "n.v.", "k.a.", "m", "mm", "x", "missing", "no data", "nodata", "not available"}
    | {"unavailable", "unknown", "undefined", "invalid", "bad", "error", "err", "inf", "-inf", "infinity"}
    | {"#n/a", "#nv", "#n/b", "#n/d", "#value!", "#wert!", "#div/0!", "#ref!", "#num!", "#null!", "#name?"}
)
_GAP = r"[ '\u2019\u00a0\u202f\u2009]"
_GAPS = re.compile(_GAP)
# The second kind of group is the Indian lakh: 1,23,456.
_WHOLE = rf"\d+|[1-9]\d{{0,2}}(?:(?:{_GAP}|GROUP)\d{{3}})+|[1-9]\d?(?:GROUP\d\d)+GROUP\d{{3}}"
_NUMBER = rf"[-+]?(?:(?:{_WHOLE})(?:MARK\d*)?|MARK\d+)(?:[eE][-+]?\d+)?"
_FORMS = {
    mark: re.compile(_NUMBER.replace("MARK", re.escape(mark)).replace("GROUP", re.escape(group)), re.ASCII)
    for mark, group in (".,", ",.")
}


class UnclearDecimalError(ValueError):
    """The decimal mark cannot be told. The message quotes a cell and lacks only the file's name and a remedy."""


def is_missing(cell: str) -> bool:
    """Whether the cell is blank or says that it has no value."""
    return cell.strip().strip("-–—.*?_").casefold() in _MISSING or cell.strip().casefold() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return bool(_marks(_plain(cell)))


def parse_number(cell: str, decimal: str = ".") -> float:
    """The cell's finite value, given the file's decimal mark. Raises ValueError for anything else."""
    text = _plain(cell)
    if _FORMS[decimal].fullmatch(text):
        value = float(_GAPS.sub("", text).replace("," if decimal == "." else ".", "").replace(",", "."))
        if math.isfinite(value):
            return value
    raise ValueError(f"{cell.strip()[:40]!r} is not a number")


def decimal_mark(cells: Iterable[str], delimiter: str | None = None, others: Iterable[str] = ()) -> str:
    """The decimal mark of `cells`, "." or ",".

    `1,477` alone proves nothing, so the first cell that can be read one way only decides, here or among the `others`
    of the same file. Failing that, the pattern of the cells and the file's `delimiter` do, or UnclearDecimalError.
    """
    either, small_whole = set(), 0
    for cell in cells:
        text = cell if cell.isdecimal() else _plain(cell)
        if "." not in text and "," not in text:
            small_whole = max(small_whole, int(text) if text.isdecimal() and len(text) <= 3 else 0)
        elif len(marks := _marks(text)) == 1:
            return marks
        elif marks:
            either.add(text)
    if not either:
        return "."
    proven = {marks for cell in others if ("." in cell or "," in cell) and len(marks := _marks(_plain(cell))) == 1}
    if len(proven) == 1:
        return proven.pop()
    example = min(either)
    if not proven and (mark := _customary_mark(either, small_whole, delimiter)):
        return mark
    raise UnclearDecimalError(
        f"{example!r} may mean {parse_number(example, '.'):g} or {parse_number(example, ','):g},"
        " and nothing else in the file tells which"
    )


def _customary_mark(cells: set[str], small_whole: int, delimiter: str | None) -> str | None:
    """The decimal mark when every mark in the file has three digits after it.

    `small_whole` is the largest number without a mark that is too small to need one.
    """
    seen = {cell[-4] for cell in cells}
    if seen not in ({"."}, {","}):
        return None
    mark = seen.pop()
    # Beside a bare 950, decimals would have lost their trailing zeros, and one in ten would be shorter.
    grouped = small_whole and (len(cells) >= 50 or any(cell.endswith("0") for cell in cells))
    # And 950 is a likelier neighbour of 1477 than of 1.477.
    dwarfed = small_whole >= 100 and all(10 * abs(parse_number(cell, mark)) < small_whole for cell in cells)
    if delimiter == ",":
        return "."
    if grouped or (dwarfed and (mark == "," or delimiter == ";")):
        return "." if mark == "," else ","

    if delimiter == ";":
        return "," if mark == "," and not small_whole else None
    return "." if mark == "." and not dwarfed else None


def _marks(text: str) -> str:
    """The decimal marks under which the text is a number."""
    return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(text))


def _plain(cell: str) -> str:
    """The cell without spreadsheet guards, and with any form of minus as a leading hyphen."""
    text = cell.strip().lstrip("'=").strip('"')
    if text[:1] in ("−", "–"):
        return f"-{text[1:]}"
    if text[:1] == "(" and text[-1:] == ")":
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text[-1:] == "-" else text
