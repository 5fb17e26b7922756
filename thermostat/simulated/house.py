"""One simulated home."""

from random import Random

from common.control.law import BAND_C
from common.control.physics import step_temperature
from common.scenario.conditions import Conditions
from common.scenario.homes import Homes
from common.scenario.schema import HouseLoad, Scenario
from thermostat.controller import Controller, ControlSettings
from thermostat.site.member import Member


def control_settings(scenario: Scenario) -> ControlSettings:
    """The paper's unitless loads get an on/off compressor too, with no minimum times and a band to suit their scale."""
    load, scale = scenario.load, scenario.scale
    if isinstance(load, HouseLoad):
        min_on_s, min_off_s, band = load.min_on_s, load.min_off_s, BAND_C
    else:
        min_on_s, min_off_s, band = 0.0, 0.0, (scale.lowest - scale.floor) / 20
    return ControlSettings(scale, min_on_s, min_off_s, band_c=band, plausible_c=None)


class House:
    """Home number `index` of `homes`. As in the compiled simulator, its compressor starts off and free to run."""

    def __init__(
        self, member: Member, conditions: Conditions, homes: Homes, index: int, now: float, rng: Random
    ) -> None:
        settings = control_settings(conditions.scenario)
        self.member = member
        self.controller = Controller(settings, now, rng)
        self.controller.resume(now - conditions.step_s, float(homes.debt_s[index]), float(homes.patience_s[index]))
        self.temp = float(homes.temp[index])
        self.rated_power = float(homes.rated_power[index])
        self._heating, self._leak = float(homes.heating[index]), float(homes.leak[index])
        self._effect = float(homes.effect[index])
        self._scale = settings.scale
        self._levels = conditions.levels_of(homes, index).tobytes()

    def step(self, now: float, step: int, outdoor: float, duration_s: float) -> bool:
        """Decide at `now`, then live with the decision for `duration_s`. Returns whether the compressor ran."""
        controller, member = self.controller, self.member
        controller.read(now, self._scale.sign * self.temp)
        on = controller.step(now, self._scale.limits[self._levels[step]], member.guidance(now))
        member.record(now, float(on), controller.discomfort)
        drive = self._heating + self._leak * outdoor
        self.temp = step_temperature(self.temp, drive, self._leak, self._effect, on * self.rated_power, duration_s)
        return on
