"""How long work tells of its progress, whoever is listening."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Told the share of the work that is done, 0 to 1."""


def no_progress(_done: float) -> None:
    """A `Progress` that shows nothing."""


def part_of(progress: Progress, index: float, count: float, span: float = 1.0) -> Progress:
    """The progress of `span` parts of `count`, after the first `index`."""
    return lambda done: progress((index + span * done) / count)
