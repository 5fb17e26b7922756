"""Many homes on the real clock, each on its own TLS connection to the Mosquitto that `zwind init` sets up.

Everything runs on loopback, on this machine: python -m benchmarks.scale
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import psutil

from aggregator.service.collection import history
from aggregator.service.site.folder import Site
from benchmarks.measuring import ROOT, ZWIND, seconds_of
from common.network.sockets import free_port
from common.process.terminal import print_table
from tests.support.brokers import wait_until
from tests.support.deployed import NATS_HOSTS, nats_node
from tests.support.wire import Wire

SLOTS = 3
_WARM_UP_WINDOWS = 15
_WIND = {"kind": "markov", "rates": [[0, 30], [30, 0]], "allowances": [0.1, 0.4]}


def run_fleet(folder: Path, homes: int, windows: int, slot_s: int, streets: int, nats: bool) -> None:
    site, window_s = Site(folder / "site"), SLOTS * slot_s
    env = os.environ | {"ZWIND_SITE": str(site.folder), "ZWIND_WIND": json.dumps(_WIND), "ZWIND_HTTP_PORT": "0"}

    def run(*command: object) -> None:
        subprocess.run(list(map(str, command)), env=env, check=True, capture_output=True)

    def start(*command: object) -> psutil.Process:
        log = stack.enter_context((folder / "log").open("ab"))
        process = stack.enter_context(subprocess.Popen(list(map(str, command)), env=env, stdout=log, stderr=log))
        stack.callback(process.terminate)
        return psutil.Process(process.pid)

    simulate = [sys.executable, "-m", "thermostat", "simulate", ROOT / "examples/synthetic.toml"]
    simulate += ["--folder", folder / "fleet"]
    commands = [[*simulate, "--homes", len(range(n, homes, streets)), "--prefix", f"s{n}"] for n in range(streets)]
    port, cluster = free_port(), ["--nats", *(f"--host={host}" for host in NATS_HOSTS)] if nats else []
    run(ZWIND, "init", "--port", port, "--slot-s", slot_s, "--slots", SLOTS, *cluster)
    for command in commands:
        run(*command, "--prepare")
    print(
        f"Enrolled {homes:,} homes in {seconds_of(lambda: run(ZWIND, 'enroll', folder / 'fleet')):.1f} s.", flush=True
    )

    with ExitStack() as stack:
        if nats:
            route_port = free_port()
            nodes = [nats_node(site.folder, host, port, route_port) for host in NATS_HOSTS]
            for node in nodes:
                node.start()
                stack.callback(node.kill)
            brokers = [psutil.Process(node.popen.pid) for node in nodes]
        else:
            brokers = wait_until(start(ZWIND, "broker").children, "Mosquitto")
        aggregator = start(ZWIND, "serve")
        fleet = [start(*command) for command in commands]
        store = stack.enter_context(site.open_store())
        first, samples = None, []
        for _ in range(_WARM_UP_WINDOWS + windows):
            # Just before the next roll call, when the last one has had its time.
            time.sleep(window_s - (time.time() + 1) % window_s)
            window = next(history.read_windows(store, int(time.time() // window_s) - 1), None)
            parts = {"aggregator": [aggregator], "broker": brokers, "homes": fleet}
            sample = {name: _usage(processes) for name, processes in parts.items()}
            shown = ", ".join(f"{name} {cpu_s:.1f} s {mb:.0f} MB" for name, (cpu_s, mb) in sample.items())
            counts = f"{window.homes_listed:,} listed, {window.homes_summed:,} summed" if window else "no window"
            print(f"{counts}; {shown}", file=sys.stderr, flush=True)
            if first is not None:
                samples.append(sample)
                if len(samples) > windows:
                    break
            elif window and window.homes_summed == homes:
                first, samples = window.window + 1, [sample]
        if first is None or len(samples) <= windows:
            sys.exit(
                f"The fleet did not come up in time. Try a longer --slot-s.\n{(folder / 'log').read_text()[-2000:]}"
            )
        connections = sum(bool(c.raddr) and c.laddr.port == port for each in brokers for c in each.net_connections())
        rows = list(history.read_windows(store, first, first + windows - 1))

    complete, total = sum(row.cohorts_complete for row in rows), rows[0].cohorts * windows
    print(f"{connections:,} connections; {complete:,} of {total:,} cohort windows complete ({complete / total:.2%}),")
    print(f"with {sum(row.homes_summed for row in rows):,} of {homes * windows:,} homes' windows in their sums.\n")
    table = []
    for name in samples[0]:
        cpu_ms = 1e3 * (samples[-1][name][0] - samples[0][name][0]) / homes / windows
        mb, quarter = [sample[name][1] for sample in samples[1:]], max(1, windows // 4)
        table.append([name, f"{cpu_ms:.3f}", f"{median(mb[:quarter]):.1f}", f"{median(mb[-quarter:]):.1f}"])
    print_table(["", "CPU ms a home and window", "MB, first quarter", "MB, last quarter"], table)


def _usage(processes: list[psutil.Process]) -> tuple[float, float]:
    """CPU seconds so far, and resident MB."""
    return sum(sum(each.cpu_times()[:2]) for each in processes), sum(each.memory_info().rss for each in processes) / 1e6


def count_bytes(folder: Path, homes: int = 240, windows: int = 12) -> None:
    """Traffic and storage at the default timing, with a signal every minute. They do not depend on the machine."""
    wire = Wire(folder, homes)
    wire.draw(0.5)
    wire.advance(900)
    wire.traffic.clear()
    before = _stored_bytes(wire)
    wire.advance(900 * windows, step_s=60)
    sizes: Counter[str] = Counter()
    for message in wire.traffic:
        audience, *_, kind = message.topic.split("/")[3:]
        copies = {"all": homes, "cohort": homes / len(wire.aggregator.fleet.cohorts)}.get(audience, 1)
        sizes[kind] += copies * (len(message.topic) + len(message.payload))
    sizes["stored"] = _stored_bytes(wire) - before
    wire.close()
    rows = [[kind, f"{size / homes / windows:,.0f}"] for kind, size in sizes.items()]
    print_table(["", "bytes a home and window"], rows)
    print()


def _stored_bytes(wire: Wire) -> int:
    return wire.store.db.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size").fetchone()[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=10_000)
    parser.add_argument("--windows", type=int, default=20)
    parser.add_argument("--slot-s", type=int, default=20, help=f"a window is {SLOTS} slots")
    parser.add_argument("--streets", type=int, default=2, help="processes of simulated homes")
    parser.add_argument("--nats", action="store_true", help="three NATS nodes in place of Mosquitto")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        count_bytes(Path(folder, "wire"))
        run_fleet(Path(folder), options.homes, options.windows, options.slot_s, options.streets, options.nats)


if __name__ == "__main__":
    main()
