"""Open a file by its content, not its name, and give its rows."""

import io
import os
import zlib
from functools import partial

from common.errors import InputError
from common.readers.delimited import detect_delimiter, split_rows
from common.readers.series.cells import CellGrid
from common.readers.series.names import bullets
from common.readers.source import SeriesSource, listed
from common.readers.text import decode, read_bytes

MAX_FILE_BYTES = 500_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 5_000
MAX_ROW_CHARACTERS = 1_000_000

_ZIP, _GZIP, _OLD_EXCEL = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_NOT_TABLES = {b"%PDF": "a PDF", b"PAR1": "a Parquet", b"CDF\x01": "a NetCDF", b"CDF\x02": "a NetCDF"}
_NOT_TABLES |= {b"\x89HDF": "an HDF5 or NetCDF", b"GRIB": "a GRIB"}


def open_grids(source: SeriesSource) -> list[CellGrid]:
    """One grid for a text file; for a workbook, one for each sheet that may be meant."""
    name = str(source.file)
    if source.origin and not os.path.lexists(name):
        raise InputError(f"{name}: not found. Get it from {source.origin}, and save it under this name.")
    raw = _unpacked(read_bytes(source.file, max_bytes=MAX_FILE_BYTES), name)
    if raw.startswith((_ZIP, _OLD_EXCEL)):
        from common.readers.series.workbooks import open_sheets

        return open_sheets(raw, name, source.sheet)
    if kind := _NOT_TABLES.get(raw[:4]):
        raise InputError(f"{name}: this is {kind} file. Export the series as CSV or xlsx.")
    labels = [label for column, value in source.where.items() for label in (column, *listed(value))]
    text, encoding = decode(raw, name, source.encoding, [*listed(source.column), *labels])
    start = text[:200].lstrip().lower()
    if start.startswith(("<!doctype", "<html", "<?xml", "<table", "{", "[{", "[\n", "[[")):
        kind = "a web page or XML" if start[0] == "<" else "JSON"
        raise InputError(f"{name}: this is {kind}, not a table. Download or export the series as CSV or xlsx.")
    check_rows(text.count("\n"), name)
    for end in range(MAX_ROW_CHARACTERS, len(text), MAX_ROW_CHARACTERS // 2):
        if text.find("\n", end - MAX_ROW_CHARACTERS, end) < 0:
            raise InputError(f"{name}: a row is past the limit of {MAX_ROW_CHARACTERS:,} characters. Check the file.")
    delimiter = source.delimiter or detect_delimiter(text)
    return [CellGrid(name, partial(split_rows, text, delimiter, name), encoding, delimiter)]


def check_rows(count: int, name: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{name}: more than the limit of {MAX_ROWS:,} rows. Export a shorter period or a longer step.")


def _unpacked(raw: bytes, name: str) -> bytes:
    """The one file inside a gzip or zip archive. Anything else, workbooks too, is returned as it is."""
    if not raw.startswith((_GZIP, _ZIP)):
        return raw
    import gzip
    import zipfile

    too_large = InputError(f"{name}: unpacks to more than the limit of {MAX_FILE_BYTES:,} bytes. Export less.")
    try:
        if raw.startswith(_GZIP):
            if len(content := gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
                raise too_large
            return content
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise too_large
            members = [member for member in archive.namelist() if not member.endswith("/") and "__MACOSX" not in member]
            if {"[Content_Types].xml", "content.xml"} & set(members):
                return raw
            members = [member for member in members if member.lower().endswith(".epw")] or members
            if len(members) != 1:
                raise InputError(f"{name}: holds {len(members)} files. Unpack it and choose one:{bullets(members)}")
            return archive.read(members[0])
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"{name}: cannot unpack it ({error}). Download or save it again.") from None
