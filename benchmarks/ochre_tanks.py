"""Drive OCHRE's electric water heaters with the thermostat's own controller, through a relay in series.

ZWIND_DATA_DIR=DATA python -m benchmarks.ochre_tanks
"""

import re
from functools import partial

import numpy as np

from benchmarks import gains
from benchmarks.cosimulation import STEP_S, Control, Record, Simulator
from benchmarks.gains import DAY_STEPS, Figures, Trial

SCENARIO = "texas-tanks.toml"
METER_STEPS = 60
HEIGHT_M = 1.22


def run_tanks(trial: Trial, setting_c: float, control: Control) -> Record:
    """`setting_c` is that of the tanks' own thermostats. All tanks start at the scenario's usual temperature."""
    load, steps = trial.scenario.load, trial.conditions.steps
    tank = {
        "Tank Volume (L)": load.litres,
        "Tank Height (m)": HEIGHT_M,
        "UA (W/K)": load.loss_w_per_c,
        "Capacity (W)": 1000 * load.rated_power_kw,
        "Setpoint Temperature (C)": setting_c,
        "Initial Temperature (C)": load.usual_c,
    }
    model = {
        "kind": "tanks",
        "homes": trial.homes,
        "start": trial.start,
        "steps": steps,
        "tank": tank,
        "surroundings": {"Mains Temperature (C)": load.mains_c, "Zone Temperature (C)": load.room_c},
        "litres_a_day": load.litres_a_day,
        "midnight_step": -int(trial.conditions.time_of_day_s[0] // STEP_S),
    }
    record = Simulator("ochre", model, {}).run(steps, "switch", control)
    if record["power_kw"][record["command"] == 0].any():
        raise RuntimeError("OCHRE's tanks drew power through an open relay")
    return record


def compare(trial: Trial, only: str = "") -> dict[str, Figures]:
    scenario, plan = trial.scenario, trial.plan(trial.scenario.cost)
    predicted, table = trial.predict(plan), {}
    for label, policy, setting_c, control in [
        ("own thermostats", "plain", scenario.load.usual_c, lambda *_: [True] * trial.homes),
        ("zwind, planned", "planned", scenario.comfort.ceiling, trial.zwind(plan, water_heater={})),
    ]:
        if re.search(only, label):
            name = f"OCHRE tanks, {label}" + (f", {scenario.name}" if policy == "planned" else "")
            record = trial.record(name, partial(run_tanks, trial, setting_c, control))
            litres, cold = record["litres"][DAY_STEPS:], record["outlet_c"][DAY_STEPS:] < scenario.load.cold_c
            cold_share = float(np.sum(litres * cold) / litres.sum())
            table[label] = trial.measure(record) | {
                "% cold litres": 100 * cold_share,
                "predicted kW": predicted[policy],
            }
    return table


def main() -> None:
    args = gains.options(__doc__, homes=32).parse_args()
    with gains.example(SCENARIO, gains.data_folder(), args.supply, args.times) as scenario:
        trial = Trial(scenario, args.homes, METER_STEPS, args.days, args.seed, args.keep)
        gains.print_figures("OCHRE's tanks", compare(trial, args.only))


if __name__ == "__main__":
    main()
