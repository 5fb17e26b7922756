"""Write small series files and read them back."""

import datetime as dt
import io
import zipfile
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from common.errors import InputError
from common.readers.series import read_file, read_series
from common.readers.series.summary import summarize
from common.readers.source import SeriesSource
from tests.support.remedies import follow_every_remedy


class Files:
    """Each method writes `content` (text, bytes or lines) to a file and reads it with these scenario keys."""

    def __init__(self, folder):
        self.folder = folder

    def source(self, content, name="data.csv", **keys):
        text = "\n".join(content) + "\n" if isinstance(content, list) else content
        (self.folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return SeriesSource(file=self.folder / name, **keys)

    def read(self, content, **keys):
        return read_file(self.source(content, **keys))

    def values(self, content, **keys):
        return self.read(content, **keys).values.tolist()

    def summary(self, content, **keys):
        source = self.source(content, **keys)
        return summarize(read_file(source), source)

    def series(self, content, quantity="power", default_timezone=None, **keys):
        return read_series(self.source(content, **keys), quantity, default_timezone)

    def refusal(self, content, quantity="power", *, at=None, knows=None, mended=None, **keys):
        """The message, once each remedy in it has been shown to work. `at` are instants to sample the series at."""

        def read(content, keys):
            if quantity is None:
                return self.read(content, **keys)
            series = self.series(content, quantity, **keys)
            return series.sample(series.times_s if at is None else at)

        with pytest.raises(InputError) as error:
            read(content, keys)
        assert keys.get("name", "data.csv") in str(error.value)
        follow_every_remedy(read, content, keys, str(error.value), knows or {}, mended)
        return str(error.value)


def xlsx(hidden=(), **sheets):
    """A workbook with these rows on each sheet."""
    book, raw = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row.split(",") if isinstance(row, str) else row)
    book.save(raw)
    return raw.getvalue()


def zipped(members):
    """An archive with these contents by name."""
    raw = io.BytesIO()
    with zipfile.ZipFile(raw, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, "\n".join(content) + "\n" if isinstance(content, list) else content)
    return raw.getvalue()


def utc(text):
    """Epoch seconds of an ISO time in UTC."""
    return dt.datetime.fromisoformat(text).replace(tzinfo=dt.UTC).timestamp()


def moments(start_utc, count, step_s=3600, zone="UTC"):
    """Evenly spaced instants, as the zone's clock shows them."""
    return [dt.datetime.fromtimestamp(utc(start_utc) + step * step_s, ZoneInfo(zone)) for step in range(count)]


def hourly(values, header="Power (kW)", delimiter=",", step_s=3600, start="2024-01-15"):
    """The lines of a table that starts at `start` in UTC."""
    times = moments(start, len(values), step_s)
    rows = (f"{time:%Y-%m-%dT%H:%MZ}{delimiter}{value}" for time, value in zip(times, values, strict=True))
    return [f"time{delimiter}{header}", *rows]
