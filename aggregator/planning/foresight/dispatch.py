"""The cheapest way to run a few homes with continuous power and perfect foresight, for the prices that it implies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aggregator.planning.foresight.interior_point import HomesProgramme, Metering, solve_programme
from aggregator.planning.foresight.model import LinearFleet
from common.arrays import Floats
from common.progress import Progress
from common.scenario.schema import CostWeights

_WINDOW, _LOOK_AHEAD, _FADE = 43_200, 4320, 1440
"""A long run is solved in windows of steps, each of which fades in over the start of its predecessor's look ahead."""


class Prices(NamedTuple):
    """At each step, the `price` of power, and for each fleet what a unit of it is `worth` in a home."""

    price: Floats
    worth: Floats


def best_prices(
    fleets: Sequence[LinearFleet], wind: Floats, weights: CostWeights, meter_steps: int, progress: Progress
) -> Prices:
    """Run each fleet's mean home, all behind one meter. The prices are always fit for `import_terms`."""
    means = [fleet.mean_home() for fleet in fleets]
    homes = [home for home, _ in means]
    limits = np.array([(limits + home.spared) / home.sensed for home, limits in means])
    shares = np.array([len(fleet) for fleet in fleets]) / sum(map(len, fleets))
    # The search works in units of each comfort range, of rated power, and of the cost of importing that power.
    spans, rated = limits.mean(axis=1), np.array([home.rated_power for home in homes])
    power = float(shares @ rated)
    gammas = weights.gamma * shares * (spans * np.array([home.sensed for home in homes])) ** 2
    cost = (weights.square * power + weights.energy) * power or float(gammas.sum())
    loads, limits = shares * rated / power, limits / spans[:, None]
    each = list(zip(fleets, homes, spans, strict=True))
    # An interior point needs room above the floor, also where the weather or a full load would leave none.
    lowest = np.array([fleet.coldest(home) / span for fleet, home, span in each])
    lowest = np.minimum(lowest, 0.0) - 1e-4
    drive = np.array([fleet.drive(home) / span for fleet, home, span in each])
    starts = np.array([home.start for home in homes]) / spans[:, None]

    steps = len(wind)
    found = np.zeros((1 + len(fleets), steps))
    for first in range(0, steps, _WINDOW):
        part = slice(first, first + _WINDOW + _LOOK_AHEAD)
        later = np.minimum(np.arange(steps)[part] + 1, steps - 1)
        programme = HomesProgramme(
            keep=np.array([home.keep for home in homes]),
            cooling=np.array([np.outer(h.cooling * h.rated_power / s, f.efficiency[part]) for f, h, s in each]),
            drive=np.ascontiguousarray(drive[..., part]),
            start=starts,
            lowest=lowest[:, later],
            limits=limits[:, later],
            gammas=gammas / cost,
            loads=loads,
        )
        metering = Metering(
            wind[part] / power, weights.square * power**2 / cost, weights.energy * power / cost, meter_steps
        )
        temps, price, premium = solve_programme(programme, metering)
        price = np.clip(price * cost / power, 0.0, np.inf if weights.square else weights.energy)
        solved = np.vstack([price, price + premium / loads[:, None] * cost / power])
        metered = np.arange(len(later)) // meter_steps * meter_steps
        found[:, part] += (np.minimum(1.0, metered / _FADE) if first else 1.0) * (solved - found[:, part])
        starts = np.ascontiguousarray(temps[..., min(_WINDOW, len(later)) - 1])
        progress(min(1.0, (first + _WINDOW) / steps))
    return Prices(found[0], found[1:])
