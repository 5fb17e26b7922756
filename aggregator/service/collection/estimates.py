"""What the whole fleet did in a window, estimated from the sums of its complete cohorts."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from aggregator.service.collection.history import Window

_LEAST_UNCOVERED = 0.02
"""As the allowance nears 1 the reports near 0 whatever the load, and dividing would only magnify their errors."""


class Power(NamedTuple):
    """The whole fleet in one slot, or over a window. What is not known is None.

    `grid_kw` is what the homes reported, scaled from the summed homes to all by rated power. It bounds `import_kw`
    from above, because a home cannot know that a neighbour at rest leaves its share of the wind to others.
    """

    wind_kw: float | None
    allowance: float | None
    grid_kw: float | None
    load_kw: float | None
    import_kw: float | None


def slot_powers(window: Window) -> list[Power]:
    powers = []
    for slot, (wind_kw, allowance) in enumerate(zip(window.wind_kw, window.allowance, strict=True)):
        grid_kw = load_kw = import_kw = None
        if window.grid_kw:
            grid_kw = window.grid_kw[slot] * window.fleet_rated_kw / window.rated_kw_summed
            if allowance >= 1.0:
                import_kw = 0.0
            elif not math.isnan(allowance):
                # A compressor is on or off, so each home reports (1 - allowance) times its load.
                load = min(grid_kw / (1.0 - allowance), window.fleet_rated_kw)
                load_kw = load if 1.0 - allowance >= _LEAST_UNCOVERED else None
                import_kw = None if math.isnan(wind_kw) else min(grid_kw, max(0.0, load - wind_kw))
        powers.append(Power(_known(wind_kw), _known(allowance), grid_kw, load_kw, import_kw))
    return powers


def window_power(window: Window) -> Power:
    """Wind and allowance are means of the slots that the service saw. The others need every slot.

    Load is unknown in just the windiest slots, so a mean of the rest would be biased. Import is netted over the
    window, as in the cost; where load is unknown, the slots' mean stands in for it.
    """
    winds, allowances, *fleet = zip(*slot_powers(window), strict=True)
    wind_kw = mean_of_known(winds)
    grid_kw, load_kw, import_kw = (None if None in slots else mean_of_known(slots) for slots in fleet)
    if import_kw is not None and load_kw is not None and wind_kw is not None:
        import_kw = min(import_kw, max(0.0, load_kw - wind_kw))
    return Power(wind_kw, mean_of_known(allowances), grid_kw, load_kw, import_kw)


def discomfort_per_home(window: Window) -> float | None:
    return None if window.discomfort is None else window.discomfort / window.homes_summed


def is_scaled(window: Window) -> bool:
    """Whether the fleet's figures rest on only a part of it."""
    return 0 < window.homes_summed < window.fleet_homes


def mean_of_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
