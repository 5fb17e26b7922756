"""Drive GridLAB-D's houses, whose physics is not zwind's, with the thermostat's own controller.

    ZWIND_DATA_DIR=DATA python -m benchmarks.gridlabd_houses
    python -m benchmarks.gridlabd_houses --speed

GridLAB-D is installed on first use in a venv of its own: $ZWIND_GRIDLABD_VENV, or ~/.cache/zwind/gridlabd.
"""

import argparse
import csv
import datetime as dt
import json
import os
import pickle
import subprocess
import sys
import tempfile
import venv
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from aggregator.planning.exact import plan_exact
from common.process.terminal import print_table
from common.scenario.conditions import Conditions, between, draw_conditions
from common.scenario.homes import draw_homes
from common.scenario.schema import Scenario, load_scenario
from thermostat.config import Config
from thermostat.config.comfort import ComfortConfig
from thermostat.controller import ControlSettings

ROOT = Path(__file__).resolve().parents[1]
REQUIREMENT = "gridlabd==6.0.0"
START, END = dt.date(2018, 7, 14), dt.date(2018, 7, 29)
"""A day to settle, then the two weeks around Austin's hottest day of 2018."""

MINUTES_A_DAY = 1440
HALF_DEADBAND_C = 1 / 1.8
STANDARD_TIME = dt.timezone(dt.timedelta(hours=-6))
TMY3_FROM_EPW = {2: 10, 3: 11, 4: 13, 7: 14, 10: 15, 25: 22, 28: 23, 31: 6, 34: 7, 37: 8, 43: 20, 46: 21}
"""Column numbers: five radiations, two sky covers, dry bulb, dew point, humidity, and wind direction and speed."""


def gridlabd_python() -> Path:
    folder = Path(os.environ.get("ZWIND_GRIDLABD_VENV") or Path.home() / ".cache/zwind/gridlabd")
    python = folder / "bin/python"
    if not python.exists():
        venv.create(folder, with_pip=True)
    if not any(folder.glob("lib/*/site-packages/gridlabd-*.dist-info")):
        subprocess.run([python, "-m", "pip", "install", "--quiet", REQUIREMENT], check=True, stdout=sys.stderr)
    return python


def write_tmy3(epw: Path, path: Path) -> None:
    """GridLAB-D reads no EPW. Both formats are hour-ending, in standard time."""
    rows = list(csv.reader(epw.read_text().splitlines()))
    _, city, state, _, _, station, latitude, longitude, zone, elevation = rows[0]
    lines = [f'{station},"{city}",{state},{zone},{latitude},{longitude},{elevation}', "Date (MM/DD/YYYY),Time (HH:MM)"]
    for row in rows[8:]:
        cells = [f"{int(row[1]):02}/{int(row[2]):02}/{row[0]}", f"{int(row[3]):02}:00", *["0"] * 69]
        for column, source in TMY3_FROM_EPW.items():
            cells[column] = f"{float(row[source]):.1f}"
        cells[40] = f"{float(row[9]) / 100:.0f}"
        lines.append(",".join(cells))
    path.write_text("\n".join(lines) + "\n")


def model_text(houses: int, start_s: float, steps: int, weather: str, control: str, seed: int) -> str:
    """Houses of 1,500 to 2,500 ft² and three grades of insulation. GridLAB-D derives the rest, and sizes the units."""
    start, stop = (dt.datetime.fromtimestamp(start_s + 60 * step, STANDARD_TIME) for step in (0, steps + 60))
    parts = [
        "#set minimum_timestep=60\n#set randomseed=1",
        f"clock {{\ntimezone CST6;\nstarttime '{start:%Y-%m-%d %H:%M:%S}';\nstoptime '{stop:%Y-%m-%d %H:%M:%S}';\n}}",
        "module tape;\nmodule climate;\nmodule residential {\nimplicit_enduses LIGHTS|PLUGS;\n}",
        f"object climate {{\nname weather;\n{weather}\n}}",
    ]
    rng = Random(seed)
    for house in range(houses):
        temp_f = round(rng.uniform(73, 76), 2)
        fields = {
            "name": f"h{house}",
            "floor_area": rng.randint(1500, 2500),
            "thermal_integrity_level": rng.choice(["NORMAL", "ABOVE_NORMAL", "GOOD"]),
            "cooling_system_type": "ELECTRIC",
            "heating_system_type": "GAS",
            "heating_setpoint": 40,
            "cooling_setpoint": 75,
            "air_temperature": temp_f,
            "mass_temperature": temp_f,
            "thermostat_control": control,
            "thermostat_cycle_time": 300,
        }
        parts.append("object house {\n" + "".join(f"{key} {value};\n" for key, value in fields.items()) + "}")
    # Without an event each minute, GridLAB-D 6.0's `step` runs on to its next event and then sets its clock back.
    parts.append("object recorder {\nparent h0;\nproperty air_temperature;\ninterval 60;\nfile h0.csv;\n}")
    return "\n".join(parts) + "\n"


def run_job(folder: Path, model: str, job: dict[str, Any]) -> dict[str, Any]:
    (folder / "houses.glm").write_text(model)
    (folder / "job").write_bytes(pickle.dumps(job | {"model": str(folder / "houses.glm")}))
    command = [gridlabd_python(), ROOT / "benchmarks/gridlabd_worker.py", folder / "job"]
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr[-2000:])
    result: dict[str, Any] = pickle.loads((folder / "job.result").read_bytes())
    return result


