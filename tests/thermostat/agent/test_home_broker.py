"""A network sensor, a smart plug and Home Assistant, on a real broker."""

import json
import signal

import pytest

from tests.support.brokers import wait_until
from tests.support.pi import NO_WAITING, Neighbour, Pi

BASE = "zwind-thermostat/hall"
PLUG = {"kind": "mqtt", "command_topic": "z/plug/set/state", "state_topic": "z/plug"}
SENSOR = {"kind": "mqtt", "topic": "z/room", "availability_topics": "z/room/availability"}


@pytest.fixture
def home(broker):
    """The rest of the home, with a plug that answers as Zigbee2MQTT does."""

    def plug(topic, text):
        if topic == PLUG["command_topic"]:
            neighbour.say("z/plug", json.dumps({"state": text, "linkquality": 80}))

    with Neighbour(broker, plug) as neighbour:
        yield neighbour


def pi_on(broker, folder, **tables):
    return Pi(folder, home_broker={"url": broker.url, "id": "hall"}, **tables)


def last_command(home):
    return "".join(home.on(PLUG["command_topic"])[-1:])


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL, signal.SIGUSR2], ids=["term", "kill", "raise"])
def test_a_plug_ends_off_however_the_agent_ends(tmp_path, broker, home, how):
    with pi_on(broker, tmp_path, relay=PLUG) as pi:
        pi.start()
        pi.until(lambda status: status["relay"])
        assert last_command(home) == "ON"
        pi.process.send_signal(how)
        wait_until(lambda: last_command(home) == "OFF", "the plug")


def test_relay_off_waits_for_the_plug_to_confirm(tmp_path, broker, home):
    pi = pi_on(broker, tmp_path, relay=PLUG)
    assert pi.spawn("relay-off", pi.config).wait() == 0
    assert set(home.on(PLUG["command_topic"])) == {"OFF"}
    home.answer = lambda *_: None
    assert pi.spawn("check", pi.config, "--timeout-s", "2").wait() == 1
    assert "no answer on z/plug" in pi.log


@pytest.mark.slow
def test_sensor_and_plug_return_by_themselves_after_the_broker_forgets_everything(tmp_path, broker, home):
    home.say("z/room/availability", '{"state":"online"}', retain=True)
    home.say("z/room", '{"temperature":26.5}', retain=True)
    with pi_on(broker, tmp_path, sensor=SENSOR, relay=PLUG, compressor=NO_WAITING) as pi:
        pi.start()
        assert pi.until(lambda status: status["relay"])["temperature"] == 26.5
        broker.kill()
        pi.until(lambda status: "relay" in status["alarms"])
        broker.start()
        wait_until(lambda: home.subscribed == 2)
        home.say("z/room/availability", '{"state":"online"}', retain=True)
        home.say("z/room", '{"temperature":27.5}', retain=True)
        pi.until(lambda status: status["temperature"] == 27.5 and status["relay"] and not status["alarms"])


def test_home_assistant_discovers_and_commands_the_thermostat(tmp_path, broker, home):
    def shows(**wanted):
        def latest():
            states = home.on(f"{BASE}/state")
            return states and wanted.items() <= json.loads(states[-1]).items()

        wait_until(latest, wanted)

    discovery = "homeassistant/climate/zwind_hall/thermostat/config"
    home.say(f"{BASE}/set/mode", "off", retain=True)
    comfort = {"floor": 70, "limits": [75, 80]}
    with pi_on(broker, tmp_path, temp_c=25.0, unit="F", comfort=comfort, home_assistant={"name": 'Hall "1"'}) as pi:
        pi.start()
        shows(mode="cool", action="cooling", temperature=77, limit=75, preset="none", alarm="OFF")
        climate = json.loads(home.on(discovery)[0])
        assert (climate["temperature_unit"], climate["min_temp"], climate["device"]["name"]) == ("F", 70.9, 'Hall "1"')
        switch = json.loads(home.on("homeassistant/switch/zwind_hall/opt_out/config")[0])

        for nonsense in ("nan", "20", "", "warm"):
            home.say(climate["temperature_command_topic"], nonsense)
        home.say(climate["mode_command_topic"], "heat")
        home.say(switch["command_topic"], "ON")
        shows(opt_out="ON", limit=75, mode="cool")
        home.say(climate["temperature_command_topic"], "79.0")
        shows(limit=79, action="idle")
        for topic, payload, state in (
            ("preset_mode", "hold", {"preset": "hold", "limit": 79}),
            ("preset_mode", "away", {"preset": "away", "limit": 80}),
            ("preset_mode", "none", {"limit": 75, "action": "cooling"}),
            ("mode", "off", {"mode": "off", "action": "off"}),
            ("mode", "cool", {"action": "cooling"}),
        ):
            home.say(climate[f"{topic}_command_topic"], payload)
            shows(**state)

        home.say("homeassistant/status", "online")
        wait_until(lambda: len(home.on(discovery)) == 2, "a second announcement")
        assert "Traceback" not in pi.log
    wait_until(lambda: home.on(climate["availability_topic"])[-1] == "offline", "the last will")
