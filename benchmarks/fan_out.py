"""How long a signal takes to reach, and be applied by, a large fleet."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack
from pathlib import Path
from statistics import median

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from aggregator.service.runner import Service
from aggregator.service.site.folder import create_site
from benchmarks.measuring import Row
from common.clock import ManualClock
from common.network.sockets import allow_connections
from common.protocol.enrolment import Timing
from common.protocol.keys import share_checks
from tests.support.brokers import Broker, until
from tests.support.wire import START, SetWind, enrol_members
from thermostat.site.link import SiteLink

HOMES = 10_000
SIGNALS = 5


def fan_out(folder: Path) -> Iterator[Row]:
    """Agents and bare subscribers each share one process and one event loop."""
    allow_connections(HOMES)
    with Broker(folder) as broker:
        ours = asyncio.run(_agents(folder, broker.url))
        peer = asyncio.run(_bare(broker.port))
    yield Row("a signal to 10,000 agents, one check a process", f"{ours:.2f} s", f"{peer:.2f} s", ours / peer, 3)


async def _agents(folder: Path, url: str) -> float:
    """The signature is checked once for all of them, since a real home has a processor of its own for that."""
    share_checks(10)
    site = create_site(folder / "fan-out", "test", Timing(), {"brokers": [url], "learning": {"enabled": False}})
    members = list(enrol_members(site, [f"h{index}" for index in range(HOMES)])[0].values())
    clock, wind, seconds = ManualClock(START), SetWind(), []
    async with AsyncExitStack() as stack:
        service = await stack.enter_async_context(Service(site, clock, wind))
        await until(lambda: service.connection.ready)
        links = []
        for member in members:
            links.append(await stack.enter_async_context(SiteLink(member, clock, history=0)))
            await asyncio.sleep(0)
        await until(lambda: all(link.member.guidance(START) for link in links), "the agents", 300)
        for turn in range(1, SIGNALS + 1):
            clock.now += 60
            wind.kw = 1000.0 * turn
            allowance = wind.kw / service.aggregator.fleet.rated_kw
            waiting = list(members)

            def applied(waiting: list = waiting, allowance: float = allowance) -> bool:
                while waiting and waiting[-1].guidance(clock.now).allowance == allowance:
                    waiting.pop()
                return not waiting

            seconds.append(await _timed(service.tick, applied))
    share_checks(0)
    return median(seconds)


async def _bare(port: int) -> float:
    loop, clients, heard, granted, seconds = asyncio.get_running_loop(), [], [], [], []

    def read(client: paho.Client) -> None:
        client.loop_read()
        if client.want_write():
            client.loop_write()

    for index in range(HOMES):
        client = paho.Client(CallbackAPIVersion.VERSION2, f"bare{index}")
        client.on_message = lambda *_: heard.append(None)
        client.on_subscribe = lambda *_: granted.append(None)
        client.connect("127.0.0.1", port, keepalive=600)
        client.subscribe("bare", qos=1)
        loop.add_reader(client.socket(), read, client)
        clients.append(client)
        await asyncio.sleep(0)
    await until(lambda: len(granted) == HOMES, "the subscribers", 300)
    for _ in range(SIGNALS):
        heard.clear()
        seconds.append(await _timed(lambda: clients[0].publish("bare", bytes(200), qos=1), lambda: len(heard) == HOMES))
    for client in clients:
        loop.remove_reader(client.socket())
        client.disconnect()
    return median(seconds)


async def _timed(start: Callable[[], object], done: Callable[[], bool]) -> float:
    await asyncio.sleep(0.5)
    began = time.perf_counter()
    start()
    await until(done)
    return time.perf_counter() - began
