"""Draw the homes of a scenario: what sets each apart, and the state it starts in."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.arrays import Floats, Integers
from common.control.law import PATIENCE_S
from common.scenario.chains import STREAM_MODULUS, Levels, occupancy
from common.scenario.schema import ConstantLoad, LinearLoad, Scenario, check_homes
from common.scenario.seeds import rng_for


@dataclass(frozen=True, eq=False)
class Homes:
    """One value a home, in the cooling frame and per second.

    A home follows `common.control.physics` with drive = heating + leak · outdoor temperature. It starts at `temp`
    with its compressor off and free to start. Its schedule runs `shift_s` late. `level` and `stream` start its own
    comfort chain, where those are independent.
    """

    heating: Floats
    leak: Floats
    effect: Floats
    rated_power: Floats
    shift_s: Floats
    temp: Floats
    debt_s: Floats
    patience_s: Floats
    level: Levels
    stream: Integers

    def __len__(self) -> int:
        return len(self.temp)

    def take(self, index: NDArray[Any]) -> "Homes":
        """The homes at `index`, which may repeat."""
        return Homes(*(getattr(self, field.name)[index] for field in fields(self)))


def draw_homes(scenario: Scenario, homes: int, seed: int) -> Homes:
    """Each quantity is uniform over its range and stratified, so that even a small fleet covers that range."""
    check_homes(homes)
    rng = rng_for(seed, "homes")
    load, scale = scenario.load, scenario.scale

    def shares() -> Floats:
        return (rng.permutation(homes) + rng.random(homes)) / homes

    def around(centre: float, half_width: float) -> Floats:
        return centre + half_width * (2.0 * shares() - 1.0)

    first, second = around(1.0, load.spread), around(1.0, load.spread)
    rated_power = np.full(homes, load.full_power)
    if isinstance(load, ConstantLoad):
        heating, leak, effect = load.heating_rate * first, np.zeros(homes), np.ones(homes)
        rated_power = heating + load.cooling_rate * second
    elif isinstance(load, LinearLoad):
        heating, leak, effect = load.heating_rate * first, load.leak_rate * second, np.full(homes, load.power_gain)
    else:
        capacitance = load.capacitance_kwh_per_c * second
        heating, leak = np.zeros(homes), 1.0 / (load.resistance_c_per_kw * first * capacitance)
        effect = load.cop / capacitance
    level_bounds = np.cumsum(occupancy(scenario.comfort.level_rates or [[0.0]]))[:-1]
    return Homes(
        heating=heating / scenario.unit_s,
        leak=leak / scenario.unit_s,
        effect=effect / scenario.unit_s,
        rated_power=rated_power,
        shift_s=around(0.0, scenario.comfort.jitter_s),
        temp=scale.floor + shares() * (scale.lowest - scale.floor),
        debt_s=around(0.0, PATIENCE_S[0]),
        level=np.searchsorted(level_bounds, shares()).astype(np.int8),
        stream=rng.integers(1, STREAM_MODULUS, homes),
        patience_s=PATIENCE_S[0] + shares() * (PATIENCE_S[1] - PATIENCE_S[0]),
    )
