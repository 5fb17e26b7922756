"""`zwind inspect`: show what is understood of a wind or weather file."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from common.errors import InputError
from common.process.terminal import JsonFlag, print_json

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}
_LISTS = ("file", "column", "where", "missing", "time_column", "sheet", "member")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def command(
    file: Annotated[
        list[Path],
        typer.Argument(
            help="A CSV, text, xlsx, xls, EPW, TMY3, SRW or zip file. Several are joined.", show_default=False
        ),
    ],
    column: Annotated[
        list[str] | None, _option("NAME", "A unique part of the column's name, or #3. Repeat it to add columns up.")
    ] = None,
    where: Annotated[
        list[str] | None, _option("COLUMN=LABEL", "Keep the rows with this label. Labels of one column are added up.")
    ] = None,
    timezone: Annotated[list[str] | None, _option("ZONE", "The file's clock: America/Chicago, UTC-6.")] = None,
    unit: Annotated[list[str] | None, _option("UNIT", "W, kW, MW, Wh, kWh, MWh, C, F, m/s, km/h, mph, kn.")] = None,
    scale: Annotated[
        list[float] | None, _option("FACTOR", "Multiply the values: 0.1 for tenths, -1 to turn the sign.")
    ] = None,
    cumulative: Annotated[bool | None, _option("", "The energy is a meter's running total.")] = None,
    missing: Annotated[list[str] | None, _option("TEXT", "One more way in which the file says 'no reading'.")] = None,
    decimal: Annotated[list[str] | None, _option(".|,", "The decimal mark.")] = None,
    time_column: Annotated[
        list[str] | None, _option("NAME", "The time column. Repeat it for date and time, or year, month, day, hour.")
    ] = None,
    time_format: Annotated[list[str] | None, _option("PATTERN", "A strptime pattern, such as '%Y.%j %H%M'.")] = None,
    date_order: Annotated[list[str] | None, _option("dmy|mdy|ymd", "The order of day, month and year.")] = None,
    time_marks: Annotated[list[str] | None, _option("start|end", "Which end of its interval a time marks.")] = None,
    step_s: Annotated[list[float] | None, _option("SECONDS", "The length of one interval.")] = None,
    typical_year: Annotated[bool | None, _option("", "The file stands for any year.")] = None,
    duplicates: Annotated[
        list[str] | None, _option("first|last|mean|sum", "What to do with different readings for one time.")
    ] = None,
    max_gap_s: Annotated[
        list[float] | None, _option("SECONDS", "The longest gap that counts as short (10800).")
    ] = None,
    encoding: Annotated[list[str] | None, _option("NAME", "The text encoding, such as cp1250.")] = None,
    delimiter: Annotated[
        list[str] | None, _option("CHARACTER", "What stands between columns; also tab or space.")
    ] = None,
    sheet: Annotated[list[str] | None, _option("NAME", "A sheet of the workbook. Repeat it to join several.")] = None,
    member: Annotated[
        list[str] | None, _option("NAME", "A file in the zip archive, or a pattern such as '2024*'.")
    ] = None,
    header_row: Annotated[
        list[int] | None, _option("ROW", "The row of column names, from 1; 0 if there is none.")
    ] = None,
    power_curve: Annotated[
        list[str] | None, _option("FILE|generic", "Turn wind speed into power by a table of m/s and kW.")
    ] = None,
    hub_height_m: Annotated[list[float] | None, _option("METRES", "Raise the wind speed to this height.")] = None,
    measured_height_m: Annotated[
        list[float] | None, _option("METRES", "The height of the measurement (as named, or 10).")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Show what zwind understands of a wind or weather file.

    Each option overrides a guess, and is also a key of a scenario's [wind] and [weather] tables.
    """
    keys = {key: value for key, value in locals().items() if value is not None and key != "json"}

    from common.readers.documents import validate
    from common.readers.series import read_file
    from common.readers.series.summary import summarize
    from common.readers.source import SeriesSource

    keys |= {key: _only(key, given) for key, given in keys.items() if isinstance(given, list) and key not in _LISTS}
    source = validate(SeriesSource, keys | {"where": _filters(where or [])}, file[0])
    summary = summarize(read_file(source), source)
    if json:
        print_json(summary)
    else:
        for label, text in _lines(summary):
            print(f"{label:<10}{text}")
    for warning in summary["warnings"]:
        print(f"warning: {warning}.", file=sys.stderr)


