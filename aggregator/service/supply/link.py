"""Brings an instrument its numbers, from MQTT or Modbus, and says why when none come."""

import asyncio
import contextlib
import hashlib
import json
import secrets
from collections import Counter
from collections.abc import AsyncIterator, Callable
from typing import NamedTuple

from aggregator.service.enrolment.logins import feed_topic_of
from aggregator.service.site.supply_settings import LiveSource, ModbusMeter, MqttMeter, MqttSource, SunSpecMeter
from aggregator.service.supply.instrument import Instrument
from common.network.json_fields import field_in
from common.network.mqtt import Broker, Connection, Message
from common.protocol.envelope import RefusedError
from common.protocol.messages import MAX_PAYLOAD_BYTES

_LARGEST_NUMBER = 1e30


class LiveReading(NamedTuple):
    """An instrument at one moment. `power_kw` is given even where `problem` says that it is not believed."""

    settings: str
    """A digest, by which `zwind meter` knows whether a running service has the settings that are now in the file."""
    read_at: float | None
    numbers: list[float | None]
    power_kw: float | None
    problem: str | None


def digest_of(settings: LiveSource) -> str:
    return hashlib.sha256(settings.model_dump_json().encode()).hexdigest()[:16]


class InstrumentLink:
    """The owner of the connection to the site's broker subscribes to `site_topics`, and passes those to `receive`."""

    def __init__(self, instrument: Instrument, site_id: str, now: Callable[[], float]) -> None:
        self.instrument, self._site_id, self._now = instrument, site_id, now
        self.refused: Counter[str] = Counter()
        self._digest = digest_of(instrument.settings)
        self._fault: str | None = None
        self._connection: Connection | None = None
        self._places: list[tuple[str, str | None]] = []
        self.site_topics: list[str] = []
        settings = instrument.settings
        if isinstance(settings, MqttSource):
            topic = settings.topic or feed_topic_of(site_id)
            self._places = [(topic, settings.field)]
            if isinstance(settings, MqttMeter) and settings.has_export_apart:
                self._places.append((settings.export_topic or topic, settings.export_field or settings.field))
            self._topics = list(dict.fromkeys(topic for topic, _ in self._places))
            self.site_topics = [] if settings.broker else self._topics
            self.source = " and ".join(self._topics)
        else:
            assert isinstance(settings, ModbusMeter | SunSpecMeter)
            self.source = f"{settings.host}:{settings.port}, device {settings.device_id}"

    @contextlib.asynccontextmanager
    async def running(self, site_connection: Connection | None) -> AsyncIterator[None]:
        """`site_connection` may be None if there are no `site_topics`."""
        settings, task = self.instrument.settings, None
        async with contextlib.AsyncExitStack() as stack:
            if isinstance(settings, ModbusMeter | SunSpecMeter):
                from aggregator.service.supply.modbus import poll

                task = asyncio.create_task(poll(settings, self._record_all, self._note_fault))
            elif isinstance(settings, MqttSource):
                self._connection = site_connection
                if settings.broker:
                    password = settings.password.get_secret_value() if settings.password else None
                    broker = Broker([settings.broker], settings.username, password)
                    name = f"zwind-{self._site_id}-{self.instrument.table}-{secrets.token_hex(4)}"
                    self._connection = Connection(broker, name, self.receive, topics=self._topics)
                    await stack.enter_async_context(self._connection)
                task = asyncio.create_task(self._keep_alive(settings))
            assert task
            try:
                yield
            finally:
                # On Python 3.11, pymodbus's `wait_for` loses a cancellation that comes together with an answer.
                while task.cancel():
                    await asyncio.wait([task], timeout=0.1)

    def receive(self, message: Message) -> None:
        refusals = []
        for index, (topic, field) in enumerate(self._places):
            if topic == message.topic:
                try:
                    self.instrument.record(self._now(), self._number_in(message, field, index), index)
                except RefusedError as refusal:
                    refusals.append(str(refusal))
        if refusals:
            self.refused[refusals[0]] += 1
        else:
            self._fault = None

    def problem(self, rated_kw: float) -> str | None:
        """Why the instrument's reading is of no use now."""
        now, instrument = self._now(), self.instrument
        if instrument.is_fresh(now):
            return instrument.implausibility(now, rated_kw)
        cause = (self._connection and self._connection.problem) or self._fault
        what = "wind power" if instrument.table == "wind" else "meter reading"
        return f"no fresh {what} on {self.source}" + (f" ({cause})" if cause else "")

    def reading(self, rated_kw: float) -> LiveReading:
        instrument, power_kw = self.instrument, self.instrument.unchecked_kw
        read_at = None if power_kw is None else instrument.read_at
        return LiveReading(self._digest, read_at, list(instrument.numbers), power_kw, self.problem(rated_kw))

    def _number_in(self, message: Message, field: str | None, index: int) -> float:
        table = self.instrument.table
        if message.retained:
            self._fault = "the only reading was a retained one, of unknown age"
            raise RefusedError(f"retained {table}")
        is_oversized = len(message.payload) > MAX_PAYLOAD_BYTES
        with contextlib.suppress(ValueError, RecursionError):
            value = "" if is_oversized else message.payload.decode("utf-8-sig")
            if field is not None:
                value = str(field_in(json.loads(value), field))
            if abs(number := float(value.strip().strip('"'))) < _LARGEST_NUMBER:
                return number
        self._fault = f"the last message was not JSON with a number at {field}"
        if field is None:
            key = "export_field" if index else "field"
            self._fault = f"the last message was not a number such as 412.5; for JSON, set {table}.{key}"
        raise RefusedError("oversized" if is_oversized else f"unreadable {table}")

    def _record_all(self, numbers: list[float]) -> None:
        self._fault = None
        for index, number in enumerate(numbers):
            self.instrument.record(self._now(), number, index)

    def _note_fault(self, fault: str) -> None:
        self._fault = fault

    async def _keep_alive(self, settings: MqttSource) -> None:
        connection, topic = self._connection, settings.keep_alive_topic
        while connection and topic:
            is_sent = connection.ready and connection.publish(topic, settings.keep_alive_payload)
            await asyncio.sleep(settings.keep_alive_s if is_sent else 0.1)
