"""Real agents, the real aggregator and real brokers."""

import contextlib
import os
import pty
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib import metadata
from pathlib import Path

import psutil
import pytest
from packaging.requirements import Requirement

from tests.support.brokers import Broker, wait_until
from tests.support.commands import ROOT, refusal, run, run_json
from tests.support.pi import Neighbour
from tests.support.pi_site import Site, blow

IMPORTS = (
    "import cryptography.hazmat.primitives.asymmetric.x25519, gpiozero, paho.mqtt.client, typer, tzdata;"
    "from pydantic import BaseModel"
)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("street")
    with Broker(folder) as broker:
        yield Site(folder, broker)


@pytest.mark.slow
def test_a_home_follows_the_wind_through_restarts_and_is_ordinary_without_it(site):
    with site.homes[0] as pi, Neighbour(site.broker) as air:
        with site.serving():
            pi.start()
            blow(air, pi, 6)
            assert pi.ask("opt-out")["allowance"] is None
            assert pi.ask("opt-in")["allowance"] == 1
            site.broker.kill()
            site.broker.start()
            blow(air, pi, 3)
            blow(air, pi, 6)
            checked = run_json("zwind-thermostat", "check", pi.config)["checks"]
            assert {"part": "aggregator", "verdict": "ok"}.items() <= checked[-1].items()
        assert pi.until(lambda status: status["allowance"] is None)["setpoint"] == 24

        air.say("zwind/v1/site/all/signal", air.on("zwind/v1/site/all/signal")[-1], retain=True)
        pi.process.terminate()
        pi.process.wait()
        pi.start()
        status = pi.until(lambda status: status["site"]["refused"].get("retained") and status["temperature"])
        assert (status["allowance"], status["relay"]) == (None, 0)
        air.say("zwind/v1/site/all/signal", "", retain=True)


@pytest.mark.slow
def test_an_opted_out_home_reports_on_through_an_aggregator_restart_and_shows_all_that_it_sent(site):
    def reports():
        return len(air.on("zwind/v1/site/from/a/report"))

    def assignment():
        return re.search(r'"cohort".*"ramp":[\d.]+', air.on("zwind/v1/site/from/a/present")[-1])[0]

    pi = site.homes[0]
    with contextlib.ExitStack() as stack:
        air = stack.enter_context(Neighbour(site.broker))
        with site.serving():
            for home in site.homes:
                stack.enter_context(home).start()
            pi.ask("opt-out")
            wait_until(reports, "a report")
        held, before = assignment(), reports()
        with site.serving():
            wait_until(lambda: reports() >= before + 3, "reports after the restart")
        assert assignment() == held
        assert pi.ask("opt-in")["opted_out"] is False

        def shown_is_heard():
            shown = [(message["topic"], message["payload"]) for message in pi.status(sent=True)["sent"]]
            return shown == [message for message in air.heard if "/from/a/" in message[0]]

        wait_until(shown_is_heard, "the status to match the broker")
        shown = run("zwind-thermostat", "status", "--sent", "-c", pi.config).stdout
        assert air.on("zwind/v1/site/from/a/report")[0] in shown
        assert pi.status()["privacy"]["statement"][0] in shown
        assert all(topic.startswith("zwind/v1/site/") for topic, _ in air.heard)


def test_a_config_that_would_send_home_traffic_to_the_aggregators_broker_is_refused(site):
    pi = site.homes[1]
    text = pi.config.read_text()
    pi.config.write_text(f'{text}\n[home_assistant]\n[home_broker]\nurl = "mqtt://localhost:{site.broker.port}"\n')
    try:
        assert pi.spawn("run", pi.config).wait() == 2
        assert "the aggregator's broker" in pi.log
        assert "the aggregator's broker" in refusal("zwind-thermostat", "join", site.files[1], "-c", pi.config)
    finally:
        pi.config.write_text(text)
    assert "another key" in refusal("zwind-thermostat", "join", site.files[0], "-c", pi.config)


@pytest.mark.parametrize("answer", ["y", "n"])
def test_the_householder_reads_what_the_site_may_do_before_joining(site, answer):
    pi = site.homes[1]
    kept = (pi.state / "enrolment.json").rename(pi.folder / "kept.json")
    keyboard, terminal = pty.openpty()
    try:
        os.write(keyboard, f"{answer}\n".encode())
        done = run("zwind-thermostat", "join", site.files[1], "-c", pi.config, stdin=terminal, check=False)
        assert (done.returncode == 0) == (pi.state / "enrolment.json").exists() == (answer == "y")
    finally:
        kept.replace(pi.state / "enrolment.json")
        os.close(keyboard)
        os.close(terminal)
    before_asking = " ".join(done.stdout.partition("Join?")[0].split())
    for term in (
        "floor of 21 °C",
        "on grid power, such as at 24 °C while your setback is 27 °C",
        "more electricity",
        "random noise",
    ):
        assert term in before_asking


def device_python(folder):
    """A venv that holds the `device` group and what that requires, linked from this one."""
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    (packages / "zwind.pth").write_text(str(ROOT))
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["dependency-groups"]["device"]
    while wanted:
        requirement = Requirement(wanted.pop())
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            distribution = metadata.distribution(requirement.name)
            wanted += distribution.requires or []
            for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
                if not (packages / top).exists():
                    (packages / top).symlink_to(distribution.locate_file(top))
    return folder / "bin/python"


@pytest.mark.slow
def test_the_agent_needs_only_the_device_group_and_little_more_memory_than_importing_it(site, tmp_path):
    python, pipes = device_python(tmp_path / "venv"), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    assert subprocess.run([python, "-c", "import numpy"], capture_output=True, check=False).returncode
    with subprocess.Popen([python, "-c", f"{IMPORTS}; print(flush=True); open(0).read()"], **pipes) as bare:
        bare.stdout.readline()
        imports_bytes = psutil.Process(bare.pid).memory_info().rss

    with site.homes[2] as pi, site.serving(), Neighbour(site.broker) as air, Broker(tmp_path) as home_broker:
        pi.configure(home_broker={"url": home_broker.url}, home_assistant={})
        pi.start(python=python)
        blow(air, pi, 6)
        pi.until(lambda status: status["home_assistant_problem"] is None)
        wait_until(lambda: air.on("zwind/v1/site/from/c/present"), "a roll call")
        agent_bytes = psutil.Process(pi.process.pid).memory_info().rss
        (tmp_path / "trace.csv").write_text("seconds,temperature,allowance\n0,23,1\n")
        for args in (["check"], ["init"], ["status"], ["hold"], ["replay", pi.config, tmp_path / "trace.csv"]):
            assert pi.spawn(*args, python=python).wait() == 0, pi.log
    print(f"agent {agent_bytes / 1e6:.1f} MB, imports {imports_bytes / 1e6:.1f} MB", file=sys.stderr)
    assert agent_bytes <= 1.5 * imports_bytes
