"""How the gain changes with the amount of wind, and with solar in its place, in zwind's own simulator.

ZWIND_DATA_DIR=DATA python -m benchmarks.wind_amounts
"""

import argparse
from pathlib import Path

from aggregator.planning.exact import best_distributions
from aggregator.simulation.baselines import compare_policies
from benchmarks import gains
from benchmarks.gains import FOR_ENERGY, Figures
from common.progress import no_progress

SCENARIOS = ("texas-light.toml", "texas-resstock.toml")
SUPPLIES = [("wind", 0.25), ("wind", 0.5), ("wind", 1.0), ("wind", 2.0), ("wind", 4.0), ("solar", 1.0)]


def gain(name: str, data: Path, supply: str, times: float, homes: int, seed: int) -> Figures:
    """The whole summer, planned for energy under that very supply."""
    with gains.example(name, data, supply, times) as scenario:
        [(plan, _)] = best_distributions(scenario, [FOR_ENERGY], False, seed, no_progress)
        comparison = compare_policies(scenario.with_homes(homes), plan, seed=seed)
    plain, planned = comparison.outcomes["plain"], comparison.outcomes["planned"]
    return {
        "supply / plain load": float(comparison.wind.mean()) / plain.load_mean,
        "plain import kW": plain.grid_mean,
        "zwind import kW": planned.grid_mean,
        "import %": 100 * (planned.grid_mean / plain.grid_mean - 1),
        "saved kWh a day": 24 * (plain.grid_mean - planned.grid_mean),
        "energy %": 100 * (planned.load_mean / plain.load_mean - 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--homes", type=int, default=256)
    parser.add_argument("--seed", type=int, default=0)
    args, data = parser.parse_args(), gains.data_folder()
    for name in SCENARIOS:
        rows = {
            f"{supply} × {times:g}": gain(name, data, supply, times, args.homes, args.seed)
            for supply, times in SUPPLIES
        }
        gains.print_figures(name, rows)


if __name__ == "__main__":
    main()
