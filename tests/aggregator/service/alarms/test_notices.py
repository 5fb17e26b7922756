"""Alarms on their way to a person, who is here a web server on loopback."""

import logging
import shutil
import subprocess
import time
from contextlib import contextmanager

import pytest
import yaml

from aggregator.service.alarms import sender, watch
from aggregator.service.alarms.notices import SteadyAlarms
from aggregator.service.heartbeat import Heartbeat
from aggregator.service.site.folder import create_site
from aggregator.service.status import ALARMS
from common.protocol.enrolment import Timing
from tests.support.brokers import wait_until
from tests.support.commands import ROOT, refusal, run, run_json
from tests.support.inbox import Inbox

RULES = ROOT / "deploy" / "prometheus" / "rules.yaml"


@pytest.fixture
def inbox(monkeypatch):
    monkeypatch.setattr(watch, "CHECK_S", 0.01)
    monkeypatch.setattr(sender, "FIRST_RETRY_S", 0.01)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Inbox() as made:
        yield made


def site_with(folder, **alarms):
    return create_site(folder, "test", Timing(), {"name": "Öby", "alarms": {"after_s": 0} | alarms})


@contextmanager
def watched(site, **problems):
    heartbeat = Heartbeat()
    heartbeat.beat({"problems": problems})
    with watch.watching(site, heartbeat):
        yield heartbeat


def test_an_alarm_begins_and_ends_only_when_it_has_lasted():
    steady, broker = SteadyAlarms(60, {}), {"broker": "refused"}
    seen = [(0, broker), (59, broker), (60, {}), (61, broker), (121, broker), (122, {}), (150, broker), (151, {})]
    assert [bool(steady.update(*each)) for each in seen] == [False] * 4 + [True] * 4
    assert (steady.update(210, {}), steady.update(211, {})) == (broker, {})


def test_a_person_hears_of_an_alarm_once_and_of_its_end_once_across_a_restart(tmp_path, inbox):
    site = site_with(tmp_path, webhook=f"http://me:p%40ss@{inbox.address}/hook?key=1")
    with watched(site, broker="refused") as heartbeat:
        wait_until(lambda: inbox.posts, "the notice")
        heartbeat.beat({"problems": {"broker": "refused again", "wind": "no feed"}})
        wait_until(lambda: inbox.states("wind"), "the second notice")
    with watched(site, broker="still refused") as heartbeat:
        wait_until(lambda: "resolved" in inbox.states("wind"), "the end of the alarm from before the restart")
        heartbeat.beat({"problems": {}})
        wait_until(lambda: "resolved" in inbox.states("broker"), "the end")
    assert inbox.states("broker") == inbox.states("wind") == ["firing", "resolved"]
    path, headers, body = inbox.posts[0]
    assert (path, headers["authorization"]) == ("/hook?key=1", "Basic bWU6cEBzcw==")
    assert (body["site"], body["message"], body["text"]) == ("test", "refused", "Öby: broker alarm. refused")


def test_a_destination_that_is_down_is_reported_to_the_others_and_is_told_when_it_is_back(tmp_path, inbox, caplog):
    caplog.set_level(logging.DEBUG)
    with Inbox() as down:
        down.status = 500
        site = site_with(tmp_path, webhook=f"http://{inbox.address}", apprise=[f"json://{down.address}/s3cret"])
        with watched(site, store="full") as heartbeat:
            wait_until(lambda: inbox.states("notices") and down.refused > 1, "the failure to be reported")
            assert "alarms.apprise[0]" in heartbeat.alarms["notices"]
            down.status = 200
            wait_until(lambda: "resolved" in inbox.states("notices"), "the recovery")
    told = [(body["title"], body["message"], body["type"]) for *_, body in down.posts]
    assert (told, inbox.states("store")) == ([("Öby: store alarm", "full", "failure")], ["firing"])
    assert "s3cret" not in caplog.text


