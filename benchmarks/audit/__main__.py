"""Attack the sums as a curious and as a steering aggregator would, and measure what the noise costs the operator.

python -m benchmarks.audit [curious] [steering] [energy]. It exits 1 if a claim of docs/privacy.md does not hold.
"""

import argparse
import sys
from pathlib import Path

from benchmarks.audit import curious, energy, steering
from common.protocol.noise import DEFAULT_NOISE
from common.scenario.conditions import draw_conditions
from common.scenario.schema import load_scenario

PARTS = ("curious", "steering", "energy")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(PARTS))
    parser.add_argument("--noise", type=float, default=DEFAULT_NOISE)
    parser.add_argument("--cohorts", type=int, default=4, help="cohorts of 24 that the curious aggregator attacks")
    parser.add_argument("--scenario", type=Path, help="for the day's energy; by default, the synthetic summer")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()}")
    if options.scenario:
        # Missing data should stop the run now, and not after the attacks.
        draw_conditions(load_scenario(options.scenario), 1, options.seed, days=1)
    runs = {
        "curious": lambda: curious.report(options.cohorts, options.noise, options.seed),
        "steering": lambda: steering.report(options.noise, options.seed),
        "energy": lambda: energy.report(options.scenario, options.noise, options.seed),
    }
    claims = {claim: holds for part in options.parts or PARTS for claim, holds in runs[part]().items()}
    for claim, holds in claims.items():
        print(f"{'holds ' if holds else 'FAILS '} {claim}")
    sys.exit(not all(claims.values()))


main()
