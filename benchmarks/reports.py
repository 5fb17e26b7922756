"""What a masked report costs the aggregator and a home."""

import asyncio
import socket
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from aggregator.service.collection.history import WindowOutcome
from aggregator.service.runner import Service
from benchmarks.measuring import Row, seconds_of
from common.clock import ManualClock
from common.network.mqtt import Message
from tests.support.brokers import Broker, until
from tests.support.wire import Wire

HOMES = 4800
WINDOWS = 5


def throughput(folder: Path) -> Iterator[Row]:
    """Each subscriber drains the same reports, which wait in the broker so that no publisher sets the pace."""
    ours, peer = [], []
    with Broker(folder) as broker:
        wire = Wire(folder / "site", HOMES, brokers=[broker.url])
        reports: list[Message] = []

        def hold_reports(message: Message) -> list[Message]:
            if message.topic.endswith("/report"):
                reports.append(message)
                return []
            return [message]

        wire.tamper = hold_reports
        for _ in range(WINDOWS):
            reports.clear()
            wire.advance(900, step_s=900)
            peer.append(HOMES / _bare_seconds(broker.port, reports))
            ours.append(HOMES / asyncio.run(_service_seconds(wire, broker.port, reports)))
            wire.restart()
        assert {row.outcome for row in wire.rows()} == {WindowOutcome.COMPLETE}
        wire.close()
    fast, bare = median(ours), median(peer)
    yield Row("reports a second, against a bare subscriber", f"{fast:,.0f}", f"{bare:,.0f}", fast / bare, 0.5, True)


async def _service_seconds(wire: Wire, port: int, reports: list[Message]) -> float:
    async with Service(wire.site, ManualClock(wire.now), wire.wind) as service:
        # A running service has its link keys from the roll call.
        for present in wire.seen("present")[-HOMES:]:
            service.aggregator.receive(wire.now, present)
        running = asyncio.create_task(service.run())
        await until(lambda: service.connection.ready and not service.connection.backlog)
        _queue(port, reports)
        began, collector = time.perf_counter(), service.aggregator.collector
        while not collector.is_finished(collector.next_window - 1):  # noqa: ASYNC110
            await asyncio.sleep(0.001)
        running.cancel()
        return time.perf_counter() - began


def _bare_seconds(port: int, reports: list[Message]) -> float:
    client, heard, granted = paho.Client(CallbackAPIVersion.VERSION2), [], []
    client.on_message = lambda *_: heard.append(None)
    client.on_subscribe = lambda *_: granted.append(None)
    client.connect("127.0.0.1", port)
    client.subscribe("zwind/v1/test/from/+/+", qos=1)
    while not granted:
        client.loop()
    _queue(port, reports)
    began = time.perf_counter()
    while len(heard) < len(reports):
        client.loop()
    seconds = time.perf_counter() - began
    client.disconnect()
    return seconds


def _queue(port: int, messages: list[Message]) -> None:
    """Return once the broker has acknowledged all of them."""
    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.max_inflight_messages = 0
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    last = [client.publish(message.topic, message.payload, qos=1) for message in messages][-1]
    while not last.is_published():
        client.loop()
    client.disconnect()


def home(folder: Path) -> Iterator[Row]:
    """From the roster's bytes to the report's, for one home of 24. Its first report also checks every certificate."""
    wire = Wire(folder / "cohort", 24)
    member, ours, peer = wire.members["h0000"], [], []
    key, others = X25519PrivateKey.generate(), [X25519PrivateKey.generate().public_key() for _ in range(23)]

    def time_rosters(message: Message) -> list[Message]:
        if message.topic.endswith("/roster"):
            ours.append(seconds_of(lambda: member.receive(wire.now, message), time.process_time))
            peer.append(seconds_of(lambda: [key.exchange(other) for other in others], time.process_time))
        return [message]

    wire.tamper = time_rosters
    wire.advance(86_400, step_s=60)
    wire.close()
    report_s, exchanges_s = median(ours), median(peer)
    what = "a home's CPU for a report, against 23 X25519 exchanges"
    yield Row(what, f"{report_s * 1e3:.2f} ms", f"{exchanges_s * 1e3:.2f} ms", report_s / exchanges_s, 2)

    # A packet has 3 bytes of header, 2 for the topic's length and 2 for its id, and its acknowledgement has 4.
    sizes = [(m.topic.split("/")[3:5], len(m.topic) + len(m.payload) + 11) for m in wire.traffic]
    up = sum(size for route, size in sizes if route == ["from", "h0000"])
    down = sum(size for route, size in sizes if route[0] in ("all", "cohort") or route == ["to", "h0000"])
    print(f"A home's first report takes {ours[0] * 1e3:.1f} ms. In a day it sends {up / 1e3:.0f} kB of MQTT", end=" ")
    print(f"and receives {down / 1e3:.0f} kB.")
