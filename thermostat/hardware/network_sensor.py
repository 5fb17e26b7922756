"""A temperature sensor on the home's own broker."""

import math

from common.network.json_fields import ABSENT
from thermostat.config.parts import MqttSensor
from thermostat.hardware.payloads import Availability, value_in


class NetworkSensor:
    """Many sensors publish only on change, so the last value stands for as long as the sensor is known to be online.

    A retained value has no age. It counts only on the same condition.
    """

    def __init__(self, sensor: MqttSensor) -> None:
        self._sensor = sensor
        self._availability = Availability(sensor.availability_topics)
        self._last_c: float | None = None
        self._fresh = False
        self._offered_at = -math.inf
        self.topics = [sensor.topic, *sensor.availability_topics]
        self.problem = ""
        """Why there may be no reading, and what to mend."""
        self.disconnected()

    def hear(self, topic: str, payload: bytes, *, retained: bool) -> None:
        was_online = self._availability.online
        self._availability.hear(topic, payload)
        if self._availability.online and not was_online:
            self._offered_at = -math.inf
        if topic == self._sensor.topic:
            self._hear_value(value_in(payload, self._sensor.key), retained)
        elif self._availability.offline:
            self.problem = f"{topic} says that it is offline. Check its battery and its range"

    def _hear_value(self, value: object, retained: bool) -> None:
        topic = self._sensor.topic
        if value is ABSENT:
            if self._last_c is None:
                self.problem = f"the messages on {topic} have no {self._sensor.key!r}. Check sensor.key"
            return
        try:
            self._last_c = self._sensor.unit.to_c(float(str(value)))
        except ValueError:
            self._last_c = None
            self.problem = f"{topic} says {value!r:.40}, which is no temperature. Check the sensor"
            return
        self._fresh, self._offered_at = not retained, -math.inf
        self.problem = f"nothing new on {topic}. If it publishes only on change, set sensor.availability_topics"

    def disconnected(self) -> None:
        self._availability.forget()
        self.problem = f"nothing heard on {self._sensor.topic}. Check the topic and the home's broker"

    def take(self, now: float) -> float | None:
        """A reading in °C, before the offset, if one is due."""
        # Repeat slowly: a repeat also confirms a jump, which the sensor's next message should get to contradict.
        repeat = self._availability.online and now - self._offered_at >= self._sensor.timeout_s / 2
        if not (self._fresh or repeat):
            return None
        self._fresh, self._offered_at = False, now
        return self._last_c
