"""Read one series from a file, and keep a record of everything that was decided on the way."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from common.arrays import Floats
from common.clock import HOUR_S
from common.errors import InputError
from common.readers.series.clock import FileClock, Zones, to_instants
from common.readers.series.day_rows import unfold_days
from common.readers.series.files import open_grids
from common.readers.series.layout import Table
from common.readers.series.names import bullets, words
from common.readers.series.rows import Rows, one_row_a_time, read_rows
from common.readers.series.selection import NoSuchColumnError, Part, choose_parts
from common.readers.series.steps import DEFAULT_MAX_GAP_S, interval_lengths_s, is_gap, looks_cumulative, usual_step_s
from common.readers.series.time_columns import TimeColumns, choose_time_columns, lacks_year, time_like
from common.readers.series.title import title_zone
from common.readers.series.turbine import turbine_power
from common.readers.series.typical import into_year, reference_year, year_jumps
from common.readers.series.units import METRES_PER_SECOND, Quantity, Unit
from common.readers.series.weather_formats import read_table
from common.readers.series.zones import given_zone, moment_at, offset_s, standard_time, zone_in_text
from common.readers.source import SeriesSource, setting

_METER = re.compile(r"cumul|meter|counter|lifetime|zahlerstand")


@dataclass(frozen=True)
class Reading:
    """The real readings of a file, in its own unit, with energy turned into power.

    Each holds for the interval of `lengths_s` from `times_s`. A typical year is kept in the year 2000 or 2001.
    """

    name: str
    times_s: Floats
    lengths_s: Floats
    values: Floats
    unit: Unit | None
    file_unit: Unit | None
    step_s: float
    clock: FileClock
    marks_end: bool
    typical_year: bool
    cumulative: bool
    missing: int
    """Rows with a time but no reading."""
    merged: int
    """Readings that shared their time with another."""
    warnings: list[str]
    table: Table
    columns: list[str]
    time_columns: list[str]
    date_order: str | None
    decimal: str

    def gaps(self, max_gap_s: float | None) -> tuple[Floats, Floats]:
        """The short gaps and the long ones, each as rows of start and end."""
        before = np.flatnonzero(is_gap(self.times_s, self.lengths_s))
        gaps_s = np.column_stack([self.times_s[before] + self.lengths_s[before], self.times_s[before + 1]])
        limit_s = max(DEFAULT_MAX_GAP_S, self.step_s) if max_gap_s is None else max_gap_s
        is_long = gaps_s[:, 1] - gaps_s[:, 0] > limit_s
        return gaps_s[~is_long], gaps_s[is_long]


def read_file(source: SeriesSource, quantity: Quantity | None = None, default_timezone: str | None = None) -> Reading:
    """`quantity` helps to find the column when the source names none."""
    table, times, parts = _choose(source, quantity)
    default = given_zone(default_timezone, table.grid.name) if default_timezone else None
    readings = [_read_part(table, part, times, source, default) for part in parts]
    if source.power_curve is not None:
        readings = [_through_turbine(reading, source) for reading in readings]
    return reduce(_add, readings)


def _choose(source: SeriesSource, quantity: Quantity | None) -> tuple[Table, TimeColumns, list[Part]]:
    """The table and its columns. Of a workbook's sheets, the one that has them."""
    found, errors = [], []
    for grid in open_grids(source):
        stage = 0
        try:
            table = unfold_days(read_table(grid, source.header_row))
            times = choose_time_columns(table, source)
            stage = 2
            found.append((table, times, choose_parts(table, source, quantity, time_like(table) | set(times.used))))
        except InputError as error:
            errors.append((stage - isinstance(error, NoSuchColumnError), error))
    if len(found) > 1:
        sheets = bullets(table.grid.sheet or "" for table, _, _ in found)
        raise InputError(f"{source.file}: {len(found)} sheets fit. Choose one with {setting('sheet')}:{sheets}")
    # The sheet that came furthest is the one that the user meant.
    stage, failure = max(errors, key=lambda pair: pair[0], default=(0, None))
    if not found or stage == 2:
        raise failure or InputError(f"{source.file}: has no visible sheet. Name one with {setting('sheet')}.")
    return found[0]