def _only(key: str, given: list[Any]) -> Any:
    """Every option is parsed as a list, because otherwise the last of two would win without a word."""
    if len(set(given)) > 1:
        values = " and ".join(map(repr, dict.fromkeys(given)))
        raise InputError(f"--{key.replace('_', '-')} is given as {values}, but takes one value. Give it once.")
    return given[0]


def _filters(where: list[str]) -> dict[str, list[str]]:
    filters: dict[str, list[str]] = {}
    for text in where:
        column, equals, label = text.partition("=")
        if not equals:
            raise InputError(f"--where {text!r} names no column. Write it as COLUMN=LABEL, such as 'Fuel=Wind'.")
        filters.setdefault(column.strip(), []).append(label.strip())
    return filters


def _lines(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    unit, gaps = summary["unit"], summary["gaps"]
    sheet = f"sheet {summary['sheet']!r}" if len(summary["pieces"]) == 1 else "sheets"
    layout = [summary["format"], sheet if summary["sheet"] else summary["encoding"]]
    if summary["delimiter"]:
        layout.append(f"parted by {_DELIMITERS.get(summary['delimiter'], summary['delimiter'])}")
    layout.append("decimal comma" if summary["decimal"] == "," else "decimal point")
    if summary["header_row"]:
        layout.append(f"header in row {summary['header_row']}")
    yield "file", summary["file"]
    if len(pieces := summary["pieces"]) > 1:
        names = [piece["name"] for piece in pieces]
        yield (
            "joined",
            f"{len(names):,} pieces: {'; '.join(names if len(names) < 5 else [*names[:2], '...', names[-1]])}",
        )
    yield "layout", ", ".join(layout)
    used = {name for text in summary["column"] for name in re.split(r" where | is | and ", text)}
    others = [name for name in summary["columns"] if name not in (*used, *summary["column"], *summary["time_column"])]
    yield "column", " + ".join(summary["column"])
    if others:
        yield "unused", "; ".join(others[:8]) + (f"; and {len(others) - 8} more" if len(others) > 8 else "")
    origin = f", from {summary['file_unit']}" if summary["file_unit"] not in (unit, None) else ""
    origin += f", the cells times {summary['scale']:g}" if summary["scale"] != 1 else ""
    yield "unit", f"{unit or 'not stated'}{origin}{' on a meter' if summary['cumulative'] else ''}"
    order = f", {_ORDERS[summary['date_order']]}" if summary["date_order"] else ""
    yield "time", f"{' + '.join(summary['time_column'])}{order}, at the {summary['time_marks']} of each interval"
    yield "zone", f"{summary['timezone']} ({summary['timezone_origin']})"
    yield (
        "span",
        f"{summary['start']} to {summary['end']}{', standing for any year' if summary['typical_year'] else ''}",
    )
    yield "step", _duration(summary["step_s"])
    counts = (f", {summary[key]:,} {key}" for key in ("missing", "duplicates", "negative") if summary[key])
    yield "values", f"{summary['values']:,}{''.join(counts)}"
    for key in ("mean", "min", "max"):
        yield key, f"{round(summary[key], 3):,} {unit or ''}".rstrip()
    short = f"{gaps['short']:,} short ({_duration(gaps['short_s'])} in all), filled" if gaps["short"] else ""
    long = f"{gaps['long']:,} long, refused in a period unless `long_gaps` is set:" if gaps["long"] else ""
    yield "gaps", "; ".join(filter(None, (short, long))) or "none"
    for start, end in gaps["long_spans"][:10]:
        yield "", f"{start} to {end}"


def _duration(seconds: float) -> str:
    for length, name in ((86_400, "d"), (3600, "h"), (60, "min")):
        if seconds >= length:
            return f"{seconds / length:.4g} {name}"
    return f"{seconds:.4g} s"
