"""What the demo's service is told of a scenario's power: the wind, or the reading of the site's meter."""

from collections import deque
from typing import Any

from common.clock import DAY_S
from common.scenario.conditions import Conditions
from common.scenario.schema import Scenario


class ScenarioWind:
    """The wind of a scenario's conditions, as the service's source."""

    def __init__(self, conditions: Conditions) -> None:
        scenario = conditions.scenario
        self._conditions, self._wind = conditions, conditions.wind
        if scenario.site.other_load and scenario.site.signal == "wind":
            self._wind = conditions.allowance * scenario.rated_power

    def power_kw(self, now: float, homes: int, rated_kw: float) -> float:
        conditions = self._conditions
        step = min(int((now - conditions.start_epoch_s) // conditions.step_s), conditions.steps - 1)
        return max(0.0, float(self._wind[step])) * homes


class ScenarioMeter:
    """The site's import, as late as the scenario's meter is. It shows 0 until the first reading arrives."""

    def __init__(self, conditions: Conditions, homes: int) -> None:
        self._surplus_kw = iter((conditions.wind * homes).tolist())
        length = round(conditions.scenario.site.meter_delay_s / conditions.step_s) + 1
        self._readings = deque([0.0] * length, length)

    @property
    def import_kw(self) -> float:
        return self._readings[0]

    def measure(self, load_kw: float) -> None:
        """Take the homes' load in the next step."""
        self._readings.append(load_kw - next(self._surplus_kw))


def meter_settings(scenario: Scenario) -> dict[str, Any] | None:
    """The site's `[meter]` table. A simulated meter has no faults, whatever the scenario's wind."""
    if scenario.site.signal != "meter":
        return None
    sound = {"max_kw": 1e12, "frozen_after_s": 400 * DAY_S}
    return {"kind": "mqtt", "unit": "kW", "positive": "import", "loop_s": scenario.site.loop_s, **sound}
