"""A site as an operator runs it: real processes, and homes whose own records the tests can read."""

import asyncio
import contextlib
import logging
import os
import shutil
import signal
import socket
import subprocess
import threading
import time
from collections import defaultdict
from random import Random

import pytest

from aggregator.service.collection import history
from aggregator.service.collection.history import WindowOutcome
from aggregator.service.site.folder import Site
from common.clock import SystemClock
from common.protocol.noise import UNIT
from common.scenario.schema import load_scenario
from tests.support.brokers import wait_until
from tests.support.commands import BIN, ROOT
from thermostat.simulated.fleet import SimulatedFleet

NATS = shutil.which("nats-server", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")
NATS_HOSTS = ["127.0.0.1", "127.0.0.2", "127.0.0.3"]

FLOOR, LIMIT = 21.0, 24.0
SCENARIO = f"""
[load]
kind = "house"
resistance_c_per_kw = 2.0
capacitance_kwh_per_c = 10.0
rated_power_kw = 5.6
cop = 2.5
spread = 0.2
min_on_s = 0
min_off_s = 0
[comfort]
floor = {FLOOR}
limits = [{LIMIT}]
[wind]
rates = [[0.0, 1.0], [1.0, 0.0]]
[weather]
mean_c = 34.0
"""
GUSTS = '{"kind": "markov", "rates": [[0, 1800], [1800, 0]], "allowances": [0.1, 0.6]}'
SERVE_ENV = {"ZWIND_WIND": GUSTS, "ZWIND_HTTP_PORT": "0", "ZWIND_HEARTBEAT_S": "1", "ZWIND_SIGNAL_TTL_S": "4"}
SERVE_ENV |= {"ZWIND_STAGGER_S": "0", "ZWIND_COHORT_SIZE": "12"}

_TURN_S = 0.1
_HOUSE_STEP_S = 180.0
"""Houses and controllers live this long in each turn: uncooled, a house warms by a degree in four real seconds."""


class Process:
    """A command, with its children, that can be killed and started again."""

    def __init__(self, command, log, *, env=None, cwd=None, port=None, host="127.0.0.1"):
        self._command, self.log, self._cwd, self._address = list(map(str, command)), log, cwd, (host, port)
        self._env = os.environ | (env or {})

    def start(self):
        with self.log.open("ab") as log:
            self.popen = subprocess.Popen(
                self._command, stdout=log, stderr=log, env=self._env, cwd=self._cwd, start_new_session=True
            )
        if self._address[1]:
            wait_until(lambda: self.popen.poll() is not None or _is_listening(self._address), "the port")
            assert self.popen.poll() is None, self.log.read_text()

    def kill(self):
        if self.popen.returncode is None:
            os.killpg(self.popen.pid, signal.SIGKILL)
            self.popen.wait()

    def stop(self):
        self.popen.terminate()
        return self.popen.wait(30)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        # pytest shows this when a test fails.
        print(self.log.read_text()[-2000:])


def _is_listening(address):
    with socket.socket() as probe:
        return probe.connect_ex(address) == 0


def service(site, **env):
    return Process([BIN / "zwind", "serve", "--site", site], site.parent / "serve.log", env=SERVE_ENV | env)


def own_broker(site, port):
    return Process([BIN / "zwind", "broker", "--site", site], site.parent / "broker.log", port=port)


def nats_node(site, host, port, route_port):
    folder = shutil.copytree(site / "broker", site.parent / host)
    shutil.copy(ROOT / "deploy" / "nats" / "node.conf", folder)
    peers = [f"nats://{other}:{route_port}" for other in NATS_HOSTS if other != host]
    env = {
        "NODE": "abc"[NATS_HOSTS.index(host)],
        "MQTT_LISTEN": f"{host}:{port}",
        "ROUTE_LISTEN": f"{host}:{route_port}",
    }
    env |= {"PEER_1": peers[0], "PEER_2": peers[1]}
    return Process([NATS, "-c", "node.conf"], folder / "log", env=env, cwd=folder, host=host, port=port)


class _OnRealTime:
    """Lets a house that lives fast talk to a member that lives on the site's clock."""

    def __init__(self, member):
        self.guidance = lambda _now: member.guidance(time.monotonic())
        self.record = lambda _now, *readings: member.record(time.monotonic(), *readings)


class Homes:
    """The real controller and protocol for each home, each on its own connection, in a thread of the test.

    `measured[home][window]` is what that home put under its mask. With `chaos`, every message to and from a home is
    delivered one to three times, each copy after its own delay.
    """

    def __init__(self, folder, count=24, *, chaos=False):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "scenario.toml").write_text(SCENARIO)
        self.folder, self._chaos, self._rng = folder, chaos, Random(0)
        self._fleet = SimulatedFleet(load_scenario(folder / "scenario.toml"), count, folder, prefix="h", seed=0, days=1)
        self._fleet.request()
        self.names, self.links = self._fleet.names, self._fleet.links
        self.measured = defaultdict(dict)
        self._coolest, self._warmest, self._error = FLOOR, LIMIT, None
        self._stop = threading.Event()

    def __enter__(self):
        logging.getLogger("common.network.mqtt").setLevel(logging.ERROR)
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        logging.getLogger("common.network.mqtt").setLevel(logging.NOTSET)
        if self._error:
            raise self._error

    def guided(self):
        """The homes that have a live signal."""
        now = time.monotonic()
        return {link.member.home for link in self.links if link.member.follower.has_signal(link.member.site_time(now))}

    def assert_comfortable(self):
        assert self._coolest > FLOOR - 1.0
        assert self._warmest < LIMIT + 1.0

    def _run(self):
        try:
            asyncio.run(self._live())
        except Exception as error:
            self._error = error

    async def _live(self):
        async with self._fleet as fleet:
            await fleet.join(SystemClock())
            for link in fleet.links:
                self._watch(link.member)
                if self._chaos:
                    link._publish = self._garbled(link._publish)
                    link.connection._on_message = self._garbled(link.connection._on_message)
                    if link.connection._session:
                        link.connection._session._on_message = link.connection._on_message
            for house in fleet.houses:
                house.member = _OnRealTime(house.member)
            house_time = time.monotonic()
            while not self._stop.is_set():
                house_time += _HOUSE_STEP_S
                for house, link in zip(fleet.houses, fleet.links, strict=True):
                    house.step(house_time, 0, 34.0, _HOUSE_STEP_S)
                    link.tick()
                    self._coolest, self._warmest = min(self._coolest, house.temp), max(self._warmest, house.temp)
                await asyncio.sleep(_TURN_S)

    def _watch(self, member):
        member.reporter.witness = self.measured[member.home].__setitem__

    def _garbled(self, deliver):
        def garble(message):
            for copy in range(self._rng.randint(1, 3)):
                delay_s = self._rng.uniform(0, 5.0 if copy else 0.3)
                asyncio.get_running_loop().call_later(delay_s, deliver, message)

        return garble


