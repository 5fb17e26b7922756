"""How many cohort windows complete when a fifth of the homes are offline and 1% more drop out in each window.

The real aggregator and real members, without sockets: python -m benchmarks.dropouts
"""

import argparse
import tempfile
from collections import Counter, deque
from pathlib import Path
from random import Random

from aggregator.service.collection.history import WindowOutcome
from common.network.mqtt import Message
from common.process.terminal import print_table
from common.protocol.keys import share_checks
from tests.support.wire import FIRST_WINDOW, RATED_KW, Wire

WINDOW_S = 900
CASES = {
    "at a random moment, for good": (False, None),
    "between roll call and report, back after an hour": (True, 4),
    "between roll call and report, for good": (True, None),
}


def outcomes(folder: Path, homes: int, windows: int, worst: bool, away_windows: int | None, seed: int) -> Counter[str]:
    """A home that is gone for good changes places with the longest absent, so that a fifth stays offline.

    It returns in its turn after 20 windows, which is too late to help.
    """
    share_checks(2 * homes)
    wire, rng = Wire(folder, homes, heartbeat_s=450), Random(seed)
    absent = deque(rng.sample(list(wire.members), homes // 5))
    wire.offline |= set(absent)
    wire.draw(0.5)
    doomed: set[str] = set()
    returns: dict[int, list[str]] = {}

    def vanish_once_present(message: Message) -> list[Message]:
        *_, home, kind = message.topic.split("/")
        if kind == "present" and home in doomed:
            wire.offline.add(home)
        return [message]

    wire.tamper = vanish_once_present
    wire.advance(WINDOW_S - 1, step_s=WINDOW_S)
    # Each turn begins a second before a roll call.
    for turn in range(windows + (away_windows or 0)):
        began = wire.now
        for home in returns.pop(turn, []):
            wire.connect(home)
        leaving = rng.sample([home for home in wire.members if home not in wire.offline], homes // 100)
        if away_windows:
            returns[turn + away_windows] = leaving
        else:
            absent += leaving
            returns[turn + 1] = [absent.popleft() for _ in leaving]
        doomed = set(leaving) if worst else set()
        moments = [] if worst else [(rng.uniform(0, WINDOW_S), home) for home in leaving]
        for moment, home in sorted([*moments, (1, ""), (31, ""), (61, ""), (WINDOW_S, "")]):
            wire.advance(began + moment - wire.now, step_s=WINDOW_S)
            wire.offline |= {home} - {""}
        wire.traffic.clear()
    rows = [row for row in wire.rows() if row.window < FIRST_WINDOW + windows]
    wire.close()
    for row in rows:
        assert row.outcome != WindowOutcome.COMPLETE or abs(row.grid_kw[0] - len(row.roster) * RATED_KW / 2) < 1e-3
    return Counter(str(row.outcome) for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=600)
    parser.add_argument("--windows", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rows = []
    for name, (worst, away_windows) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            counts = outcomes(Path(folder), options.homes, options.windows, worst, away_windows, options.seed)
        share = counts[WindowOutcome.COMPLETE] / counts.total()
        rows.append([name, f"{counts.total():,}", f"{counts[WindowOutcome.COMPLETE]:,}", f"{share:.1%}"])
    print_table(["homes drop out", "cohort windows", "complete", "share"], rows)


if __name__ == "__main__":
    main()
