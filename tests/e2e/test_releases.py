"""A released thermostat works with today's service, and today's thermostat with a released service."""

import json
import subprocess
import time
from contextlib import ExitStack

import pytest

from aggregator.service.collection import history
from aggregator.service.site.folder import Site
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


@pytest.mark.slow
def test_a_released_site_moves_to_version_2_with_no_new_enrolment(released_bin, broker, tmp_path):
    """The release makes the site and enrols two streets. Then the service is upgraded, and then one street by one."""
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    street = ["simulate", "scenario.toml", "--homes", str(HOMES), "--prefix"]
    call(released_bin / "zwind", "init", "--broker", broker.url, "--slot-s", 1, "--slots", 2, cwd=tmp_path)
    for prefix in "ab":
        call(released_bin / "zwind-thermostat", *street, prefix, "--prepare", cwd=tmp_path)
    call(released_bin / "zwind", "enroll", "fleet", cwd=tmp_path)

    def summed(exact_homes):
        time.sleep(0.2)
        with Site(tmp_path / "site").open_store() as store:
            recent = history.read_windows(store, (history.last_window(store) or 0) - 2)
            return any(
                each.homes_summed == 2 * HOMES == exact_homes + (each.noisy.homes if each.noisy else 0)
                for each in recent
            )

    with ExitStack() as stack:

        def start(*command):
            process = subprocess.Popen(command, cwd=tmp_path, env=ELSEWHERE | SERVE_ENV, stdout=subprocess.DEVNULL)
            stack.callback(stack.enter_context(process).terminate)
            return process

        old = {prefix: start(released_bin / "zwind-thermostat", *street, prefix) for prefix in "ab"}
        start(BIN / "zwind", "serve")
        wait_until(lambda: summed(2 * HOMES), "exact sums of all the homes", 120)
        for prefix, left in (("a", HOMES), ("b", 0)):
            old[prefix].terminate()
            old[prefix].wait(30)
            start(BIN / "zwind-thermostat", *street, prefix)
            wait_until(lambda left=left: summed(left), f"sums of all the homes, {left} of them exact", 120)