class Books:
    """Reads a site's store from outside, and remembers every finished cohort window that it has ever seen there."""

    def __init__(self, folder, homes):
        self._site, self._homes = Site(folder), homes
        self.finished = {}

    def read(self):
        with self._site.open_store() as store:
            store.db.execute("BEGIN")
            windows, rows = list(history.read_windows(store)), list(history.read_cohort_windows(store))
        now = {
            (row.window, row.cohort): row
            for row in rows
            if row.outcome not in (WindowOutcome.CALLING, WindowOutcome.OPEN)
        }
        assert {key: now.get(key) for key in self.finished} == self.finished, "a stored window was lost or changed"
        self.finished = now
        return windows, rows

    def wait_for_whole_window(self, homes=None, timeout_s=90):
        """Wait until a window that has yet to end is summed over all the homes, and return its number."""
        wanted, since = len(self._homes.names) if homes is None else homes, time.time()
        with self._site.open_store() as store:
            timing = store.get("identity")["timing"]
        first = since // (timing["slot_s"] * timing["slots"])

        def whole():
            time.sleep(0.1)
            return next((w.window for w in self.read()[0] if w.window >= first and w.homes_summed == wanted), None)

        return wait_until(whole, "a window with every home in it", timeout_s)

    def wait_for_no_gap(self, first, last):
        """Wait until every cohort window from `first` to `last` has its sum."""

        def filled():
            time.sleep(0.1)
            windows = [w for w in self.read()[0] if first <= w.window <= last and w.cohorts_complete == w.cohorts]
            return len(windows) == last - first + 1

        with contextlib.suppress(AssertionError):
            wait_until(filled, timeout_s=40)
        assert filled(), [row[:3] for row in self.read()[1] if row.outcome != WindowOutcome.COMPLETE]

    def audit(self):
        """Every sum is its roster's own values, each home counts at most once a window, and all stayed in comfort."""
        windows, rows = self.read()
        complete = [row for row in rows if row.outcome == WindowOutcome.COMPLETE]
        assert WindowOutcome.IMPOSSIBLE not in {row.outcome for row in rows}
        assert any(row.run > 0 for row in complete)
        for row in complete:
            values = (self._homes.measured[name][row.window] for name in row.roster)
            truth = [sum(column) / UNIT for column in zip(*values, strict=True)]
            assert [row.run, row.discomfort / row.discomfort_clip] == pytest.approx(truth, abs=1e-9, rel=0)
        for window in windows:
            parts = [row for row in complete if row.window == window.window]
            summed = [home for row in parts for home in row.roster]
            assert window.homes_summed == len(summed) == len(set(summed))
            if summed:
                columns = zip(*([*row.grid_kw, row.discomfort] for row in parts), strict=True)
                assert [*window.grid_kw, window.discomfort] == pytest.approx(list(map(sum, columns)), abs=1e-9, rel=0)
        self._homes.assert_comfortable()