def _read_part(
    table: Table, part: Part, times: TimeColumns, source: SeriesSource, default: dt.tzinfo | None
) -> Reading:
    rows = read_rows(table, part, times, source)
    labels = rows.labels
    # The last hour of a day, month or year is labelled with the first moment of the next.
    nudge_s = 0.5 if labels.marks_end else 0.0
    yearless = source.typical_year is not False and (
        table.typical_year or lacks_year(table, times) or year_jumps(labels.day_s + labels.time_s - nudge_s)
    )
    typical = yearless or bool(source.typical_year)
    instants = to_instants(labels, rows.values, _zones(table, times, rows, source, default), yearless)
    epoch_s, clock = instants.epoch_s, instants.clock
    if typical:
        clock = replace(clock, zone=standard_time(clock.zone))
        epoch_s = _into_one_year(epoch_s, offset_s(clock.zone, 0) - nudge_s, table)

    times_s, values, merged = one_row_a_time(table, rows, epoch_s, clock.zone, source)
    present = ~np.isnan(values)
    missing, unit, warnings = int((~present).sum()), rows.unit, [*rows.warnings, *instants.warnings]
    row_step_s = labels.length_s or usual_step_s(times_s)
    if row_step_s is None:
        raise InputError(f"{table.grid.name}: all its rows have the same time. Check {setting('time_column')}.")

    def lengths(of_s: Floats, step_s: float) -> Floats:
        return np.full(of_s.size, step_s) if labels.length_s else interval_lengths_s(of_s, step_s, labels.marks_end)

    is_energy = unit is not None and unit.is_energy
    cumulative = source.cumulative
    if cumulative is None:
        named_so = bool(_METER.search(words(part.describe(table))))
        cumulative = unit is not None and unit.kind == "energy" and looks_cumulative(values[present], named_so)
        if cumulative:
            warnings.append(
                f"the energy only rises, so it is read as a meter's total. If not, set {setting('cumulative')}"
            )
    # Some files have a row every quarter of an hour and a reading every half.
    step_s = row_step_s
    if not (is_energy or labels.length_s) and present.sum() >= 8:
        step_s = usual_step_s(times_s[present]) or step_s
    if cumulative:
        times_s, lengths_s, values = _meter_intervals(times_s[present], values[present], step_s, table)
    else:
        lengths_s = lengths(times_s, step_s)[present] if step_s == row_step_s else lengths(times_s[present], step_s)
        times_s, values = times_s[present] - lengths_s * labels.marks_end, values[present]
    if cumulative or is_energy:
        values = values / (lengths_s / HOUR_S)
    if unit and is_energy:
        values, unit = values * (unit.factor / unit.per_hour.factor), unit.per_hour
    return Reading(
        name=table.grid.name,
        times_s=times_s,
        lengths_s=lengths_s,
        values=values,
        unit=unit,
        file_unit=rows.unit,
        step_s=step_s,
        clock=clock,
        marks_end=labels.marks_end,
        typical_year=typical,
        cumulative=cumulative,
        missing=missing,
        merged=merged,
        warnings=warnings,
        table=table,
        columns=[part.describe(table)],
        time_columns=[table.label(column) for column in times.shown],
        date_order=labels.date_order,
        decimal=rows.decimal,
    )


def _zones(table: Table, times: TimeColumns, rows: Rows, source: SeriesSource, default: dt.tzinfo | None) -> Zones:
    given = given_zone(source.timezone, table.grid.name) if source.timezone else None
    names = [table.names[column] for column in times.shown if column != times.zone]
    in_name = next(filter(None, map(zone_in_text, reversed(names))), None)
    stated = rows.labels.zone or in_name or table.zone or title_zone(table, names[0])
    certain = in_name is not None or table.format == "ISD"
    return Zones(given, stated, default, certain, insisted=bool(given and source.time_column))


