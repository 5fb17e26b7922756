"""One aggregator process with a city's homes, at the default timing: python -m benchmarks.capacity

The real `Service` runs in a process of its own, with its learner and its store on the disk. It talks MQTT over TLS on
loopback to `city.City`, which stands in for the broker and the homes. Site time moves on a second as soon as the last
second's work is done, so a window takes as long as its work does.
"""

import argparse
import asyncio
import logging
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection as Pipe
from pathlib import Path
from typing import NamedTuple

from aggregator.service.collection import history
from aggregator.service.enrolment.registry import set_ordinary
from aggregator.service.runner import Service
from aggregator.service.site.folder import Site
from benchmarks.city import SETTLED_TOPIC, City, expected_run
from benchmarks.measuring import Row, print_rows
from common.clock import ManualClock
from common.network.mqtt import Message

HOMES = 250_000
START = 1_800_000_000.0
WINDOW_S = 900
_BEAT_S = 0.002


class Phase(NamedTuple):
    """`stall_s` is the longest that the process read no message, and `busiest_s` its most CPU for 30 s of site time."""

    cpu_s: float
    stall_s: float
    busiest_s: float
    peak_mb: float


class _Driver:
    """Steps the service's clock, and times its event loop as a message that waits for it would."""

    def __init__(self, service: Service, clock: ManualClock) -> None:
        self._service, self._clock = service, clock
        self._settled, self._stall_s = asyncio.Event(), 0.0
        self._is_quiet = False
        receive = service.connection._on_message

        def sort(message: Message) -> None:
            if message.topic == SETTLED_TOPIC:
                self._is_quiet = message.payload == b"quiet"
                self._settled.set()
            else:
                receive(message)

        service.connection._on_message = sort

    async def watch(self) -> None:
        while True:
            began = time.perf_counter()
            await asyncio.sleep(_BEAT_S)
            self._stall_s = max(self._stall_s, time.perf_counter() - began - _BEAT_S)

    async def run(self, seconds: int) -> Phase:
        marks, self._stall_s = [time.process_time()], 0.0
        for _ in range(seconds):
            self._clock.now += 1
            self._is_quiet = False
            while not self._is_quiet or self._service.aggregator.has_work:
                self._service.tick()
                self._settled.clear()
                self._service.connection.publish(SETTLED_TOPIC, str(self._clock.now))
                await self._settled.wait()
            if self._clock.now % 10 == 0:
                self._service._note()
            marks.append(time.process_time())
        busiest_s = max(later - first for first, later in zip(marks, marks[min(30, seconds) :], strict=False))
        return Phase(marks[-1] - marks[0], self._stall_s, busiest_s, _peak_mb())


def _peak_mb() -> float:
    """A child's `ru_maxrss` starts from its parent's size, so Linux's own count is used where there is one."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


async def _serve(folder: Path, windows: int) -> dict[str, Phase]:
    site, clock, began = Site(folder), ManualClock(START), time.process_time()
    service, phases = Service(site, clock), {}
    driver = _Driver(service, clock)
    async with service:
        started_s = time.process_time() - began
        phases["start"] = Phase(started_s, started_s, started_s, _peak_mb())
        while not service.connection.ready:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        watching = asyncio.create_task(driver.watch())
        await driver.run(WINDOW_S - 1)
        for window in range(1, windows + 1):
            phases[f"window {window}"] = await driver.run(WINDOW_S)
        with site.open_store() as store:
            set_ordinary(store, list(service.aggregator.fleet.cohorts)[::20])
        clock.now -= 1
        phases["an operator's command"] = await driver.run(1)
        watching.cancel()
        assert not service.connection.dropped
    return phases


def _aggregator(folder: Path, windows: int, pipe: Pipe) -> None:
    logging.disable(logging.WARNING)
    pipe.send(asyncio.run(_serve(folder, windows)))


def measure(folder: Path, homes: int, windows: int = 2) -> dict[str, Phase]:
    """Fails unless every cohort window is complete, with just the homes that are online, and has the right sum."""
    context = multiprocessing.get_context("spawn")
    with City(folder, homes) as city:
        ours, theirs = context.Pipe()
        process = context.Process(target=_aggregator, args=(city.site.folder, windows, theirs), daemon=True)
        process.start()
        theirs.close()
        city.serve()
        phases = ours.recv()
        process.join()
    with city.site.open_store() as store:
        first, summed = int(START // WINDOW_S), 0
        for row in history.read_cohort_windows(store, first, first + windows - 1):
            assert row.outcome == history.WindowOutcome.COMPLETE, row
            assert abs(row.run - expected_run(row.roster, row.window)) < 1e-9, row
            summed += len(row.roster)
    assert summed == windows * len(city.online)
    return phases


def capacity(folder: Path, homes: int = HOMES) -> Iterator[Row]:
    phases = measure(folder, homes)
    for name, phase in phases.items():
        print(
            f"{name}: {phase.cpu_s:.1f} s of CPU, {phase.busiest_s:.1f} s in the busiest 30 s, "
            f"longest stall {phase.stall_s:.2f} s, peak {phase.peak_mb:.0f} MB"
        )
    windows = [phase for name, phase in phases.items() if name.startswith("window")]
    cpu_s, busiest_s = max(phase.cpu_s for phase in windows), max(phase.busiest_s for phase in windows)
    stall_s = max(phase.stall_s for name, phase in phases.items() if name != "start")
    peak_mb = max(phase.peak_mb for phase in phases.values())
    what = f"aggregator of {homes:,} homes"
    yield Row(f"{what}: CPU for a window", f"{cpu_s:.0f} s", f"{WINDOW_S} s", cpu_s / WINDOW_S, 1)
    yield Row(f"{what}: CPU in its busiest 30 s", f"{busiest_s:.1f} s", "30 s", busiest_s / 30, 1)
    yield Row(f"{what}: longest stall, against a roll call", f"{stall_s:.1f} s", "30 s", stall_s / 30, 1)
    yield Row(f"{what}: peak memory", f"{peak_mb:,.0f} MB", "2,000 MB", peak_mb / 2000, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=HOMES)
    with tempfile.TemporaryDirectory() as folder:
        print_rows(capacity(Path(folder), parser.parse_args().homes))


if __name__ == "__main__":
    main()
