"""Step GridLAB-D houses a minute at a time. `gridlabd_houses.py` runs this in GridLAB-D's own venv.

It takes the path of a pickled job and pickles the result beside it.
"""

import pickle
import sys
import time
from pathlib import Path
from random import Random
from typing import Any

import gridlabd
import numpy as np

from common.control.guidance import Guidance
from thermostat.controller import Controller
from thermostat.units import TemperatureUnit

STEP_S = 60


def open_model(path: str) -> Any:
    model = gridlabd.DirectGridLabD()
    for stage in (lambda: model.load(path), model.setup_after_load, lambda: model.set_time_step(STEP_S)):
        if stage() != gridlabd.GLDErrorCode.SUCCESS:
            raise RuntimeError(f"GridLAB-D refused the model: {model.get_messages()[-3:]}")
    return model


def advance(model: Any) -> None:
    if model.step()[0] != gridlabd.GLDErrorCode.SUCCESS:
        raise RuntimeError(f"GridLAB-D failed: {model.get_messages()[-3:]}")


def read(model: Any, names: list[str], quantity: str) -> list[float]:
    values = model.get_properties_by_class("house", quantity)
    return [float(values[name].split()[0]) for name in names]


def time_houses(model: Any, job: dict[str, Any]) -> dict[str, Any]:
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    for _ in range(job["steps"]):
        advance(model)
    return {"wall_s": time.perf_counter() - began_s, "cpu_s": time.process_time() - began_cpu_s}


def run_houses(model: Any, job: dict[str, Any]) -> dict[str, Any]:
    """Under GridLAB-D's thermostat if the job has no `settings`, and under zwind's controller if it has.

    GridLAB-D has settled a minute by the time it can be read, so whatever is written takes effect a minute later.
    """
    limits, settings = job["limits"], job["settings"]
    steps, houses = limits.shape
    names = [f"h{house}" for house in range(houses)]
    controllers = [Controller(settings, 0.0, Random(job["seed"] + house)) for house in range(houses) if settings]
    written: list[object] = [None] * houses
    temp_c, power_kw = np.empty((steps, houses)), np.empty((steps, houses))
    commanded, outdoor_c = np.zeros((steps, houses), bool), np.empty(steps)

    for step in range(steps):
        now = float(step * STEP_S)
        temp_c[step] = temps = [TemperatureUnit.F.to_c(temp) for temp in read(model, names, "air_temperature")]
        for house, limit in enumerate(limits[step].tolist()):
            if settings:
                guidance = job["thresholds"] and Guidance(float(job["allowance"][step]), *job["thresholds"][house])
                controllers[house].read(now, temps[house])
                commanded[step, house] = on = controllers[house].step(now, limit, guidance)
                change = ("system_mode", "COOL" if on else "OFF")
            else:
                change = ("cooling_setpoint", str(TemperatureUnit.F.from_c(limit)))
            if change != written[house]:
                model.set_property(names[house], *change)
                written[house] = change
        advance(model)
        power_kw[step] = read(model, names, "hvac_load")
        outdoor_c[step] = TemperatureUnit.F.to_c(float(model.get_property("weather", "temperature")[1].split()[0]))
    return {"temp_c": temp_c, "power_kw": power_kw, "commanded": commanded, "outdoor_c": outdoor_c}


def main(path: Path) -> None:
    job = pickle.loads(path.read_bytes())
    result = (run_houses if "limits" in job else time_houses)(open_model(job["model"]), job)
    path.with_suffix(".result").write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
