"""A released thermostat works with today's service, and today's thermostat with a released service."""

import json
import subprocess
from contextlib import ExitStack

import pytest

from tests.support.brokers import wait_until
from tests.support.commands import BIN
from tests.support.deployed import SCENARIO, SERVE_ENV
from tests.support.installs import ELSEWHERE, RELEASES, call, git_url, install

HOMES = 12


@pytest.fixture(scope="module", params=RELEASES.values())
def released_bin(request, tmp_path_factory):
    return install(git_url(request.param), tmp_path_factory.mktemp("release") / "venv")


@pytest.mark.parametrize("released", ["thermostat", "service"])
def test_homes_are_guided_and_summed_across_releases(released, released_bin, broker, tmp_path):
    zwind = (released_bin if released == "service" else BIN) / "zwind"
    thermostat = (released_bin if released == "thermostat" else BIN) / "zwind-thermostat"
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    homes = [thermostat, "simulate", "scenario.toml", "--homes", str(HOMES)]
    call(zwind, "init", "--broker", broker.url, "--slot-s", 1, "--slots", 2, cwd=tmp_path)
    call(*homes, "--prepare", cwd=tmp_path)
    call(zwind, "enroll", "fleet", cwd=tmp_path)

    with ExitStack() as stack:

        def start(*command):
            process = subprocess.Popen(command, cwd=tmp_path, env=ELSEWHERE | SERVE_ENV, stdout=subprocess.PIPE)
            stack.callback(stack.enter_context(process).terminate)
            return process

        def summed():
            status = json.loads(call(zwind, "status", "--json", cwd=tmp_path))
            return status["windows_complete"] >= 3 and status["homes_online"] == HOMES

        start(zwind, "serve")
        fleet = start(*homes, "--json")
        wait_until(summed, "three sums of all the homes", 120)
        fleet.terminate()
        assert json.loads(fleet.communicate(timeout=30)[0])["guided"] == HOMES
