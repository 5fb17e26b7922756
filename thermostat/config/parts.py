"""The tables that describe what is wired to the thermostat: its sensor, its relay and the home's own broker."""

from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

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


def check_assistant_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        is_plain = url.isascii() and url.isprintable() and not set(url) & set("@?# ")
        if is_plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            parts.hostname.encode("idna")
            return parts.geturl().rstrip("/")
    except ValueError:
        pass
    raise ValueError("not an address of Home Assistant: write one such as http://homeassistant.local:8123")


Topic = Annotated[str, AfterValidator(_check_topic)]
Topics = Annotated[list[Topic], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]
Pin = Annotated[int, Field(strict=True, ge=0, le=27)]


class AnySensor(Section):
    offset: Number = Field(default=0, ge=-20, le=20)
    timeout_s: Number = Field(default=600, gt=0, le=86_400)
    stuck_after_s: Number | None = Field(default=None, ge=600, le=7 * 86_400)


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
    max_age_s: Number = Field(default=4500, gt=0, le=7 * 86_400)


class GpioRelay(Section):
    kind: Literal["gpio"]
    pin: Pin
    active_high: StrictBool
    normally_closed: StrictBool = False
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
    state_request_topic: Topic | None = None
    state_request_payload: str = Field(default="", max_length=1000)
    power_key: str | None = None
    power_topic: Topic | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.command_topic == self.state_topic:
            raise ValueError("`state_topic` must be where the switch answers, which is not its `command_topic`")
        if self.payload_on == self.payload_off:
            raise ValueError("`payload_on` and `payload_off` must differ")
        if self.state_request_payload and self.state_request_topic is None:
            raise ValueError("`state_request_payload` needs a `state_request_topic`")
        if self.state_request_topic == self.state_topic:
            raise ValueError("`state_request_topic` must be where the switch listens, which is not its `state_topic`")
        if self.state_request_topic == self.command_topic and self.state_request_payload.lower() in (
            self.payload_on.lower(),
            self.payload_off.lower(),
            "toggle",
        ):
            raise ValueError("`state_request_payload` must only ask for the state, and this one would switch it")
        return self


class ClimateRelay(Section):
    """A thermostat that the home already has, as an entity of Home Assistant. `range_gap` is in the file's unit."""

    kind: Literal["climate"]
    url: Annotated[str, AfterValidator(check_assistant_url)]
    entity: str = Field(pattern=r"^climate\.[a-z0-9_]{1,200}$")
    token_file: Path | None = None
    ca_file: Path | None = None
    power_entity: str | None = Field(default=None, pattern=r"^[a-z_]+\.[a-z0-9_]{1,200}$")
    max_commands_a_day: int = Field(default=100, strict=True, ge=4, le=2000)
    command_gap_s: Number = Field(default=300, ge=15, le=86_400)
    pause_s: Number = Field(default=1800, ge=0, le=86_400)
    range_gap: Number | None = Field(default=None, ge=0, le=20)

    @model_validator(mode="before")
    @classmethod
    def _refuse_a_token(cls, table: object) -> object:
        if isinstance(table, dict) and "token" in table:
            raise ValueError("the token is a key, and stays out of the config. Remove it, and run `init --new-token`")
        return table

    @field_validator("token_file", "ca_file")
    @classmethod
    def _beside_the_config(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        return path and folder_of(info) / path

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ca_file is not None and not self.url.startswith("https:"):
            raise ValueError("`ca_file` is for TLS: begin `url` with https://")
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
Relay = Annotated[GpioRelay | MqttRelay | ClimateRelay, Field(discriminator="kind")]
