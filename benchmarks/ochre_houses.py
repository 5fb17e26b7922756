"""Drive copies of OCHRE's ResStock house with the thermostat's own controller.

ZWIND_DATA_DIR=DATA python -m benchmarks.ochre_houses
"""

from pathlib import Path

import numpy as np

from benchmarks import gains
from benchmarks.cosimulation import Control, Record, Simulator
from benchmarks.gains import WEATHER, Figures, Trial

SCENARIO = "texas-resstock.toml"
METER_STEPS = 60
"""OCHRE is too slow for a fleet, and a few houses ripple far more than one. Hourly means take most of that out."""


def run_houses(trial: Trial, data: Path, method: str, control: Control) -> Record:
    steps = trial.conditions.steps
    model = {"kind": "houses", "homes": trial.homes, "start": trial.start, "steps": steps}
    record = Simulator("ochre", model | {"weather": str(data / WEATHER)}, {}).run(steps, method, control)
    if method == "switch" and not np.array_equal(record["command"], record["power_kw"] > 0):
        raise RuntimeError("OCHRE's compressors did not follow the controller")
    return record


def compare(trial: Trial, data: Path, only: str = "") -> dict[str, Figures]:
    return gains.compare_houses(trial, "OCHRE", lambda *how: run_houses(trial, data, *how), only)


def main() -> None:
    args, data = gains.options(__doc__, homes=4).parse_args(), gains.data_folder()
    with gains.example(SCENARIO, data, args.supply, args.times) as scenario:
        trial = Trial(scenario, args.homes, METER_STEPS, args.days, args.seed, args.keep)
        gains.print_figures("OCHRE", compare(trial, data, args.only))


if __name__ == "__main__":
    main()