def _into_one_year(epoch_s: Floats, shift_s: float, table: Table) -> Floats:
    read = ~np.isnan(epoch_s)
    wall_s = epoch_s[read] + shift_s
    moved_s = into_year(wall_s, reference_year(wall_s))
    if np.unique(moved_s).size < np.unique(wall_s).size:
        raise InputError(
            f"{table.grid.name}: holds more than one year. Cut it to one, or unset {setting('typical_year')}."
        )
    epoch_s = epoch_s.copy()
    epoch_s[read] = moved_s - shift_s
    return epoch_s


def _meter_intervals(times_s: Floats, totals: Floats, step_s: float, table: Table) -> tuple[Floats, Floats, Floats]:
    """Start, length and energy of the intervals between a meter's readings. A reset or a long silence is a gap."""
    lengths_s, energies = np.diff(times_s), np.diff(totals)
    known = (energies >= 0) & ((lengths_s <= step_s + max(DEFAULT_MAX_GAP_S, step_s)) | (energies == 0))
    if not known.any():
        raise InputError(f"{table.grid.name}: its readings never rise as a meter's do. Unset {setting('cumulative')}.")
    return times_s[:-1][known], lengths_s[known], energies[known]


def _through_turbine(reading: Reading, source: SeriesSource) -> Reading:
    unit, warnings = reading.unit, reading.warnings
    if unit is None:
        unit, warnings = METRES_PER_SECOND, [*warnings, f"no unit is stated, so m/s is assumed. Set {setting('unit')}"]
    if unit.kind != "speed":
        raise InputError(
            f"{reading.name}: {reading.columns[0]!r} is in {unit.name}, but {setting('power_curve')} needs wind speed."
            " Choose that column, or remove the curve."
        )
    values, power_unit = turbine_power(reading.values * unit.factor, source)
    return replace(reading, values=values, unit=power_unit, warnings=warnings)


def _add(total: Reading, term: Reading) -> Reading:
    """The sum, at the times at which both have a reading."""
    names = f"{total.name}: cannot add {term.columns[0]!r} to {total.columns[0]!r}"
    ratio = 1.0
    if total.unit and term.unit and total.unit.kind == term.unit.kind == "power":
        ratio = term.unit.factor / total.unit.factor
    elif total.unit != term.unit or (total.unit and total.unit.kind in ("temperature", "speed")):
        units = " and ".join(reading.unit.name if reading.unit else "no unit" for reading in (term, total))
        raise InputError(f"{names}: they have {units}. Add only columns of power, or set {setting('unit')}.")
    times_s, mine, theirs = np.intersect1d(total.times_s, term.times_s, assume_unique=True, return_indices=True)
    if not times_s.size:
        first = " and ".join(f"{moment_at(one.times_s[0], one.clock.zone):%Y-%m-%d %H:%M:%S}" for one in (term, total))
        raise InputError(f"{names}: they have no time in common (they start at {first}). Choose one of them.")
    warnings = list(dict.fromkeys([*total.warnings, *term.warnings]))
    if lone := total.times_s.size + term.times_s.size - 2 * times_s.size:
        warnings.append(f"at {lone} time(s) only some of the summed columns have a reading, so the sum is missing")
    return replace(
        total,
        times_s=times_s,
        lengths_s=np.maximum(total.lengths_s[mine], term.lengths_s[theirs]),
        values=total.values[mine] + ratio * term.values[theirs],
        step_s=max(total.step_s, term.step_s),
        missing=total.missing + total.times_s.size - times_s.size,
        merged=total.merged + term.merged,
        warnings=warnings,
        columns=[*total.columns, *term.columns],
    )
