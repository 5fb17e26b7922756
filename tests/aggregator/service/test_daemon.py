"""`zwind serve` and `zwind status` as processes."""

import os
import resource
import socket
import sys
import time

import pytest

from aggregator.service.site.folder import create_site
from aggregator.service.status import site_status
from common.protocol.enrolment import Timing
from tests.support.brokers import wait_until
from tests.support.commands import ROOT, refusal, run, run_json
from tests.support.dashboard import BEARER, MARKUP, TOKEN, Served, client_of, stall, store_windows
from tests.support.wire import enrol_members


@pytest.fixture
def site(tmp_path, broker):
    return create_site(tmp_path / "site", "test", Timing(), {"name": MARKUP, "brokers": [broker.url]})


def test_the_service_is_watched_and_steered_over_http_and_logs_json(site, broker):
    (site.secrets_folder / "zwind_token").write_text(f"{TOKEN}\n")
    with Served(site, "--log-level", "debug") as served, client_of(served.event("listening")["url"]) as client:
        wait_until(lambda: client.get("readyz").status_code == 200, "readiness")
        assert served.event("alarm")["alarm"] == "wind"
        assert client.post("api/v1/release", headers={"authorization": "Bearer wrong"}).status_code == 401
        assert client.post(f"api/v1/release?{TOKEN}", headers=BEARER).status_code == 200
        assert served.event("action")["released"] is True

        shown = run("zwind", "status", "--site", site.folder).stdout
        assert "(test): running" in shown
        assert "ALARM       the fleet is released" in shown
        assert "\x1b" not in shown

        broker.kill()
        wait_until(lambda: client.get("readyz").json()["problems"] == ["broker"], "the loss of the broker")
        assert client.get("healthz").status_code == 200
        served.process.terminate()
        assert served.process.wait(60) == 0
    records = served.records()
    assert all(record.keys() >= {"time", "level", "logger", "message"} for record in records)
    assert [record["level"] for record in records if record.get("status") == 401] == ["warning"]
    assert "stopped" in [record.get("event") for record in records]
    assert TOKEN not in str(records)


def test_a_busy_port_is_a_clear_error(site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} on 127.0.0.1 is in use" in refusal("zwind", "serve", "--site", site.folder, "--port", port)


def test_it_refuses_to_serve_off_loopback_without_a_token(site):
    assert "needs a token" in refusal("zwind", "serve", "--site", site.folder, "--host", "0.0.0.0", "--port", 0)


def test_old_rosters_do_not_count_as_homes_online(site):
    enrol_members(site, list("abcdefgh"))
    live = {"wind_kw": 0.0, "allowance": 0.0, "problems": {}, "refused": {}}
    with site.open_store() as store:
        store_windows(store, [10])
        online = [site_status(store, "", live | {"time": 900 * at})["homes_online"] for at in (11, 12, 13)]
    assert online == [8, 8, 0]


def test_commands_are_recorded_and_logged_with_who_ran_them(site):
    env = os.environ | {"ZWIND_OPERATOR": "night shift", "LOGNAME": "zwind"}
    run("zwind", "plans", "--load", ROOT / "tests/formats/1/plan.json", "--site", site.folder, env=env)
    with Served(site) as served:
        assert served.event("action")["action"] == "load-plan"
        began = time.time()
        run("zwind", "release", "--site", site.folder, env=env)
        wait_until(lambda: any(each["message"] == "release by night shift as zwind" for each in served.records()), "it")
    release, load = run_json("zwind", "actions", "--site", site.folder)["actions"]
    assert (release["action"], release["who"], load["detail"]) == (
        "release",
        "night shift as zwind",
        "1 from plan.json",
    )
    assert began <= release["time"] <= time.time()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux sets the limits of a running process")
def test_writes_that_fail_while_the_service_is_idle_raise_the_store_alarm(site):
    with Served(site) as served, client_of(served.event("listening")["url"]) as client:
        wait_until(lambda: client.get("readyz").status_code == 200, "readiness")
        limits = resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, (1, limits[1]))
        wait_until(lambda: "store" in client.get("api/v1/status").json()["alarms"], "the alarm", 30)
        resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, limits)
        wait_until(lambda: "store" not in client.get("api/v1/status").json()["alarms"], "its end")


@pytest.mark.slow
def test_a_stalled_service_exits_so_that_it_is_restarted(site):
    with Served(site, ZWIND_EXIT_ON_STALL="4") as served:
        served.event("started")
        time.sleep(6)
        assert served.process.poll() is None
        stall(site)
        assert served.process.wait(60) == 1
