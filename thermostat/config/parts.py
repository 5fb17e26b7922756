"""The tables that describe what is wired to the thermostat: its sensor, its relay and the home's own broker."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_validator,
)

from common.protocol.enrolment import BrokerUrl
from common.protocol.topics import Name
from common.readers.documents import Section, folder_of
from thermostat.config.comfort import Number
from thermostat.units import TemperatureUnit


def _check_topic(topic: str) -> str:
    if not topic or len(topic.encode()) > 1000 or not topic.isprintable() or set(topic) & set("+#"):
        raise ValueError(f"{topic!r:.60} is not one MQTT topic: write it in full, without + or #")
    return topic


Topic = Annotated[str, AfterValidator(_check_topic)]
Topics = Annotated[list[Topic], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]
Pin = Annotated[int, Field(strict=True, ge=0, le=27)]


class AnySensor(Section):
    offset: Number = Field(default=0, ge=-20, le=20)
    timeout_s: Number = Field(default=600, gt=0, le=86_400)


class KernelSensor(AnySensor):
    """`name` picks one of several: a 1-Wire serial number, or the `name` that an IIO or hwmon driver shows."""

    kind: Literal["ds18b20", "iio", "hwmon"]
    name: str | None = None
    channel: str | None = Field(default=None, pattern=r"^temp\w*$")
    poll_s: Number = Field(default=10, ge=0.05, le=600)
    sysfs: Path = Path("/sys")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "hwmon" and self.name is None:
            raise ValueError('kind "hwmon" needs the `name` of the chip, since the processor has a hwmon sensor too')
        if self.kind == "ds18b20" and self.channel is not None:
            raise ValueError("a DS18B20 has no `channel`: remove it")
        if 2 * self.poll_s > self.timeout_s:
            raise ValueError("`timeout_s` must be at least twice `poll_s`, so that one bad reading raises no alarm")
        return self


class MqttSensor(AnySensor):
    kind: Literal["mqtt"]
    topic: Topic
    key: str = "temperature"
    unit: TemperatureUnit = TemperatureUnit.C
    availability_topics: Topics = Field(default=[], max_length=8)


class GpioRelay(Section):
    kind: Literal["gpio"]
    pin: Pin
    active_high: StrictBool
    fan_pin: Pin | None = None
    fan_overrun_s: Number = Field(default=60, ge=0, le=1800)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.fan_pin == self.pin:
            raise ValueError("`fan_pin` is the compressor's `pin`: give the fan its own, or leave it out")
        return self


class MqttRelay(Section):
    kind: Literal["mqtt"]
    command_topic: Topic
    state_topic: Topic
    key: str = "state"
    payload_on: str = Field(default="ON", min_length=1, max_length=1000)
    payload_off: str = Field(default="OFF", min_length=1, max_length=1000)
    availability_topics: Topics = Field(default=[], max_length=8)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.command_topic == self.state_topic:
            raise ValueError("`state_topic` must be where the switch answers, which is not its `command_topic`")
        if self.payload_on == self.payload_off:
            raise ValueError("`payload_on` and `payload_off` must differ")
        return self


class HomeBroker(Section):
    """`id` tells this thermostat from others on the same broker."""

    url: BrokerUrl
    username: str | None = None
    password: str | None = Field(default=None, repr=False)
    ca_file: Path | None = None
    id: Name | None = None

    @field_validator("ca_file")
    @classmethod
    def _beside_the_config(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        return path and folder_of(info) / path

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.password is not None and self.username is None:
            raise ValueError("a `password` needs a `username`")
        if self.ca_file is not None and not self.url.startswith("mqtts:"):
            raise ValueError("`ca_file` is for TLS: begin `url` with mqtts://")
        return self


class HomeAssistant(Section):
    name: str = Field(default="Thermostat", min_length=1, max_length=100)
    discovery_prefix: Topic = "homeassistant"


Sensor = Annotated[KernelSensor | MqttSensor, Field(discriminator="kind")]
Relay = Annotated[GpioRelay | MqttRelay, Field(discriminator="kind")]