def test_a_stalled_service_still_reaches_a_person(tmp_path, inbox, monkeypatch):
    monkeypatch.setattr("aggregator.service.heartbeat.SILENT_S", 0.05)
    with watched(site_with(tmp_path, webhook=f"http://{inbox.address}")):
        wait_until(lambda: inbox.states("service"), "the notice")
    assert "stalled" in inbox.posts[0][2]["message"]


def test_a_passing_alarm_is_logged_and_wakes_nobody(tmp_path, inbox, caplog):
    with watched(site_with(tmp_path, webhook=f"http://{inbox.address}", after_s=3600), broker="refused"):
        wait_until(lambda: "broker alarm: refused" in caplog.text, "the log line")
        time.sleep(0.1)
    assert inbox.posts == []


def test_the_command_sends_a_test_and_says_what_failed(tmp_path, inbox):
    site = site_with(tmp_path, webhook=f"http://{inbox.address}")
    assert run_json("zwind", "notify", "--site", site.folder) == {"sent": ["alarms.webhook"], "failed": {}}
    assert inbox.states("test") == ["test"]
    inbox.status = 302
    done = run("zwind", "notify", "--site", site.folder, check=False)
    assert (done.returncode, done.stdout) == (1, "alarms.webhook: failed: it answered HTTP 302\n")


@pytest.mark.parametrize(
    ("alarms", "named"),
    [({}, "go nowhere"), ({"webhook": "s3cret"}, "alarms.webhook"), ({"apprise": "no://s3cret"}, "apprise[0]")],
)
def test_a_bad_destination_is_named_and_not_shown(tmp_path, alarms, named):
    message = refusal("zwind", "notify", "--site", site_with(tmp_path, **alarms).folder)
    assert named in message
    assert "s3cret" not in message


def test_destinations_may_be_kept_out_of_the_settings_file(tmp_path, monkeypatch):
    site = site_with(tmp_path, missing_share=0.5)
    site.write_secret("alarms", '{"apprise": ["json://127.0.0.1/a"]}')
    monkeypatch.setenv("ZWIND_ALARMS__WEBHOOK", "http://127.0.0.1/b")
    alarms = site.settings.alarms
    addresses = [each.get_secret_value() for each in (*alarms.apprise, alarms.webhook)]
    assert (addresses, alarms.missing_share) == (["json://127.0.0.1/a", "http://127.0.0.1/b"], 0.5)


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("promtool") is None, reason="no promtool on PATH; Debian has it in `prometheus`")
def test_prometheus_fires_exactly_one_rule_for_each_alarm_and_ends_it(tmp_path):
    def case(series, values, *expected):
        checks = [
            {
                "expr": 'count(ALERTS{alertstate="firing"}) or vector(0)',
                "eval_time": f"{minute}m",
                "exp_samples": [{"labels": "{}", "value": firing}],
            }
            for minute, firing in expected
        ]
        inputs = {'up{job="zwind"}': "1x30"} | {series: values}
        given = [{"series": name, "values": each} for name, each in inputs.items() if each]
        return {"interval": "1m", "input_series": given, "promql_expr_test": checks}

    cases = [case(f'zwind_alarm{{alarm="{code}"}}', "0x9 1x9 0x9", (9, 0), (16, 1), (21, 0)) for code in ALARMS]
    cases += [
        case('up{job="zwind"}', "1x9 0x9 1x9", (9, 0), (13, 1), (21, 0)),
        case('up{job="zwind"}', "", (6, 1)),
        case('process_start_time_seconds{job="zwind"}', "1x4 2x4 3x4 4x9", (14, 0), (16, 1)),
    ]
    (tmp_path / "cases.yaml").write_text(yaml.safe_dump({"rule_files": [str(RULES)], "tests": cases}))
    for arguments in (["check", "rules", RULES], ["test", "rules", tmp_path / "cases.yaml"]):
        done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
