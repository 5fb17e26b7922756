"""The one error that users are meant to see."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the file, the key or row, and the remedy."""


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Say which file a refusal from deep in the work is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
