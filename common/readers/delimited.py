"""Split a text table into rows and cells, whatever stands between its columns."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from common.errors import InputError
from common.readers.numerals import is_number

Row = tuple[int, list[str]]
"""A line number, from 1, and the cells as written."""

SPACE = " "
_SAMPLE_LINES = 200
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
# A unit in brackets and AM or PM belong to the word before them.
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]]| [AaPp][Mm]\b)?')
_PHRASE = re.compile(r"\S+(?: \S+)*")
_TIME_THEN_NUMBER = re.compile(r":\d\d\S*\s+-?[\d.]+$")


def detect_delimiter(text: str) -> str:
    """Tab, semicolon, bar, comma or SPACE: the first that sets numbers apart in the lines of data."""
    if declared := _DECLARED.match(text):
        return declared[1]
    lines = [line[:10_000] for line in islice(_lines(text), _SAMPLE_LINES) if line.strip()]
    lines = [_unwrapped(line) for line in lines if not line.startswith("#")][-40:]
    scores = {mark: sum(_sets_a_number_apart(line, mark) for line in lines) for mark in "\t;|, "}
    if best := max(scores.values()):
        # Commas and spaces also occur inside cells, so the rarer marks win unless they fall far behind.
        return next(mark for mark, score in scores.items() if score >= best / (3 if best == scores[SPACE] else 2))
    return max(",\t;|", key=lambda mark: sum(mark in line for line in lines))


def split_rows(text: str, delimiter: str, source: object) -> Iterator[Row]:
    """The rows of `text`, which has Unix line ends. Empty lines come as rows without cells."""
    if delimiter == SPACE:
        yield from _aligned_rows(text)
        return
    lines = _lines(text)
    sample = [line for line in islice(_lines(text), _SAMPLE_LINES) if line.strip()]
    if sum(_unwrapped(line) != line for line in sample) > len(sample) / 2:
        lines = map(_unwrapped, lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        if _DECLARED.match(text):
            next(reader)
            done = 1
        for cells in reader:
            if reader.line_num > done + 1 and _swallows_rows(cells, delimiter):
                raise csv.Error
            yield done + 1, cells
            done = reader.line_num
    except csv.Error:
        raise InputError(
            f"{source}: row {done + 1}: a cell does not end. Close or remove its quotation mark."
        ) from None


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line on its own."""
    if delimiter == SPACE:
        return line.split()
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))


def _lines(text: str) -> Iterator[str]:
    """The lines, with their ends, split a block at a time so that a large file is not held twice."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 65_536)
        end = len(text) - text.endswith("\n") if end < 0 else end
        yield from [f"{line}\n" for line in text[start:end].split("\n")]
        start = end + 1


def _unwrapped(line: str) -> str:
    """A spreadsheet that opened the file with the wrong delimiter saves each line as one quoted cell."""
    if line.startswith('"') and line.endswith('"\n') and '"' not in line[1:-2].replace('""', ""):
        return line[1:-2].replace('""', '"') + "\n"
    return line


def _sets_a_number_apart(line: str, mark: str) -> bool:
    cells = split_line(line, mark)
    if len(cells) < 2 or (mark == "," and _TIME_THEN_NUMBER.search(cells[0])):
        return False
    return any(map(is_number, cells))


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a quoted cell of several lines holds rows of data rather than a long name."""
    return any(delimiter in line and re.search(r"\d\d", line) for cell in cells for line in cell.split("\n")[1:])


def _aligned_rows(text: str) -> Iterator[Row]:
    """Rows of a table set out with spaces. Where a row has more or fewer words than most, position decides."""
    sample = [line for line in islice(_lines(text), _SAMPLE_LINES) if any(map(is_number, line.split()))]
    # Where wide gaps part the columns, single spaces lie within a cell.
    spaced = sum(any(map(is_number, _PHRASE.findall(line)[1:])) for line in sample) > len(sample) / 2
    crowded = any(_has_two_numbers(phrase) for line in sample[-20:] for phrase in _PHRASE.findall(line))
    token = _PHRASE if spaced and not crowded else _WORD
    counts = Counter(len(token.findall(line)) for line in sample)
    width = max((count for count in counts if counts[count] >= max(counts.values()) / 4), default=0)
    full = next((line for line in reversed(sample) if len(token.findall(line)) == width), "")
    for number, line in enumerate(_lines(text), 1):
        cells = token.findall(line)
        if len(cells) != width and len(_WORD.findall(line)) == width and not re.search(r"\d:\d", line):
            cells = _WORD.findall(line)
        elif cells and width and len(cells) != width:
            cells = _by_position(line, full, token)
        yield number, [cell.strip('"') for cell in cells]


def _has_two_numbers(phrase: str) -> bool:
    words = phrase.split()
    return len(words) > 1 and is_number(words[-1]) and words[-2][-1].isdigit()


def _by_position(line: str, full: str, token: re.Pattern[str]) -> list[str]:
    """Put each word of `line` in the column of the `full` row that it overlaps most, or lies nearest to."""
    spans = [match.span() for match in token.finditer(full)]
    words = list(token.finditer(line))
    if len(words) == len(spans) - 1 and not line.lstrip()[0].isdigit():
        # One name stands over both the date and the time.
        for index, cell in enumerate(token.findall(full)):
            if index and re.match(r"\d\d?:\d\d", cell):
                names = [word[0] for word in words]
                return [*names[:index], "", *names[index:]]
    cells = [""] * len(spans)
    for word in words:
        overlaps = [min(end, word.end()) - max(start, word.start()) for start, end in spans]
        column = overlaps.index(max(overlaps))
        cells[column] = f"{cells[column]} {word[0]}".strip()
    return cells
