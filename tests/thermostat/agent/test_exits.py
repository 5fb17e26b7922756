"""However the agent ends, the relay ends off. These are real processes, sent real signals."""

import re
import shlex
import shutil
import signal
import socket
import subprocess
import time

import pytest

from tests.support.brokers import wait_until
from tests.support.commands import BIN, ROOT, refusal
from tests.support.pi import FAN_PIN, Pi, wired

UNIT = (ROOT / "deploy/pi/zwind-thermostat.service").read_text()


def stop_post(pi, **env):
    """Do what the service unit does after any exit."""
    _, *args = shlex.split(re.search(r"^ExecStopPost=(.*)", UNIT, re.MULTILINE)[1])
    args = [arg.replace("/etc/zwind", str(pi.folder)) for arg in args]
    assert pi.spawn(*args, **env).wait() == 0, pi.log


@pytest.mark.parametrize("active_high", [True, False])
@pytest.mark.parametrize(
    ("how", "exit_code"),
    [(signal.SIGTERM, 0), (signal.SIGUSR2, 1), (signal.SIGUSR1, 70)],
    ids=["term", "raise", "hang"],
)
def test_the_agent_leaves_the_pins_driven_off_where_it_can(tmp_path, how, exit_code, active_high):
    off, on = int(not active_high), int(active_high)
    with Pi(tmp_path, **wired(tmp_path, active_high=active_high, fan_pin=FAN_PIN)) as pi:
        pi.start(WATCHDOG_USEC="6000000" if exit_code == 70 else "")
        wait_until(lambda: pi.levels()[-1] == on, "the compressor")
        pi.process.send_signal(how)
        assert pi.process.wait() == exit_code
        assert pi.levels() == pi.levels(FAN_PIN) == [off, on, off]


@pytest.mark.parametrize("active_high", [True, False])
def test_after_sigkill_the_unit_switches_off_the_pin_in_use_even_if_the_config_was_edited(tmp_path, active_high):
    off, on = int(not active_high), int(active_high)
    with Pi(tmp_path, **wired(tmp_path, active_high=active_high)) as pi:
        pi.start(RUNTIME_DIRECTORY=str(tmp_path))
        wait_until(lambda: pi.levels()[-1] == on, "the compressor")
    assert pi.levels() == [off, on]
    pi.config.write_text("[relay")
    stop_post(pi, RUNTIME_DIRECTORY=str(tmp_path))
    assert pi.levels() == [off, on, off]


def test_a_frozen_agent_stops_feeding_systemds_watchdog_and_the_unit_switches_off(tmp_path):
    assert {"Type=notify", "WatchdogSec=30", "Restart=always"} <= set(UNIT.splitlines())
    name = f"zwind-test-{time.monotonic_ns()}"
    with Pi(tmp_path) as pi, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        pi.start(NOTIFY_SOCKET=f"@{name}")
        assert [systemd.recv(99) for _ in range(4)] == [b"WATCHDOG=1", b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        wait_until(lambda: pi.levels()[-1], "the compressor")
        pi.process.send_signal(signal.SIGSTOP)
        systemd.settimeout(1.5)
        with pytest.raises(TimeoutError):
            [systemd.recv(99) for _ in range(600)]
    stop_post(pi)
    assert pi.levels() == [0, 1, 0]


def test_a_restarted_agent_starts_off_and_waits_the_minimum_off_time_plus_a_delay(tmp_path):
    with Pi(tmp_path) as pi:
        pi.start()
        wait_until(lambda: pi.levels()[-1], "the compressor")
    pi.configure(compressor={"min_off_s": 600})
    with pi:
        assert 570 < pi.start()["locked_s"] <= 780
        pi.until(lambda status: status["temperature"] == 29)
        assert not pi.ask("limit", temp=22)["relay"]
        assert pi.levels() == [0, 1, 0]


def test_a_second_agent_or_relay_off_leaves_a_running_agents_pins_alone(tmp_path):
    with Pi(tmp_path) as pi:
        pi.start()
        for command in ("run", "relay-off"):
            assert "already running" in refusal("zwind-thermostat", command, pi.config)
        assert pi.status()["running"]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "zwind-thermostat.service"
    unit.write_text(UNIT.replace("/opt/zwind/bin", str(BIN)))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert unit.name not in done.stderr
