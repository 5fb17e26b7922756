"""Read a series of power or temperature from a file as its publisher exported it."""

import csv
import datetime as dt
from dataclasses import dataclass
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from common.scenario.source import SeriesSource
from common.text import read_text

__all__ = ["Series", "read_series"]


@dataclass(frozen=True)
class Series:
    """Readings in kW or °C. `end_s` is the end of the last interval."""

    name: str
    times_s: NDArray[np.float64]
    values: NDArray[np.float64]
    start_s: float
    end_s: float
    step_s: float
    unit_known: bool

    def sample(self, epoch_s: NDArray[np.floating] | NDArray[np.integer]) -> NDArray[np.float64]:
        if epoch_s.size and (epoch_s.min() < self.start_s or epoch_s.max() > self.end_s):
            first, last = (dt.datetime.fromtimestamp(time_s, dt.UTC) for time_s in (self.start_s, self.end_s))
            raise InputError(f"{self.name}: covers only {first} to {last}. Choose a period inside that.")
        return np.asarray(np.interp(epoch_s, self.times_s, self.values), dtype=np.float64)


def read_series(
    source: SeriesSource, quantity: Literal["power", "temperature"], default_timezone: str | None = None
) -> Series:
    """Read an EPW file, or a CSV file of MW whose first column holds month-first times."""
    header, *rows = csv.reader(read_text(source.file, max_bytes=50_000_000).splitlines())
    if quantity == "temperature":
        zone = dt.timezone(dt.timedelta(hours=float(header[8])))
        rows = rows[7:]
        times = [dt.datetime(int(r[0]), int(r[1]), int(r[2]), tzinfo=zone).timestamp() + 3600 * int(r[3]) for r in rows]
        values = [float(row[6]) for row in rows]
        return Series(str(source.file), np.array(times), np.array(values), times[0] - 3600, times[-1], 3600, True)
    clock = ZoneInfo(source.timezone or default_timezone or "UTC")
    column = header.index(str(source.column))
    times = []
    for row in rows:
        time = dt.datetime.strptime(row[0], "%m/%d/%Y %H:%M:%S").replace(tzinfo=clock)
        times.append(time.replace(fold=int(bool(times) and time.timestamp() <= times[-1])).timestamp())
    values = [1000 * float(row[column]) for row in rows]
    step_s = times[1] - times[0]
    return Series(str(source.file), np.array(times), np.array(values), times[0], times[-1] + step_s, step_s, True)
