"""The settings' `[wind]` and `[meter]` tables. docs/settings.md explains their keys."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from common.control.meter_loop import LOOP_S
from common.protocol.enrolment import BrokerUrl
from common.readers.documents import Section
from common.scenario.schema import MarkovWind, RecordedWind

PowerUnit = Literal["W", "kW", "MW"]
NumberType = Literal["int16", "uint16", "int32", "uint32", "int64", "float32", "float64"]


def _check_topic(topic: str) -> str:
    if not 0 < len(topic) <= 500 or any(character in "+#" or not character.isprintable() for character in topic):
        raise ValueError("must name one topic, without wildcards")
    return topic


def _check_host(host: str) -> str:
    if not host or any(character in "/@ " for character in host) or host.count(":") == 1:
        raise ValueError("must be a bare name or address, such as 192.168.1.40. The port has a key of its own")
    try:
        host.encode("idna")
    except UnicodeError:
        raise ValueError("is not a valid host name") from None
    return host


Topic = Annotated[str, AfterValidator(_check_topic)]
Register = Annotated[int, Field(ge=0, le=65_532)]


class LiveSource(Section):
    """An instrument that gives power as it is now."""

    unit: PowerUnit
    scale: float = Field(default=1, ge=1e-9, le=1e9)
    max_kw: float | None = Field(default=None, gt=0)
    stale_after_s: float = Field(default=300, gt=0)


class MqttSource(LiveSource):
    """Power on an MQTT topic: a bare number, or the JSON `field`, with dots for nesting."""

    kind: Literal["mqtt"] = "mqtt"
    topic: Topic | None = None
    field: str | None = None
    broker: BrokerUrl | None = None
    username: str | None = None
    password: SecretStr | None = None
    keep_alive_topic: Topic | None = None
    keep_alive_payload: str = Field(default="", max_length=1000)
    keep_alive_s: float = Field(default=30, ge=0.1)


class FeedWind(MqttSource):
    invert: bool = False


class ReplayedWind(RecordedWind):
    kind: Literal["file"]


class ChainWind(MarkovWind):
    """Rates are per hour."""

    kind: Literal["markov"]


class MeterSource(LiveSource):
    """`positive` has no default, because makers differ and the wrong sign would offer the homes the site's import."""

    positive: Literal["import", "export", "spill"]
    loop_s: float = Field(default=LOOP_S, ge=60, le=86_400)
    frozen_after_s: float = Field(default=3600, gt=0)

    @property
    def has_export_apart(self) -> bool:
        return False

    @model_validator(mode="after")
    def _check_sign(self) -> Self:
        if self.has_export_apart and self.positive != "import":
            raise ValueError('where export is read apart, the first number is the import: set `positive = "import"`')
        return self


class MqttMeter(MeterSource, MqttSource):
    export_topic: Topic | None = None
    export_field: str | None = None

    @property
    def has_export_apart(self) -> bool:
        return self.export_topic is not None or self.export_field is not None

    @model_validator(mode="after")
    def _check_export(self) -> Self:
        is_same = (self.export_topic or self.topic, self.export_field or self.field) == (self.topic, self.field)
        if self.has_export_apart and is_same:
            raise ValueError("`export_topic` and `export_field` name the same number as `topic` and `field`")
        return self


class PolledMeter(MeterSource):
    host: Annotated[str, AfterValidator(_check_host)]
    port: int = Field(default=502, ge=1, le=65_535)
    device_id: int = Field(default=1, ge=0, le=255)
    poll_s: float = Field(default=5, ge=0.05, le=600)

    @model_validator(mode="after")
    def _check_poll(self) -> Self:
        if self.stale_after_s < 2 * self.poll_s:
            raise ValueError("`stale_after_s` must be at least twice `poll_s`, or one lost answer stops the allowance")
        return self


class ModbusMeter(PolledMeter):
    """Addresses are those on the wire, which count from 0."""

    kind: Literal["modbus"]
    address: Register
    export_address: Register | None = None
    table: Literal["holding", "input"] = "holding"
    type: NumberType
    word_order: Literal["big", "little"] = "big"

    @property
    def has_export_apart(self) -> bool:
        return self.export_address is not None


class SunSpecMeter(PolledMeter):
    """`number` counts the device's meters from 1."""

    kind: Literal["sunspec"]
    unit: Literal["W"] = "W"
    number: int = Field(default=1, ge=1, le=16)


MeterTable = MqttMeter | ModbusMeter | SunSpecMeter
