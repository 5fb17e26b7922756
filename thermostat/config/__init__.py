"""The thermostat's TOML config."""

from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, StrictBool, ValidationInfo, field_validator, model_validator

from common.control.law import BAND_C
from common.control.scale import ComfortScale
from common.protocol.messages import DEFAULT_MIN_ROSTER, LEAST_ROSTER, MAX_ROSTER
from common.readers.documents import Section, folder_of, load_toml
from thermostat.config.comfort import ComfortConfig, Compressor
from thermostat.config.parts import HomeAssistant, HomeBroker, Relay, Sensor
from thermostat.controller import ControlSettings
from thermostat.schedule import Schedule, parse_week
from thermostat.units import TemperatureUnit

ROOM_RANGE_C = (5.0, 40.0)
"""Every setting lies in here, which catches °F written under `unit = "C"` and the reverse."""


def _check_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'{name!r:.60} is not a time zone: write one such as "America/Chicago"') from None
    return name


class SiteConfig(Section):
    min_roster: int = Field(default=DEFAULT_MIN_ROSTER, strict=True, ge=LEAST_ROSTER, le=MAX_ROSTER)


class Config(Section):
    version: Literal[1] = 1
    unit: TemperatureUnit = TemperatureUnit.C
    timezone: Annotated[str, AfterValidator(_check_zone)] | None = None
    trust_clock: StrictBool = False
    state_dir: Path = Field(default=Path("state"), validate_default=True)
    comfort: ComfortConfig
    compressor: Compressor = Compressor()
    sensor: Sensor | None = None
    relay: Relay | None = None
    home_broker: HomeBroker | None = None
    home_assistant: HomeAssistant | None = None
    site: SiteConfig = SiteConfig()

    @field_validator("state_dir")
    @classmethod
    def _beside_the_config(cls, path: Path, info: ValidationInfo) -> Path:
        return (folder_of(info) / path).resolve()

    @model_validator(mode="after")
    def _check_temperatures(self) -> Self:
        comfort, (coolest_c, warmest_c) = self.comfort, ROOM_RANGE_C
        named = [("ceiling" if comfort.heating else "floor", comfort.bound), ("away", comfort.away)]
        for key, temp in named + [("limits", limit) for limit in comfort.limits]:
            if temp is not None and not coolest_c <= self.unit.to_c(temp) <= warmest_c:
                raise ValueError(
                    f"comfort.{key}: {temp:g} °{self.unit} is not from {self.unit.show(coolest_c)} to "
                    f"{self.unit.show(warmest_c)}. Check the value and `unit`"
                )
        span = min(abs(limit - comfort.bound) for limit in comfort.limits)
        if comfort.band is not None and comfort.band > span:
            raise ValueError(f"comfort.band: wider than the {span:g}° from the nearest limit to the end of the range")
        return self

    @model_validator(mode="after")
    def _check_home_broker(self) -> Self:
        users = [key for key, part in (("sensor", self.sensor), ("relay", self.relay)) if part and part.kind == "mqtt"]
        users += ["home_assistant"] if self.home_assistant else []
        if users and self.home_broker is None:
            raise ValueError(f"{users[0]}: needs the home's own MQTT broker. Add [home_broker] with its `url`")
        return self

    @property
    def scale(self) -> ComfortScale:
        limits_c = [self.unit.to_c(limit) for limit in self.comfort.limits]
        return ComfortScale.of(self.unit.to_c(self.comfort.bound), limits_c, heating=self.comfort.heating)

    @property
    def control(self) -> ControlSettings:
        scale, band = self.scale, self.comfort.band
        return ControlSettings(
            scale,
            min_on_s=self.compressor.min_on_s,
            min_off_s=self.compressor.min_off_s,
            start_delay_s=self.compressor.start_delay_s,
            sensor_timeout_s=self.sensor.timeout_s if self.sensor else ControlSettings(scale).sensor_timeout_s,
            band_c=min(BAND_C, scale.lowest - scale.floor) if band is None else self.unit.difference_c(band),
        )

    @property
    def zone(self) -> ZoneInfo | None:
        """None is the system's time zone."""
        return ZoneInfo(self.timezone) if self.timezone else None

    @property
    def schedule(self) -> Schedule | None:
        """Its limits are in the cooling frame."""
        sign = self.scale.sign
        week = {start: sign * self.unit.to_c(limit) for start, limit in parse_week(self.comfort.schedule).items()}
        return Schedule(week, self.zone) if week else None

    @property
    def key_path(self) -> Path:
        return self.state_dir / "key.json"

    @property
    def enrolment_path(self) -> Path:
        return self.state_dir / "enrolment.json"

    @property
    def ledger_path(self) -> Path:
        return self.state_dir / "ledger.json"

    @property
    def overrides_path(self) -> Path:
        return self.state_dir / "overrides.json"


def load_config(path: Path) -> Config:
    """Relative paths in the file are taken from its folder."""
    return load_toml(Config, path)
