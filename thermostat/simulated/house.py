"""One simulated home."""

from random import Random

import numpy as np

from common.control.physics import HouseRates, step_house
from common.scenario.conditions import Conditions
from common.scenario.homes import Homes
from common.scenario.loads import OnOffLoad
from common.scenario.schema import Scenario
from thermostat.controller import Controller, ControlSettings
from thermostat.set_point import SetPointController
from thermostat.site.member import Member


def control_settings(scenario: Scenario) -> ControlSettings:
    """The paper's unitless loads get an on/off compressor too, with no minimum times and a deadband to suit them."""
    load, scale = scenario.load, scenario.scale
    if isinstance(load, OnOffLoad):
        return ControlSettings(scale, load.min_on_s, load.min_off_s, deadband_c=load.deadband_c, plausible_c=None)
    return ControlSettings(scale, 0.0, 0.0, deadband_c=(scale.lowest - scale.floor) / 20, plausible_c=None)


class House:
    """Home number `index` of `homes`. As in the compiled simulator, its compressor starts off and free to run.

    Where zwind steers the set point, `controller` plays the thermostat that the home already has.
    """

    def __init__(
        self, member: Member, conditions: Conditions, homes: Homes, index: int, now: float, rng: Random
    ) -> None:
        settings, before = control_settings(conditions.scenario), now - conditions.step_s
        self.member = member
        self.controller = Controller(settings, now, rng)
        self.controller.resume(before, float(homes.debt_s[index]), float(homes.patience_s[index]))
        self._set_point = None
        if homes.turn_s[index] >= 0.0:
            self._set_point = SetPointController(settings, now, rng)
            self._set_point.resume(before, now + float(homes.turn_s[index]))
        self.temp = self._mass = float(homes.temp[index])
        self.rated_power = float(homes.rated_power[index])
        self._home, self._conditions, self._scale = homes.take(np.array([index])), conditions, settings.scale
        self._rates: dict[float, HouseRates] = {}
        self._levels = conditions.levels_of(homes, index).tobytes()

    def step(self, now: float, step: int, outdoor: float, duration_s: float) -> bool:
        """Decide at `now`, then live with the decision for `duration_s`. Returns whether the compressor ran."""
        controller, conditions = self.controller, self._conditions
        reading, limit, guidance = (
            self._scale.sign * self.temp,
            self._scale.limits[self._levels[step]],
            self.member.guidance(now),
        )
        controller.read(now, reading)
        if self._set_point:
            on = controller.step(now, self._set_point.step(now, reading, controller.on, limit, guidance), None)
            controller.discomfort = self._set_point.discomfort
        else:
            on = controller.step(now, limit, guidance)
        self.member.record(now, float(on), controller.discomfort)
        power = on * self.rated_power * float(conditions.cop_factor[step])
        weather = outdoor, float(conditions.irradiance[step])
        self.temp, self._mass = step_house(self._rates_over(duration_s), self.temp, self._mass, *weather, power)
        return on

    def _rates_over(self, duration_s: float) -> HouseRates:
        if duration_s not in self._rates:
            rates = self._home.house_rates(duration_s)
            self._rates = {duration_s: HouseRates(**{name: float(value[0]) for name, value in rates.items()})}
        return self._rates[duration_s]
