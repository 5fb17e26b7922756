"""The paper's model of a scenario: ideal loads under two Markov chains. And why a scenario may not fit it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import Floats
from common.control.physics import holding_duty
from common.control.scale import ComfortScale
from common.errors import InputError
from common.scenario.chains import generator_of, occupancy
from common.scenario.homes import draw_homes
from common.scenario.schema import MarkovWind, Scenario, SineWeather

EXACT = "`zwind plan --method exact`"


@dataclass(frozen=True, eq=False)
class MarkovModel:
    """The scenario's nominal load and its chains, in the cooling frame and per second (see `common.control.physics`).

    A state is a wind level and a comfort level, numbered wind * len(limits) + comfort. A house becomes an ideal load:
    it draws any share of its rated power, with no deadband and no compressor to cycle.
    """

    scale: ComfortScale
    outdoor: float
    drive: float
    leak: float
    effect: float
    rated_power: float
    allowances: Floats
    wind_rates: Floats
    comfort_rates: Floats

    @classmethod
    def of(cls, scenario: Scenario, method: str, instead: str = EXACT) -> "MarkovModel":
        """Raises InputError, saying why `method` does not apply and that `instead` does."""
        wind, weather, comfort_rates = scenario.wind, scenario.weather, scenario.comfort.level_rates
        reasons = []
        if not isinstance(wind, MarkovWind):
            reasons.append("wind.file: it needs a Markov wind, not a recorded one. `zwind fit-wind` fits one")
        if comfort_rates is None:
            reasons.append("comfort.schedule: it needs limits that switch at random. Give `rates` in its place")
        if weather is not None and (not isinstance(weather, SineWeather) or weather.amplitude_c):
            reasons.append("weather: it needs a constant outdoor temperature. Give `mean_c` alone")
        if scenario.load.kind not in ("constant", "linear", "house"):
            reasons.append('load.kind: it needs a load with one temperature. Use "constant", "linear" or "house"')
        extras: dict[str, object] = {"tanks": scenario.tanks, "fleet.set_point_share": scenario.fleet.set_point_share}
        extras |= {"site.other_load": scenario.site.other_load, "site.signal": scenario.site.signal == "meter"}
        extras |= {"load.cop_fall_per_c": getattr(scenario.load, "cop_fall_per_c", 0)}
        reasons += [f"{key}: the paper's model has no such thing. Remove it" for key, value in extras.items() if value]
        if (scenario.cost.square, scenario.cost.energy) != (1.0, 0.0):
            reasons.append("cost: it needs the paper's cost. Remove `square` and `energy`")
        refuse(method, reasons, instead)
        assert isinstance(wind, MarkovWind)

        load = draw_homes(scenario.model_copy(update={"load": scenario.load.model_copy(update={"spread": 0.0})}), 1, 0)
        outdoor = scenario.scale.sign * weather.mean_c if isinstance(weather, SineWeather) else 0.0
        model = cls(
            scale=scenario.scale,
            outdoor=outdoor,
            drive=float(load.heating[0] + load.leak[0] * outdoor),
            leak=float(load.leak[0]),
            effect=float(load.effect[0]),
            rated_power=float(load.rated_power[0]),
            allowances=np.array(scenario.wind_allowances),
            wind_rates=np.array(wind.rates) / scenario.unit_s,
            comfort_rates=np.array(comfort_rates) / scenario.unit_s,
        )
        if model.leak == 0.0 and not 0.0 < model.drive < model.effect * model.rated_power:
            reason = (
                "load.heating_rate: with no leak, the temperature has a stationary law only if this lies between 0 "
                "and power_gain * rated_power. Change it, or give a `leak_rate`"
            )
            refuse(method, [reason], "`zwind simulate`")
        return model

    @property
    def states(self) -> int:
        return len(self.allowances) * len(self.scale.limits)

    @cached_property
    def state_allowances(self) -> Floats:
        return np.repeat(self.allowances, len(self.scale.limits))

    @cached_property
    def state_limits(self) -> Floats:
        return np.tile(self.scale.limits, len(self.allowances))

    @cached_property
    def occupancy(self) -> Floats:
        """The share of time in each state."""
        return np.outer(occupancy(self.wind_rates), occupancy(self.comfort_rates)).ravel()

    @cached_property
    def generator(self) -> Floats:
        """[from, to]: the paper's Q, transposed."""
        rates = np.kron(self.wind_rates, np.eye(len(self.comfort_rates)))
        rates += np.kron(np.eye(len(self.wind_rates)), self.comfort_rates)
        return generator_of(rates)

    def hold(self, temp: float) -> float:
        """The duty that holds the load at `temp`."""
        return holding_duty(temp, self.drive, self.leak, self.effect, self.rated_power)

    def threshold_of(self, z: float) -> float:
        """A user's threshold in the cooling frame, or a refusal."""
        scale = self.scale
        if not scale.floor <= scale.sign * z <= scale.highest:
            low, high = sorted((scale.sign * scale.floor + 0.0, scale.sign * scale.highest + 0.0))
            raise InputError(f"z: {z:g} is outside the comfort range. Give a threshold from {low:g} to {high:g}.")
        return scale.sign * z

    def check_states(self, method: str, most: int, instead: str = EXACT) -> None:
        if self.states > most:
            reason = (
                f"wind.rates, comfort.limits: {len(self.allowances)} wind levels times {len(self.scale.limits)} "
                f"limits is over its limit of {most} states. Use fewer levels"
            )
            refuse(method, [reason], instead)


def check_alike(scenario: Scenario, method: str) -> None:
    """Refuse a fleet whose temperatures do not stay in the order of their thresholds."""
    reasons = []
    if scenario.load.spread:
        reasons.append("load.spread: it needs homes that are all alike. Set it to 0")
    if scenario.comfort.independent and len(scenario.comfort.limits) > 1:
        reasons.append("comfort.independent: it needs all homes to change their limit together. Set it to false")
    refuse(method, reasons, f"`zwind plan --method sampled` or {EXACT}")


def refuse(method: str, reasons: list[str], instead: str) -> None:
    """Raise InputError if there are any `reasons`, each of them a key, a need and a remedy."""
    if reasons:
        lines = "".join(f"  {reason}.\n" for reason in reasons)
        raise InputError(f"{method} does not apply to this scenario:\n{lines}Or use {instead} on it as it is.")
