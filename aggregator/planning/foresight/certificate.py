"""Turn any prices into a lower bound for the real, unlike homes, by weak duality.

Import costs at least its tangent, whose slope is the price of power. Each home's equations of motion are added to the
cost with multipliers, which leaves the cost of every real run as it was. The sum then falls apart into one term for
each power and each temperature, and no run can cost less than the sum of those terms' minima. The argument holds for
any prices, so an inexact solver can make the bound loose but never false.
"""

import numpy as np

from aggregator.planning.foresight.model import AIR, MASS, LinearFleet
from aggregator.simulation.compiled import kernel
from common.arrays import Floats
from common.progress import Progress
from common.scenario.schema import CostWeights


def import_terms(price: Floats, wind: Floats, weights: CostWeights) -> Floats:
    """The cost of import in each step is at least this plus `price` times the load.

    The price must be constant in a metering interval, not negative, and at most `energy` where `square` is 0.
    """
    if not weights.square:
        return -price * wind
    return np.asarray(-price * wind - np.maximum(0.0, price - weights.energy) ** 2 / (4.0 * weights.square))


def home_terms(fleet: LinearFleet, price: Floats, worth: Floats, gamma: float, progress: Progress) -> Floats:
    """Terms, one a step, whose sum no home's bill and discomfort can be under, as a mean over the homes.

    `worth` is what a unit of power put into a home at each step is taken to save later.
    """
    worth = np.r_[np.maximum(worth[:-1], 0.0), 0.0]
    terms, worth_of_cold = np.zeros(len(price)), worth / fleet.efficiency
    for index in range(len(fleet)):
        home = fleet.home(index)
        motion = home.keep, home.driven, home.cooling, home.start, fleet.weather
        comfort = fleet.coldest(home), fleet.limits(index), float(home.sensed), float(home.spared), gamma
        _add_home(terms, *motion, worth_of_cold, *comfort)
        if fleet.draws:
            terms += fleet.draws(index) * (worth_of_cold - fleet.unserved * worth_of_cold.max()) / home.cooling[AIR]
        progress((index + 1) / len(fleet))
    return np.asarray(terms / len(fleet) + fleet.homes.rated_power.mean() * np.minimum(0.0, price - worth))


@kernel
def _add_home(
    terms: Floats,
    keep: Floats,
    driven: Floats,
    cooling: Floats,
    start: Floats,
    weather: Floats,
    worth_of_cold: Floats,
    coldest: Floats,
    limits: Floats,
    sensed: float,
    spared: float,
    gamma: float,
) -> None:
    """The multipliers of air and mass are chosen, going backwards, so that the mass drops out of the sum."""
    air = mass = 0.0
    per_cooling, per_sensed, per_weight = 1.0 / cooling[AIR], 1.0 / sensed, 0.5 / (gamma * sensed)
    for step in range(len(terms) - 1, 0, -1):
        later_air = keep[AIR, AIR] * air + keep[MASS, AIR] * mass
        mass = keep[AIR, MASS] * air + keep[MASS, MASS] * mass
        air = (worth_of_cold[step - 1] - cooling[MASS] * mass) * per_cooling
        slope = later_air - air
        limit = limits[step] + spared
        best = max(coldest[step], (limit - slope * per_weight) * per_sensed if slope < 0.0 else coldest[step])
        term = slope * best + gamma * max(0.0, sensed * best - limit) ** 2
        for column in range(weather.shape[1]):
            term += (air * driven[AIR, column] + mass * driven[MASS, column]) * weather[step - 1, column]
        terms[step] += term
    for node in (AIR, MASS):
        terms[0] += (keep[AIR, node] * air + keep[MASS, node] * mass) * start[node]
