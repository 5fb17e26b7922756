"""The cells of a file, before anything is known of what they mean."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from common.readers.delimited import Row


@dataclass(frozen=True)
class CellGrid:
    """The cells of a text file or of one sheet. `rows` starts a new pass each time it is called."""

    name: str
    rows: Callable[[], Iterator[Row]]
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