def time_gridlabd(houses: int = 1000, steps: int = MINUTES_A_DAY) -> dict[str, float]:
    """Time only the stepping, at one minute, of houses under GridLAB-D's own thermostat at a steady 35 °C."""
    start_s = dt.datetime.combine(START, dt.time(), STANDARD_TIME).timestamp()
    weather = "latitude 30.32;\nlongitude -97.77;\ntemperature 95;\nhumidity 0.5;"
    with tempfile.TemporaryDirectory() as folder:
        timed = run_job(Path(folder), model_text(houses, start_s, steps, weather, "FULL", 0), {"steps": steps})
    return timed | {"houses": houses, "steps": steps, "house_steps_per_s": houses * steps / timed["wall_s"]}


def texas(folder: Path, data: Path) -> Scenario:
    (folder / "data").symlink_to(data)
    (folder / "texas.toml").write_text((ROOT / "examples/texas.toml").read_text())
    return load_scenario(folder / "texas.toml")


def measure(result: dict[str, Any], limits: Any, conditions: Conditions) -> dict[str, float]:
    """Per home, without the first day. Import is max(0, load - wind), in 15-minute means."""
    temp_c, power_kw, limits, wind_kw = (
        values[MINUTES_A_DAY:] for values in (result["temp_c"], result["power_kw"], limits, conditions.wind)
    )
    load_kw, excess_c, running = power_kw.mean(axis=1), np.maximum(0, temp_c - limits), power_kw > 0
    import_kw = np.maximum(0, (load_kw - wind_kw).reshape(-1, 15).mean(axis=1))
    figures = {
        "import kW": import_kw.mean(),
        "mean square": (import_kw**2).mean(),
        "peak kW": import_kw.max(),
        "load kW": load_kw.mean(),
        "discomfort": (excess_c**2).mean(),
        "% 1 °C over": 100 * (excess_c > 1).mean(),
        "% under floor": 100 * (temp_c < conditions.scenario.scale.floor).mean(),
        "coldest °C": temp_c.min(),
        "starts a day": (running[1:] & ~running[:-1]).mean() * MINUTES_A_DAY,
        "shortest min": min(np.diff(np.flatnonzero(np.diff(house))).min() for house in running.T),
    }
    return {name: float(value) for name, value in figures.items()}


def compare(data: Path, houses: int, seed: int) -> dict[str, dict[str, float]]:
    """The plans are made on the scenario's own houses and whole summer: zwind is told nothing of GridLAB-D's."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scenario = texas(folder, data)
        conditions = draw_conditions(between(scenario, START, END), houses, seed)
        homes = draw_homes(scenario, houses, seed)
        limits = np.column_stack([conditions.limits_of(homes, house) for house in range(houses)])
        write_tmy3(data / "austin_2018.epw", folder / "austin.tmy3")

        def run(limits: Any, settings: ControlSettings | None = None, **job: Any) -> dict[str, Any]:
            weather, control = 'tmyfile "austin.tmy3";\ninterpolate LINEAR;', "NONE" if settings else "FULL"
            model = model_text(houses, conditions.start_epoch_s, conditions.steps, weather, control, seed)
            result = run_job(folder, model, {"limits": limits, "settings": settings, "seed": seed, **job})
            if np.abs(result["outdoor_c"] - conditions.outdoor).mean() > 0.5:
                raise RuntimeError("GridLAB-D's weather is not the scenario's")
            if np.abs(np.diff(result["temp_c"], axis=0)).max() > 1.0:
                raise RuntimeError("GridLAB-D's houses did not advance a minute at a time")
            if settings and not np.array_equal(result["commanded"], result["power_kw"] > 0):
                raise RuntimeError("GridLAB-D's compressors did not follow the controller")
            return result

        def planned(soft: bool) -> list[tuple[float, float]]:
            distribution = plan_exact(scenario, soft=soft, seed=seed).distribution
            return [
                (float(z), float(r))
                for z, r in zip(*distribution.sample(houses, np.random.default_rng(seed)), strict=True)
            ]

        own = run(limits)
        rated_kw = np.mean([house[house > 0].mean() for house in own["power_kw"].T])
        allowance = np.minimum(1, conditions.wind / rated_kw)
        table = {"GridLAB-D, set point at the limit": measure(own, limits, conditions)}
        lowest = np.full_like(limits, scenario.scale.lowest)
        for label, setpoints in (("1 °F under it", limits), ("1 °F under the lowest limit", lowest)):
            table[f"GridLAB-D, {label}"] = measure(run(setpoints - HALF_DEADBAND_C), limits, conditions)
        device = Config(comfort=ComfortConfig(floor=scenario.scale.floor, limits=list(scenario.scale.limits))).control
        top = [(1.0, 0.0)] * houses
        for label, (settings, thresholds) in {
            "no signal": (device, None),
            "Z at the top": (device, top),
            "planned": (device, planned(soft=False)),
            "planned, soft": (device, planned(soft=True)),
        }.items():
            print(f"running zwind, {label}", file=sys.stderr)
            result = run(limits, settings, thresholds=thresholds, allowance=allowance)
            table[f"zwind, {label}"] = measure(result, limits, conditions)
    print(f"mean rated power {rated_kw:.2f} kW, mean wind {conditions.wind.mean():.2f} kW a home", file=sys.stderr)
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--speed", action="store_true", help="only time a day of GridLAB-D's houses")
    parser.add_argument("--houses", type=int, help="default: 100, or 1000 with --speed")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.speed:
        print(json.dumps(time_gridlabd(args.houses or 1000)))
        return
    if not os.environ.get("ZWIND_DATA_DIR"):
        parser.error("set ZWIND_DATA_DIR to the folder with austin_2018.epw and ercot_2018_hourly_wind.csv")
    table = compare(Path(os.environ["ZWIND_DATA_DIR"]).resolve(), args.houses or 100, args.seed)
    rows = [[label, *(f"{value:.3g}" for value in figures.values())] for label, figures in table.items()]
    print_table(["thermostat", *next(iter(table.values()))], rows)


if __name__ == "__main__":
    main()
