"""The service and `zwind meter` against meters on loopback."""

import asyncio
import json
import subprocess

import pytest

from aggregator.service.collection import history
from aggregator.service.runner import Service
from aggregator.service.site.folder import create_site
from common.clock import SystemClock
from common.network.mqtt import Broker, Connection
from common.protocol.enrolment import Timing
from tests.support.brokers import until
from tests.support.commands import BIN, refusal, run
from tests.support.meters import ModbusDevice, words_of
from tests.support.wire import enrol_members


def new_site(folder, url="mqtt://127.0.0.1:1", **tables):
    site = create_site(folder / "site", "test", Timing(slot_s=1, slots=2), {"brokers": [url], **tables})
    return site, enrol_members(site, [f"h{index}" for index in range(8)])[0]


def modbus(port, **keys):
    layout = {"table": "input", "address": 52, "type": "float32", "unit": "W", "positive": "import"}
    return {"kind": "modbus", "host": "127.0.0.1", "port": port, "poll_s": 0.1, "loop_s": 60} | layout | keys


def eastron(watts):
    return ModbusDevice(52, words_of("f", watts), table="input")


async def meter_command(folder, *arguments):
    return await asyncio.to_thread(run, "zwind", "meter", *arguments, check=False, cwd=folder)


def test_the_service_follows_a_modbus_meter_that_is_cut_off_and_comes_back(broker, tmp_path):
    device = eastron(-120_000)
    site, members = new_site(tmp_path, broker.url, meter=modbus(device.port, stale_after_s=2))
    home, clock = members["h0"], SystemClock()

    def say(messages):
        for message in messages:
            link.publish(message.topic, message.payload)

    link = Connection(
        Broker([broker.url]),
        "home",
        lambda message: say(home.receive(clock.monotonic(), message)),
        lambda: say(home.greet(clock.monotonic())),
        topics=home.subscriptions,
    )

    def heard():
        return home.follower.signal.allowance if home.follower.signal else None

    async def scene():
        async with device, Service(site, clock, durable=False) as service:
            running = asyncio.create_task(service.run())
            await until(lambda: service.connection.ready, "the broker")
            async with link:
                await until(lambda: (heard() or 0) > 0.1, "an allowance from the export")
                assert "meter" not in service.problems()
                assert service.live()["import_kw"] == -120
                shown = await meter_command(tmp_path, "--count", 1)
                assert "through the running aggregator" in shown.stderr
                assert "the site exports 120.000 kW" in shown.stdout

                await device.stop()
                await until(lambda: heard() == 0, "the allowance to end")
                await until(lambda: "no connection" in service.problems().get("meter", ""), "the alarm")
                assert f"127.0.0.1:{device.port}" in service.problems()["meter"]
                assert service.live()["import_kw"] is None

                await device.start()
                await until(lambda: heard() > 0.1 and "meter" not in service.problems(), "the allowance to return")
                device.words = words_of("f", 600_000)
                await until(lambda: heard() == 0, "the import to take the allowance back")
                assert "meter" not in service.problems()
            running.cancel()

    asyncio.run(scene())
    with site.open_store() as store:
        assert pytest.approx([-120, -120]) in [window.meter_kw for window in history.read_windows(store)]
        assert store.get("meter_loop")


@pytest.mark.parametrize("on_own_broker", [False, True])
def test_a_meter_that_needs_a_keep_alive_is_sent_one(broker, tmp_path, on_own_broker):
    meter = {"kind": "mqtt", "topic": "N/id/grid/30/Ac/Power", "field": "value", "unit": "W", "positive": "import"}
    meter |= {"keep_alive_topic": "R/id/keepalive", "keep_alive_s": 0.1} | (
        {"broker": broker.url} if on_own_broker else {}
    )
    site, _ = new_site(tmp_path, broker.url, meter=meter)
    asked = []

    def answer(message):
        asked.append(message)
        gx.publish(meter["topic"], json.dumps({"value": -1000 * min(3, len(asked))}))

    gx = Connection(Broker([broker.url]), "gx", answer, topics=["R/id/keepalive"])

    async def scene():
        async with gx, Service(site, SystemClock(), durable=False) as service:
            await until(lambda: service.tick() or service.live()["import_kw"] == -3, "the third reading")
            assert "meter" not in service.problems()

    asyncio.run(scene())


def test_a_feed_in_the_wrong_unit_gives_no_allowance_and_an_alarm(broker, tmp_path):
    site, _ = new_site(tmp_path, broker.url)

    async def scene():
        feed = Connection(Broker([broker.url]), "feed", print)
        async with feed, Service(site, SystemClock(), durable=False) as service:

            def after(payload):
                feed.publish("zwind/v1/test/wind", payload)
                service.tick()
                return service.live()

            await until(lambda: after("20")["allowance"] == 0.5, "the wind")
            await until(lambda: after("40000")["allowance"] == 0, "the refusal")
            assert 'wind.unit = "W"' in service.problems()["wind"]

    asyncio.run(scene())


def test_a_test_load_shows_a_reversed_sign_and_a_wrong_unit(tmp_path):
    device = eastron(50)
    new_site(tmp_path, meter=modbus(device.port, unit="kW", max_kw=5000))

    async def scene():
        async with device:
            pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
            command = await asyncio.create_subprocess_exec(
                BIN / "zwind", "meter", "--test-load", "2", "--json", cwd=tmp_path, **pipes
            )
            await command.stderr.readuntil(b"press Enter")
            device.words = words_of("f", 50 - 2100)
            await asyncio.sleep(0.3)
            return json.loads((await command.communicate(b"\n"))[0]), command.returncode

    result, status = asyncio.run(scene())
    assert (status, result["agrees"], result["numbers"]) == (1, False, [-2050])
    assert 'meter.positive = "export"' in result["advice"]
    assert 'meter.unit = "W"' in result["advice"]


@pytest.mark.slow
def test_the_command_confirms_a_right_reading_and_explains_a_missing_one(tmp_path):
    device = eastron(-12_400)
    new_site(tmp_path, meter=modbus(device.port))

    async def scene():
        async with device:
            return await meter_command(tmp_path, "--expect", -12)

    done = asyncio.run(scene())
    assert done.returncode == 0
    assert "the site exports 12.400 kW  (the meter gives -12400)\nThe sign and the unit are right." in done.stdout
    assert "meter.host" in refusal("zwind", "meter", "--wait", 2, cwd=tmp_path)
    assert "--expect" in refusal("zwind", "meter", "--expect", 0, cwd=tmp_path)
