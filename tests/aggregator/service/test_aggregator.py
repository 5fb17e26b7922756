from collections import Counter
from random import Random

import pytest

from aggregator.service.collection import history
from aggregator.service.collection.history import WindowOutcome
from aggregator.service.enrolment.hello_limit import RATE_LIMIT
from aggregator.service.enrolment.registry import read_homes
from aggregator.service.status import site_status
from common.network.mqtt import Message
from common.protocol.messages import LATE_WINDOWS
from tests.support.wire import FIRST_WINDOW, RATED_KW, enrol_members


def losing(*endings):
    return lambda message: [] if message.topic.endswith(endings) else [message]


def test_version_1_sums_are_the_cohorts_grid_power_and_discomfort(make_wire):
    wire = make_wire(homes=40, old=40)
    wire.wind.kw = 0.25 * 40 * RATED_KW
    wire.advance(120)
    wire.draw(1.0, discomfort=1.5)
    wire.advance(780)
    assert [row.outcome for row in wire.rows()] == [WindowOutcome.COMPLETE] * 2
    [window] = history.read_windows(wire.store)
    assert window.grid_kw == pytest.approx([0, 0] + [0.75 * 40 * RATED_KW] * 13)
    assert window.discomfort == pytest.approx(40 * 1.5 * 13 / 15)
    assert window.allowance == [0.0] + [0.25] * 14
    assert (window.homes_summed, window.cohorts_complete) == (40, 2)


def test_the_allowance_is_wind_over_rated_power_and_zero_when_unknown(make_wire):
    wire = make_wire(homes=10)
    for wind_kw, allowance in [(10.0, 0.2), (500.0, 1.0), (None, 0.0)]:
        wire.wind.kw = wind_kw
        wire.advance(60)
        assert wire.members["h0003"].guidance(wire.now).allowance == allowance


def test_absent_homes_are_left_off_the_roster_once_the_roll_call_ends(make_wire):
    wire = make_wire(homes=12)
    wire.offline = {"h0001", "h0002"}
    wire.advance(900)
    assert wire.rows()[0].outcome == WindowOutcome.CALLING
    wire.advance(30)
    [row] = wire.rows()
    assert (row.outcome, len(row.roster)) == (WindowOutcome.COMPLETE, 10)


def test_a_home_that_wants_a_larger_roster_does_not_hold_up_the_rest(make_wire):
    wire = make_wire(homes=12)
    wire.reboot("h0000", min_roster=20)
    wire.connect("h0000")
    wire.advance(900)
    [row] = wire.rows()
    assert row.outcome == WindowOutcome.COMPLETE
    assert set(wire.members) - set(row.roster) == {"h0000"}


def test_a_fleet_too_small_to_hide_in_reports_nothing(make_wire):
    wire = make_wire(homes=7)
    wire.advance(900)
    assert wire.rows()[0].outcome == WindowOutcome.TOO_FEW
    assert wire.seen("report") == []


@pytest.mark.parametrize("old", [0, 10])
@pytest.mark.parametrize("restart", [False, True])
def test_a_late_report_completes_its_window(make_wire, restart, old):
    wire = make_wire(homes=10, old=old)
    wire.draw(1.0)
    wire.tamper = losing("h0004/report")
    wire.advance(900)
    wire.offline.add("h0004")
    wire.advance(3600)
    assert wire.rows(FIRST_WINDOW)[0].outcome == WindowOutcome.OPEN
    assert wire.rows(FIRST_WINDOW)[0].grid_kw is None
    if restart:
        wire.restart()
    wire.tamper = lambda message: [message]
    wire.connect("h0004")
    assert wire.rows(FIRST_WINDOW)[0].grid_kw == pytest.approx([10 * RATED_KW] * 15)
    assert not any(member.refused["second roster"] for member in wire.members.values())


def test_a_report_that_never_comes_is_counted_and_never_filled_in(make_wire):
    wire = make_wire(homes=10)
    wire.tamper = losing("h0004/report")
    wire.advance(900)
    wire.offline.add("h0004")
    wire.advance(LATE_WINDOWS * 900, step_s=300)
    [row] = wire.rows(FIRST_WINDOW)
    assert (row.outcome, row.grid_kw) == (WindowOutcome.INCOMPLETE, None)


def test_a_sum_above_the_rated_power_is_set_aside(make_wire):
    wire = make_wire(homes=10, old=10)
    wire.members["h0002"].record(wire.now, 11.0, 0.0)
    wire.advance(900)
    assert (wire.rows()[0].outcome, wire.rows()[0].grid_kw) == (WindowOutcome.IMPOSSIBLE, None)
    assert next(history.read_windows(wire.store)).grid_kw is None
    assert "sums" in site_status(wire.store, "", None)["alarms"]


def test_windows_missed_while_the_aggregator_was_down_are_collected_later(make_wire):
    wire = make_wire(homes=10)
    wire.draw(0.5)
    wire.advance(900)
    before = read_homes(wire.store)
    wire.now += 3 * 900
    wire.restart()
    wire.advance(120)
    assert [row.grid_kw[7] for row in wire.rows()] == pytest.approx([5 * RATED_KW] * 4)
    assert read_homes(wire.store) == before


