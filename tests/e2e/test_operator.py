"""What an operator sees and is told, with the aggregator, a broker and a simulated fleet as processes."""

import json

import pytest

from aggregator.service.site.folder import create_site
from common.protocol.enrolment import Timing
from tests.support.brokers import wait_until
from tests.support.commands import BIN, EXAMPLES, run
from tests.support.dashboard import Served, client_of
from tests.support.deployed import SERVE_ENV, Process
from tests.support.inbox import Inbox


def alarms_logged(served):
    return [record["alarm"] for record in served.records() if record.get("event") == "alarm"]


@pytest.mark.slow
@pytest.mark.timeout(300)
def test_a_start_and_a_restore_are_quiet_and_homes_that_stop_reach_a_person(tmp_path, broker):
    site = create_site(tmp_path / "site", "test", Timing(slot_s=1, slots=4), {"brokers": [broker.url]})
    simulate = ["simulate", EXAMPLES / "synthetic.toml", "--homes", 24, "--folder", tmp_path / "fleet"]
    run("zwind-thermostat", *simulate, "--prepare")
    run("zwind", "enroll", tmp_path / "fleet", "--site", site.folder)

    def wait_for_sums(client):
        def last_sum():
            return client.get("api/v1/status").json()["last_sum"] or {"end": 0, "homes_summed": 0}

        wait_until(lambda: client.get("api/v1/status").json()["homes_online_now"] == 24, "the homes")
        after = client.get("api/v1/status").json()["time"] + 8
        wait_until(lambda: (last := last_sum())["end"] > after and last["homes_summed"] == 24, "sums")

    with Inbox() as inbox, Process([BIN / "zwind-thermostat", *simulate], tmp_path / "fleet.log") as fleet:
        env = SERVE_ENV | {"ZWIND_ALARMS": json.dumps({"webhook": f"http://{inbox.address}", "after_s": 3})}
        wait_until(lambda: "24 of 24 homes connected, with no signal" in fleet.log.read_text(), "the fleet's news")
        with Served(site, **env) as served, client_of(served.event("listening")["url"]) as client:
            wait_for_sums(client)
            assert "24 of 24 homes connected, 24 following the site at an allowance of" in fleet.log.read_text()
            run("zwind", "backup", tmp_path / "backup.zip", "--site", site.folder)
            wait_for_sums(client)
            assert set(alarms_logged(served)) <= {"broker"}

        run("zwind", "restore", tmp_path / "backup.zip", "--site", site.folder, "--force")
        with Served(site, **env) as served, client_of(served.event("listening")["url"]) as client:
            wait_for_sums(client)
            assert (set(alarms_logged(served)) - {"broker"}, inbox.posts) == (set(), [])

            fleet.kill()
            wait_until(lambda: inbox.states("missing"), "the notice")
            assert "missing" in alarms_logged(served)
            assert len(client.get("api/v1/missing").json()["missing"]) == 24
            fleet.start()
            wait_until(lambda: "resolved" in inbox.states("missing"), "the all-clear")
    assert inbox.states("missing") == ["firing", "resolved"]
