"""Logs on standard error: one line a record, written by a thread so that a slow reader stalls nobody."""

import contextlib
import datetime as dt
import json
import logging
import os
import queue
import threading
from collections.abc import Callable, Iterator
from typing import Any

_STANDARD = frozenset(vars(logging.makeLogRecord({}))) | {"message", "asctime", "color_message"}
_MAX_WAITING = 10_000
_STDERR = 2


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    """What the caller passed as `extra` stands beside the fixed fields."""
    fields = {
        "time": dt.datetime.fromtimestamp(record.created, dt.UTC).isoformat(timespec="milliseconds"),
        "level": record.levelname.lower(),
        "logger": record.name,
        "message": record.getMessage(),
    }
    if record.exc_info:
        fields["exception"] = logging.Formatter().formatException(record.exc_info)
    return fields | {key: value for key, value in vars(record).items() if key not in _STANDARD | fields.keys()}


def json_line(record: logging.LogRecord) -> str:
    return json.dumps(_fields(record), default=str)


def text_line(record: logging.LogRecord) -> str:
    fields = _fields(record)
    line = f"{fields['time']} {fields['level']:<7} {printable(fields['message'])}"
    return f"{line}\n{fields['exception']}" if "exception" in fields else line


def printable(text: str) -> str:
    """Text that can neither forge a line nor steer a terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


class _QueuedLines(logging.Handler):
    def __init__(self, line: Callable[[logging.LogRecord], str], most_waiting: int, note_gaps: bool) -> None:
        super().__init__()
        self._line, self._most_waiting, self._note_gaps = line, most_waiting, note_gaps
        self._waiting: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._dropped = 0
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._waiting.qsize() >= self._most_waiting:
            self._dropped += 1
            return
        if self._dropped and self._note_gaps:
            text = f"dropped {self._dropped} log lines that nobody read in time"
            gap = logging.LogRecord(__name__, logging.WARNING, "", 0, text, None, None)
            self._waiting.put(self._line(gap))
            self._dropped = 0
        try:
            self._waiting.put(self._line(record))
        except Exception:
            self.handleError(record)

    def finish(self) -> None:
        self._waiting.put(None)
        self._writer.join(timeout=2.0)

    def _write(self) -> None:
        # Not through sys.stderr: a thread that is blocked inside it would hold its lock when Python exits.
        while (line := self._waiting.get()) is not None:
            rest = f"{line}\n".encode(errors="backslashreplace")
            with contextlib.suppress(OSError):
                while rest:
                    rest = rest[os.write(_STDERR, rest) :]


@contextlib.contextmanager
def queued_logs(
    line: Callable[[logging.LogRecord], str], *, most_waiting: int, level: str = "info", note_gaps: bool = False
) -> Iterator[None]:
    """Send all logging to standard error for the length of the block. Lines past `most_waiting` are dropped."""
    root, handler = logging.getLogger(), _QueuedLines(line, most_waiting, note_gaps)
    level_before = root.level
    root.setLevel(level.upper())
    root.addHandler(handler)
    try:
        yield
    finally:
        root.removeHandler(handler)
        root.setLevel(level_before)
        handler.finish()


@contextlib.contextmanager
def structured_logs(*, as_json: bool, level: str = "info") -> Iterator[None]:
    """`queued_logs` with the time and level on each line, and with Python's warnings."""
    with queued_logs(json_line if as_json else text_line, most_waiting=_MAX_WAITING, level=level, note_gaps=True):
        logging.captureWarnings(True)
        try:
            yield
        finally:
            logging.captureWarnings(False)
