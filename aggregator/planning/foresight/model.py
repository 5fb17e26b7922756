"""The linear model on which the bound is proved. Every real run of the homes is also a run of this model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from aggregator.simulation.compiled import kernel
from common.arrays import Floats, Integers

AIR, MASS = 0, 1

_SAMPLED_HOMES = 128
"""The homes whose limits and draws stand for the mean home's. A poor guess only loosens the bound."""


class LinearHome(NamedTuple):
    """One step takes the temperatures x of air and mass to keep·x + driven·weather - cooling·efficiency·power.

    Temperatures are degrees above the scenario's floor, in the cooling frame. No step with power on ends under `floor`.
    Discomfort in a step is at least the squared excess of `sensed`·air - `spared` over the limit. In a load with one
    temperature the mass touches nothing. Each field may have a first axis more, for many homes.
    """

    keep: Floats
    driven: Floats
    cooling: Floats
    start: Floats
    rated_power: Floats
    floor: Floats
    sensed: Floats
    spared: Floats


@dataclass(frozen=True, eq=False)
class LinearFleet:
    """Homes of one kind. `weather` is [step, input]; `efficiency` and `limits(home)` have a value a step.

    Tanks also have `draws(home)`: what the water used in each step adds to the first temperature. The controller may
    leave a share `unserved` of all that out, by delivering cold water.
    """

    homes: LinearHome
    weather: Floats
    efficiency: Floats
    limits: Callable[[int], Floats]
    draws: Callable[[int], Floats] | None = None
    unserved: float = 0.0

    def __len__(self) -> int:
        return len(self.homes.rated_power)

    def home(self, index: int) -> LinearHome:
        return LinearHome(*(field[index] for field in self.homes))

    def split(self, parts: int) -> list["LinearFleet"]:
        """Up to `parts` fleets, from the homes that hold cold most easily to those that struggle most."""
        homes = self.homes
        drive = homes.driven @ self.weather.mean(axis=0)
        duty = drive.sum(axis=1) / (homes.cooling.sum(axis=1) * homes.rated_power)
        leak = 1.0 - homes.keep[:, AIR].sum(axis=1)
        scores = [(part - part.mean()) / part.std() for part in (duty, leak) if part.std() > 1e-6 * abs(part.mean())]
        if not scores:
            return [self]
        return [self._take(index) for index in np.array_split(np.argsort(sum(scores)), parts) if len(index)]

    def _take(self, index: Integers) -> "LinearFleet":
        index = np.sort(index)
        homes = LinearHome(*(field[index] for field in self.homes))
        draws = self.draws and _renumbered(self.draws, index)
        return replace(self, homes=homes, limits=_renumbered(self.limits, index), draws=draws)

    def mean_home(self) -> tuple[LinearHome, Floats]:
        """One home that holds the fleet's mean store of cold, and its limits."""
        homes = self.homes
        sizes = 1.0 / homes.cooling[:, AIR]
        mean = LinearHome(*(np.asarray(np.average(field, axis=0, weights=sizes)) for field in homes))
        # A fleet warms its large homes most, and so suffers less than one home would (Cauchy and Schwarz).
        eased = sizes.mean() / np.sqrt(np.mean(sizes**2))
        sample = range(min(len(self), _SAMPLED_HOMES))
        limits = sum(sizes[index] * self.limits(index) for index in sample) / sizes[: len(sample)].sum()
        changes = {"sensed": eased * mean.sensed, "spared": eased * mean.spared}
        return mean._replace(rated_power=np.asarray(homes.rated_power.mean()), **changes), np.asarray(eased * limits)

    def drive(self, home: LinearHome) -> Floats:
        """[node, step]: what the weather and the fleet's mean draws add to a home's temperatures."""
        drive, sample = home.driven @ self.weather.T, range(min(len(self), _SAMPLED_HOMES))
        if self.draws:
            drive[AIR] += sum(map(self.draws, sample)) / len(sample)
        return np.asarray(drive)

    def coldest(self, home: LinearHome) -> Floats:
        """The least air temperature at the start of each step."""
        if self.draws:
            return np.full(len(self.weather), home.floor)
        motion = home.keep, home.driven, home.cooling, home.start, self.weather
        return _coldest(*motion, self.efficiency, float(home.rated_power), float(home.floor))


def _renumbered(of_home: Callable[[int], Floats], index: Integers) -> Callable[[int], Floats]:
    return lambda home: of_home(int(index[home]))


@kernel
def _coldest(
    keep: Floats,
    driven: Floats,
    cooling: Floats,
    start: Floats,
    weather: Floats,
    efficiency: Floats,
    power: float,
    floor: float,
) -> Floats:
    """Follow a home that runs flat out down to its floor, and drifts where the weather takes it lower.

    That step is monotone in both temperatures, so no home that keeps the floor is ever colder.
    """
    coldest = np.empty(len(weather))
    air, mass, to_mass = start[AIR], start[MASS], cooling[MASS] / cooling[AIR]
    coldest[0] = air
    for step in range(len(weather) - 1):
        air_drive = mass_drive = 0.0
        for column in range(weather.shape[1]):
            air_drive += driven[AIR, column] * weather[step, column]
            mass_drive += driven[MASS, column] * weather[step, column]
        free = keep[AIR, AIR] * air + keep[AIR, MASS] * mass + air_drive
        mass = keep[MASS, AIR] * air + keep[MASS, MASS] * mass + mass_drive
        air = min(free, max(floor, free - cooling[AIR] * efficiency[step] * power))
        mass -= to_mass * (free - air)
        coldest[step + 1] = air
    return coldest
