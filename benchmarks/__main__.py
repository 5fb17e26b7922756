"""Run each comparison side by side, and print the ratios. Name some to run only those."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks import capacity, crashes, fan_out, numerics, reports, scale
from benchmarks.measuring import print_rows

BENCHMARKS = {
    "simulator": numerics.simulator,
    "start-up": numerics.start_up,
    "planner": numerics.planner,
    "growth": numerics.growth,
    "throughput": reports.throughput,
    "fan-out": fan_out.fan_out,
    "home": reports.home,
    "crashes": crashes.crashes,
    "capacity": capacity.capacity,
    "cluster": scale.cluster,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="|".join(BENCHMARKS))
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark {unknown.pop()}")
    rows = []
    for name in names:
        print(f"{name} ...", file=sys.stderr)
        with tempfile.TemporaryDirectory() as folder:
            rows += BENCHMARKS[name](Path(folder))
    print_rows(rows)


if __name__ == "__main__":
    main()
