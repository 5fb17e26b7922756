"""The thermostat as Home Assistant's MQTT integration sees it. Status goes in; messages and requests come out."""

import json
from collections.abc import Mapping
from typing import Any

from common.errors import InputError
from common.network.mqtt import Message
from common.readers.documents import validate
from thermostat.config.parts import HomeAssistant
from thermostat.household import Household
from thermostat.overrides import Request
from thermostat.units import TemperatureUnit


class HomeAssistantDevice:
    """A climate entity, a switch for opting out, the wind allowance and an alarm."""

    def __init__(self, table: HomeAssistant, thermostat_id: str, household: Household) -> None:
        self._table, self._household = table, household
        self._id, self._base = f"zwind_{thermostat_id}", f"zwind-thermostat/{thermostat_id}"
        self.birth_topic = f"{table.discovery_prefix}/status"
        self.topics = [f"{self._base}/set/+", self.birth_topic]
        self.offline = Message(f"{self._base}/availability", b"offline", retained=True)

    def announcements(self) -> list[Message]:
        """What to publish after each connection, and whenever Home Assistant starts."""
        shared = {
            "availability_topic": self.offline.topic,
            "device": {"identifiers": [self._id], "name": self._table.name, "manufacturer": "zwind"},
            "origin": {"name": "zwind"},
            "qos": 1,
        }
        discovery = [
            Message(
                f"{self._table.discovery_prefix}/{component}/{self._id}/{entity}/config",
                json.dumps({**shared, "unique_id": f"{self._id}_{entity}", **fields}).encode(),
                retained=True,
            )
            for (component, entity), fields in self._entities().items()
        ]
        return [*discovery, self.offline._replace(payload=b"online")]

    def _entities(self) -> dict[tuple[str, str], dict[str, Any]]:
        config, state = self._household.config, f"{self._base}/state"
        coolest, warmest = map(config.unit.from_c, self._household.range_c)
        climate = {
            "name": None,
            "modes": ["off", config.comfort.mode],
            "preset_modes": ["hold", "away"],
            "temperature_unit": config.unit,
            "min_temp": coolest,
            "max_temp": warmest,
            "temp_step": 0.5 if config.unit is TemperatureUnit.C else 1.0,
            "precision": 0.1,
            "mode_command_topic": f"{self._base}/set/mode",
            "preset_mode_command_topic": f"{self._base}/set/preset",
            "temperature_command_topic": f"{self._base}/set/limit",
        }
        for topic, template, key in (
            ("mode_state_topic", "mode_state_template", "mode"),
            ("preset_mode_state_topic", "preset_mode_value_template", "preset"),
            ("temperature_state_topic", "temperature_state_template", "limit"),
            ("current_temperature_topic", "current_temperature_template", "temperature"),
            ("action_topic", "action_template", "action"),
        ):
            climate |= {topic: state, template: _template(key)}

        def showing(name: str, key: str, **more: str) -> dict[str, Any]:
            return {"name": name, "state_topic": state, "value_template": _template(key), **more}

        return {
            ("climate", "thermostat"): climate,
            ("switch", "opt_out"): showing("Opt out", "opt_out", command_topic=f"{self._base}/set/opt_out"),
            ("sensor", "wind"): showing("Wind allowance", "wind", unit_of_measurement="%", state_class="measurement"),
            ("binary_sensor", "alarm"): showing(
                "Alarm",
                "alarm",
                device_class="problem",
                json_attributes_topic=state,
                json_attributes_template='{{ {"alarms": value_json.alarms} | tojson }}',
            ),
        }

    def state(self, status: Mapping[str, Any]) -> Message:
        setting, mode, temperature = status["setting"], status["mode"], status["temperature"]
        idle = "off" if setting == "off" else "idle"
        state = {
            "mode": "off" if setting == "off" else mode,
            "action": f"{mode}ing" if status["relay"] else idle,
            "preset": setting if setting in ("hold", "away") else "none",
            "limit": status["limit"],
            "temperature": None if temperature is None else round(temperature, 1),
            "opt_out": "ON" if status["opted_out"] else "OFF",
            "wind": None if status["allowance"] is None else round(100 * status["allowance"]),
            "alarm": "ON" if status["alarms"] else "OFF",
            "alarms": [f"{part}: {text}" for part, text in status["alarms"].items()],
        }
        return Message(f"{self._base}/state", json.dumps(state).encode(), retained=True)

    def request(self, message: Message) -> Request | None:
        """What a message asks for, if anything. Raises InputError for one that makes no sense."""
        # A retained command would undo, at each reconnection, whatever the householder has done since.
        if message.retained or not message.topic.startswith(f"{self._base}/set/"):
            return None
        text = message.payload[:100].decode(errors="replace").strip().lower()
        setting = self._household.overrides.setting
        match message.topic.rpartition("/")[2], text:
            case "limit", _:
                if setting == "off":
                    raise InputError("the thermostat is off. Switch it on before setting a limit.")
                fields = {"action": "hold" if setting == "hold" else "limit", "temp": text}
                return validate(Request, fields, message.topic)
            case ("mode", "off") | ("preset", "hold" | "away"):
                return Request.model_validate({"action": text})
            case "mode", mode if mode == self._household.config.comfort.mode:
                return Request(action="resume") if setting == "off" else None
            case "preset", "none":
                return None if setting == "off" else Request(action="resume")
            case "opt_out", "on" | "off":
                return Request(action="opt-out" if text == "on" else "opt-in")
        raise InputError(f"{message.topic}: {text!r} is not a command.")


def _template(key: str) -> str:
    return f"{{{{ value_json.{key} }}}}"
