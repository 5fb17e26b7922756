"""Who is online and who is missing, on a site without sockets."""

import pytest

from aggregator.service.attendance import read_missing
from aggregator.service.enrolment.registrar import revoke
from aggregator.service.status import site_status
from common.protocol.enrolment import Timing
from tests.support.commands import run, run_json
from tests.support.dashboard import live_of
from tests.support.wire import Wire, enrol_members

WINDOW_S, ROLL_CALL_S = 900, 30


@pytest.fixture
def wire(tmp_path):
    """24 homes that have just answered their first roll call."""
    made = Wire(tmp_path, homes=24)
    made.advance(WINDOW_S, 60)
    yield made
    made.close()


def status_of(wire):
    return site_status(wire.store, "", live_of(wire))


def standing(wire):
    status = status_of(wire)
    return status["homes_online_now"], status["homes_missing"], status["homes_never_connected"]


def assert_no_alarm_for(wire, seconds, step_s):
    for _ in range(int(seconds / step_s)):
        wire.advance(step_s, step_s)
        assert status_of(wire)["alarms"] == {}


@pytest.mark.parametrize("stopped", [24, 15])
def test_stopped_homes_are_named_in_an_alarm_at_the_first_roll_call_that_they_miss(wire, stopped):
    heard_at, names = wire.now, list(wire.members)[:stopped]
    assert_no_alarm_for(wire, 60, 30)
    wire.offline |= set(names)
    wire.advance(WINDOW_S - 60 + ROLL_CALL_S)
    assert standing(wire) == (24 - stopped, stopped, 0)
    alarm = status_of(wire)["alarms"]["missing"]
    assert alarm.startswith(f"{stopped} of 24 homes have stopped answering, none of them heard since 2027-01-15 08:15")
    assert alarm.endswith(f"h0009 and {stopped - 10} more")
    assert [(each.home, each.since) for each in read_missing(wire.store, 99)] == [(name, heard_at) for name in names]

    for name in names:
        wire.connect(name)
    wire.advance(1)
    assert (standing(wire), read_missing(wire.store, 99)) == ((24, 0, 0), [])
    assert "missing" not in status_of(wire)["alarms"]


def test_the_command_lists_who_is_missing_also_when_the_service_is_stopped(wire):
    enrol_members(wire.site, ["new"])
    wire.offline.add("h0003")
    wire.advance(WINDOW_S + ROLL_CALL_S)
    listed = run_json("zwind", "status", "--site", wire.site.folder, "--missing")["missing"]
    assert [(each["home"], each["since"]) for each in listed] == [("h0003", wire.now - 930), ("new", None)]
    shown = run("zwind", "status", "--site", wire.site.folder, "--missing").stdout
    assert "1 missing, 1 never connected" in shown
    assert "2027-01-15 08:15" in shown


def test_a_few_missing_homes_are_listed_without_an_alarm_and_one_home_cannot_make_it_flap(wire):
    def is_alarmed_without(*names):
        for name in wire.offline - set(names):
            wire.connect(name)
        wire.offline |= set(names)
        wire.advance(WINDOW_S + ROLL_CALL_S)
        assert standing(wire)[1] == len(names)
        return "missing" in status_of(wire)["alarms"]

    assert not is_alarmed_without("h0000", "h0001")
    assert is_alarmed_without("h0000", "h0001", "h0002")
    assert is_alarmed_without("h0000", "h0001")
    assert not is_alarmed_without("h0000")


@pytest.mark.parametrize(("timing", "step_s"), [(Timing(), 60), (Timing(slot_s=1, slots=2), 0.5)])
def test_homes_show_as_they_connect_to_a_new_site_and_raise_no_alarm(tmp_path, timing, step_s):
    wire = Wire(tmp_path, homes=0, timing=timing, cohort_size=12)
    wire.members, wire.keys = enrol_members(wire.site, [f"h{index}" for index in range(24)])
    wire.offline |= set(wire.members)
    assert_no_alarm_for(wire, 2.5 * timing.window_s, step_s)
    connected = 0
    for cohort in wire.aggregator.fleet.cohorts.values():
        for name in cohort:
            assert standing(wire) == (connected, 0, 24 - connected)
            wire.connect(name)
            connected += 1
        assert_no_alarm_for(wire, 1.2 * timing.window_s, step_s)
    assert_no_alarm_for(wire, 3 * timing.window_s, step_s)
    assert (standing(wire), status_of(wire)["homes_online"]) == ((24, 0, 0), 24)
    wire.close()


def test_a_cohort_that_stays_too_small_for_a_roster_still_raises_the_windows_alarm(tmp_path):
    wire = Wire(tmp_path, homes=3)
    wire.advance(3 * WINDOW_S, 60)
    assert (standing(wire), list(status_of(wire)["alarms"])) == ((3, 0, 0), ["windows"])
    wire.close()


def test_a_restart_of_the_service_keeps_who_is_online_and_who_is_missing_since_when(wire):
    wire.offline |= {"h0000", "h0001", "h0002"}
    wire.advance(WINDOW_S + 120)
    before = status_of(wire)["alarms"]
    wire.restart()
    assert (standing(wire), status_of(wire)["alarms"]) == ((21, 3, 0), before)
    wire.offline.add("h0003")
    wire.advance(WINDOW_S)
    assert standing(wire) == (20, 4, 0)


def test_after_a_power_cut_homes_show_as_they_come_back_with_no_alarm(wire):
    wire.now += 6.5 * WINDOW_S
    wire.offline |= set(wire.members)
    for name in list(wire.members):
        wire.reboot(name)
    wire.restart()
    assert_no_alarm_for(wire, 120, 30)
    assert standing(wire) == (0, 0, 0)
    for name in wire.members:
        wire.connect(name)
    assert standing(wire) == (24, 0, 0)
    assert_no_alarm_for(wire, 3 * WINDOW_S, 30)


def test_a_home_that_has_restarted_is_not_missed_in_the_window_that_it_could_not_measure(wire):
    wire.advance(300)
    wire.reboot("h0000")
    wire.connect("h0000")
    wire.advance(WINDOW_S)
    assert standing(wire) == (24, 0, 0)


def test_a_recording_does_not_bring_a_home_back_and_a_revoked_home_is_forgotten(wire):
    recording = [message for message in wire.seen("present") if "/h0000/" in message.topic]
    wire.offline.add("h0000")
    wire.advance(WINDOW_S + ROLL_CALL_S)
    wire.send(recording)
    assert (len(recording), standing(wire)) == (1, (23, 1, 0))
    revoke(wire.site, ["h0000"])
    wire.advance(30)
    assert standing(wire) == (23, 0, 0)
    assert wire.store.db.execute("SELECT count(*) FROM attendance").fetchone() == (23,)


def test_a_healthy_window_stores_nothing_for_any_home(wire):
    statements = []
    wire.store.db.set_trace_callback(statements.append)
    wire.advance(WINDOW_S, 60)
    assert statements
    assert not [each for each in statements if "attendance" in each]
