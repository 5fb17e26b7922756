"""The `[load]` table of a scenario: one class for each kind."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from common.control.hygiene import DURATION_H, INTERVAL_DAYS, HygieneRules
from common.control.on_off import DEADBAND_C
from common.readers.documents import Section
from common.scenario.numbers import NotNegative, Number, Positive, Spread

TANK_DISCOMFORT_WEIGHT = 0.001
"""A tank's sensor dips by degrees at every shower, and nobody feels it, so its discomfort counts little."""

PRESETS = {
    # The mean of 100 GridLAB-D houses, read from their properties.
    "light": {
        "air_kwh_per_c": 0.456,
        "mass_kwh_per_c": 1.847,
        "envelope_kw_per_c": 0.333,
        "coupling_kw_per_c": 4.17,
        "gains_kw": 0.7,
        "sun_m2": 2.68,
        "gains_to_mass": 0.5,
        "rated_power_kw": 5.33,
        "cop": 2.57,
        "spread": 0.3,
    },
    # Fitted to the ResStock house that OCHRE ships, with a 3-ton unit.
    "resstock": {
        "air_kwh_per_c": 0.913,
        "mass_kwh_per_c": 2.65,
        "envelope_kw_per_c": 0.193,
        "coupling_kw_per_c": 0.853,
        "gains_kw": 0.93,
        "sun_m2": 0.43,
        "gains_to_mass": 1.0,
        "rated_power_kw": 3.0,
        "cop": 2.1,
        "spread": 0.3,
    },
}


class ConstantLoad(Section):
    """dx/dt = heating_rate - power, with power up to heating_rate + cooling_rate."""

    kind: Literal["constant"]
    heating_rate: Positive
    cooling_rate: Positive
    spread: Spread = 0.0

    @property
    def full_power(self) -> float:
        return self.heating_rate + self.cooling_rate


class LinearLoad(Section):
    """dx/dt = heating_rate - leak_rate * x - power_gain * power: the paper's Ax + h - αP with A = -leak_rate."""

    kind: Literal["linear"]
    heating_rate: Number
    leak_rate: NotNegative
    power_gain: Positive = 1.0
    rated_power: Positive
    spread: Spread = 0.0

    @model_validator(mode="after")
    def _check_reach(self) -> Self:
        if not self.leak_rate and self.heating_rate * (1.0 + self.spread) > self.power_gain * self.rated_power:
            raise ValueError("full power cannot stop the temperature: raise `rated_power`, or give a `leak_rate`")
        return self

    @property
    def full_power(self) -> float:
        return self.rated_power


class OnOffLoad(Section):
    """A real load: it is on or off, its power is in kW, its temperatures in °C, and its rates per hour."""

    rated_power_kw: Annotated[float, Field(gt=0, le=1000)]
    spread: Spread = 0.0
    min_on_s: float = Field(default=300, ge=0, le=3600)
    min_off_s: float = Field(default=300, ge=0, le=3600)
    deadband_c: float = Field(default=DEADBAND_C, gt=0, le=20)

    @property
    def full_power(self) -> float:
        return self.rated_power_kw


class CompressorLoad(OnOffLoad):
    """A house with an air conditioner or a heat pump."""

    cop: Positive
    cop_fall_per_c: float = Field(default=0, ge=0, le=0.1)
    cop_outdoor_c: float | None = Field(default=None, ge=-50, le=60)


class HouseLoad(CompressorLoad):
    """C dT/dt = (outdoor - T) / R - cop * power."""

    kind: Literal["house"]
    resistance_c_per_kw: Positive
    capacitance_kwh_per_c: Positive


class TwoNodeLoad(CompressorLoad):
    """Air and mass, warmed by the sun and from within. docs/scenarios.md gives the equations."""

    kind: Literal["two-node"]
    preset: str | None = None
    air_kwh_per_c: Positive
    mass_kwh_per_c: Positive
    envelope_kw_per_c: Positive
    coupling_kw_per_c: Positive
    gains_kw: NotNegative = 0.0
    sun_m2: NotNegative = 0.0
    gains_to_mass: float = Field(default=0.5, ge=0, le=1)

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        names = " or ".join(f'"{name}"' for name in PRESETS)
        if (preset := table.get("preset")) is None:
            if not any(key.endswith("_per_c") for key in table):
                raise ValueError(f"give the house's thermal parameters, or a `preset`: {names}")
            return table
        if str(preset).lower() not in PRESETS:
            raise ValueError(f"`preset` is {preset!r:.40}: choose {names}")
        return PRESETS[str(preset).lower()] | table


class TankLoad(OnOffLoad):
    """An electric water heater; see `common.control.tank`. The defaults are those of OCHRE's 50-gallon tank."""

    kind: Literal["tank"]
    rated_power_kw: float = Field(default=4.5, gt=0, le=30)
    litres: float = Field(default=190, ge=50, le=2000)
    loss_w_per_c: float = Field(default=2.17, ge=0, le=50)
    litres_a_day: float = Field(default=185, ge=1, le=5000)
    mains_c: float = Field(default=20, ge=0, le=35)
    room_c: float = Field(default=24, ge=-20, le=50)
    usual_c: float = Field(default=52, ge=35, le=95)
    cold_c: float = Field(default=43, ge=0, le=95)
    hygiene_days: float = Field(default=INTERVAL_DAYS, ge=0, le=60)
    hygiene_hours: float = Field(default=DURATION_H, gt=0, le=12)

    @model_validator(mode="after")
    def _check_hygiene(self) -> Self:
        if 0 < self.hygiene_days < 1:
            raise ValueError("`hygiene_days` is under a day: give 1 or more, or 0 for no hygiene cycle")
        return self

    @property
    def hygiene(self) -> HygieneRules | None:
        return HygieneRules(self.hygiene_days * 86_400.0, self.hygiene_hours * 3600.0) if self.hygiene_days else None


class TanksBesideHouses(TankLoad):
    """The `[tanks]` table: the share of a fleet of houses that is water heaters instead."""

    kind: Literal["tank"] = "tank"
    share: float = Field(gt=0, lt=1)
    limit: float = Field(default=49, ge=30, le=90)
    ceiling: float = Field(default=60, ge=35, le=95)
    discomfort_weight: NotNegative = TANK_DISCOMFORT_WEIGHT

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.ceiling <= self.limit:
            raise ValueError("`limit` must lie below `ceiling`")
        return self