@pytest.mark.parametrize("seed", range(4))
def test_loss_duplicates_delays_and_restarts_make_no_sum_wrong(make_wire, seed):
    wire, rng, held = make_wire(homes=12, old=12 * (seed == 0)), Random(seed), []

    def tamper(message):
        if rng.random() < 0.1:
            held.append(message)
        released = [held.pop(rng.randrange(len(held)))] if held and rng.random() < 0.08 else []
        return [message] * rng.choices([0, 1, 2], [1, 8, 1])[0] + released

    for index, member in enumerate(wire.members.values()):
        member.record(wire.now, 2.0**-index, 0.0)
    wire.tamper = tamper
    for _ in range(24):
        wire.advance(300)
        if rng.random() < 0.2:
            wire.restart()
    wire.tamper = lambda message: [message]
    wire.advance(1800)
    rows = wire.rows()
    # A restart within the first window leaves that one out.
    assert [row.outcome for row in rows] in ([WindowOutcome.COMPLETE] * 9, [WindowOutcome.COMPLETE] * 10)
    for row, window in zip(rows, history.read_windows(wire.store), strict=True):
        truth = sum(RATED_KW * 2.0 ** -int(name[1:]) for name in row.roster)
        assert row.grid_kw == pytest.approx([truth] * 15, abs=5e-5)
        assert window.grid_kw == row.grid_kw


def test_while_the_store_refuses_signals_go_on_and_nothing_is_lost(make_wire):
    wire = make_wire(homes=10)
    wire.draw(1.0)
    wire.store.db.execute("PRAGMA query_only = ON")
    wire.advance(1830)
    assert wire.aggregator.store_problem
    assert wire.seen("roster") == []
    assert all(member.follower.signal.time == wire.now - 30 for member in wire.members.values())
    wire.store.db.execute("PRAGMA query_only = OFF")
    wire.advance(90)
    assert wire.aggregator.store_problem is None
    assert [row.outcome for row in wire.rows()] == [WindowOutcome.COMPLETE] * 2


def test_a_lost_assignment_is_sent_again(make_wire):
    wire = make_wire(homes=10)
    wire.aggregator.fleet.homes["h0001"].position = 0.9
    wire.advance(900)
    assert wire.members["h0001"].guidance(wire.now).position == 0.9


def test_homes_enrolled_while_it_runs_get_a_threshold_and_report(make_wire):
    wire = make_wire(homes=30)
    wire.members |= enrol_members(wire.site, [f"new{index}" for index in range(5)])[0]
    wire.advance(1830)
    assert all(member.guidance(wire.now) for member in wire.members.values())
    assert sorted(len(row.roster) for row in wire.rows(FIRST_WINDOW + 1)) == [17, 18]


def test_a_release_is_staggered_and_homes_keep_reporting(make_wire):
    wire = make_wire(homes=60)
    assert all(member.guidance(wire.now) for member in wire.members.values())
    wire.store.switch("released", True)
    guided = []
    for _ in range(15):
        wire.advance(60)
        guided.append(sum(member.guidance(wire.now) is not None for member in wire.members.values()))
    assert guided[0] == 60
    assert 15 < guided[5] < 45
    assert guided[10:] == [0] * 5
    assert {row.outcome for row in wire.rows()} == {WindowOutcome.COMPLETE}


def test_bad_messages_are_dropped_and_counted(make_wire):
    wire = make_wire(homes=8)
    hello = wire.seen("hello")[0]
    for message in [
        hello._replace(payload=b"x" * 20_000),
        hello._replace(payload=b"\x00"),
        hello._replace(topic=hello.topic.replace("h0000", "h0001")),
        hello._replace(topic=hello.topic.replace("h0000", "nobody")),
        hello._replace(retained=True),
        Message(hello.topic + "x", b""),
    ]:
        assert not any("assignment" in answer.topic for answer in wire.aggregator.receive(wire.now, message))
    reasons = ["oversized", "malformed", "forged", "unknown home", "retained", "unknown kind"]
    assert wire.aggregator.refused == Counter(reasons)


def test_one_home_cannot_flood_it(make_wire):
    wire = make_wire(homes=8)
    wire.advance(30)
    hellos = [wire.members["h0000"].greet(wire.now)[0] for _ in range(300)]
    assert sum(len(wire.aggregator.receive(wire.now, hello)) for hello in hellos) == RATE_LIMIT
    assert wire.aggregator.receive(wire.now, wire.seen("hello")[1])


def test_old_windows_are_forgotten(make_wire):
    wire = make_wire(homes=8, keep_cohort_days=1, keep_days=1.5)
    wire.advance(2 * 86_400, step_s=900)
    assert len(wire.rows()) == 96
    assert len(list(history.read_windows(wire.store))) == 144


def test_a_wrong_clock_deletes_no_history(make_wire):
    wire = make_wire(homes=8)
    wire.advance(1800, step_s=900)
    wire.now += 3 * 365 * 86_400
    wire.members.clear()
    wire.restart()
    wire.advance(1800)
    assert [row.outcome for row in wire.rows()[:2]] == [WindowOutcome.COMPLETE] * 2
    assert wire.store.get("next_settled") > FIRST_WINDOW + 100_000
