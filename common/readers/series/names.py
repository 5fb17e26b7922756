"""Match what a user typed against the names in a file."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice

_MAX_LISTED = 60


def folded(name: str) -> str:
    """The name without letter case, accents or padding."""
    letters = (char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    return " ".join("".join(letters).casefold().split())


def label_key(label: str) -> str:
    """What a row's label is compared by, so that a stray capital or full stop does not drop the row."""
    return folded(label).rstrip(".")


def words(name: str) -> str:
    """The folded words of a name, with single spaces: `HourUTC` and `hour_utc` both give "hour utc"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(re.findall(r"[^\W_]+", folded(parted)))


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """The names that fit best: the whole name, or else any part of it, or else a part with other punctuation."""
    text, letters = folded(wanted), words(wanted).replace(" ", "")
    return (
        [index for index, name in enumerate(names) if name.strip() == wanted.strip()]
        or [index for index, name in enumerate(names) if folded(name) == text]
        or [index for index, name in enumerate(names) if text and text in folded(name)]
        or [index for index, name in enumerate(names) if letters and letters in words(name).replace(" ", "")]
    )


def excerpt(text: str) -> str:
    """The start of some text from a file, safe to show on a terminal."""
    return "".join(char if char.isprintable() else " " for char in text[:200])


def bullets(items: Iterable[str]) -> str:
    """A list for the end of a message."""
    shown = [f"\n  {excerpt(item)}" for item in islice(items, _MAX_LISTED + 1)]
    return "".join(shown[:_MAX_LISTED]) + ("\n  and more" if len(shown) > _MAX_LISTED else "")
