"""GridLAB-D's houses, stepped a minute at a time. This runs in GridLAB-D's own venv."""

import time
from typing import Any

import gridlabd
from cosimulation_worker import serve

STEP_S = 60


def _celsius(text: str) -> float:
    return (float(text.split()[0]) - 32) / 1.8


class Houses:
    """GridLAB-D has settled a minute by the time it can be read, so whatever is written takes effect a minute later."""

    def __init__(self, houses: int) -> None:
        self._names = [f"h{house}" for house in range(houses)]
        self._written: list[str | None] = [None] * houses
        self._model = model = gridlabd.DirectGridLabD()
        for stage in (lambda: model.load("houses.glm"), model.setup_after_load, lambda: model.set_time_step(STEP_S)):
            if stage() != gridlabd.GLDErrorCode.SUCCESS:
                raise RuntimeError(f"GridLAB-D refused the model: {model.get_messages()[-3:]}")

    def read(self) -> dict[str, Any]:
        temps, loads = (self._model.get_properties_by_class("house", key) for key in ("air_temperature", "hvac_load"))
        return {
            "temp_c": [_celsius(temps[name]) for name in self._names],
            "power_kw": [float(loads[name].split()[0]) for name in self._names],
            "outdoor_c": _celsius(self._model.get_property("weather", "temperature")[1]),
        }

    def switch(self, relays: list[bool]) -> dict[str, Any]:
        return self._step("system_mode", ["COOL" if on else "OFF" for on in relays])

    def set(self, set_points_c: list[float]) -> dict[str, Any]:
        return self._step("cooling_setpoint", [str(32 + 1.8 * set_point) for set_point in set_points_c])

    def time(self, steps: int) -> dict[str, float]:
        began_s, began_cpu_s = time.perf_counter(), time.process_time()
        for _ in range(steps):
            self._advance()
        return {"wall_s": time.perf_counter() - began_s, "cpu_s": time.process_time() - began_cpu_s}

    def _step(self, key: str, values: list[str]) -> dict[str, Any]:
        for name, value, written in zip(self._names, values, self._written, strict=True):
            if value != written:
                self._model.set_property(name, key, value)
        self._written = values
        self._advance()
        return self.read()

    def _advance(self) -> None:
        if self._model.step()[0] != gridlabd.GLDErrorCode.SUCCESS:
            raise RuntimeError(f"GridLAB-D failed: {self._model.get_messages()[-3:]}")


if __name__ == "__main__":
    serve(Houses)
