"""The comparison in the real aggregator, with real members."""

import pytest

from aggregator.service.savings import comparison
from aggregator.service.savings.records import read_records
from aggregator.service.savings.statement import Dates, read_statement
from aggregator.service.thresholds.assigner import Assigner
from tests.support.wire import FIRST_WINDOW, Wire


@pytest.fixture
def wire(tmp_path):
    """Four cohorts of 12 homes of 5 kW, with turns of an hour."""
    made = Wire(tmp_path, homes=48, cohort_size=12, stagger_s=0, savings={"turn_h": 1, "settle_h": 0.25})
    made.wind.kw = 30.0
    # Each step of `live` then ends after a window has been settled, and the homes have heard what followed from it.
    made.advance(180, 60)
    yield made
    made.close()


def unguided(wire):
    """The cohorts of the homes that follow no guidance, by what the homes themselves hold."""
    homes = wire.aggregator.fleet.homes
    return {homes[name].cohort for name, member in wire.members.items() if member.guidance(wire.now) is None}


def live(wire, windows):
    """Ordinary homes run half of the time, and guided ones a quarter."""
    for _ in range(windows):
        for member in wire.members.values():
            member.record(wire.now, 0.25 if member.guidance(wire.now) else 0.5, 0.0)
        wire.advance(900, 60)


def test_cohorts_take_turns_across_a_restart_and_their_sums_give_the_baseline(wire, monkeypatch):
    told, observe = [], Assigner.observe
    monkeypatch.setattr(
        Assigner, "observe", lambda *args, **named: told.append(named["comparison"]) or observe(*args, **named)
    )
    live(wire, 3)
    [first] = unguided(wire)
    wire.restart()
    live(wire, 1)
    assert unguided(wire) == {first}
    live(wire, 4)
    [second] = unguided(wire)
    assert second != first
    assert told[-1] == {first, second}

    records = read_records(wire.store)
    compared = [record.contrast for record in records if record.contrast]
    # The first two windows came before the cohort had settled, and the restart lost the wind of the fourth.
    assert [record.window - FIRST_WINDOW for record in records if record.contrast] == [2, 4, 5, 6, 7]
    assert [each.turn for each in compared] == [0, 0, 0, 1, 1]
    assert [each.ordinary_kw for each in compared] == pytest.approx([120] * 5, rel=1e-3)
    assert (compared[0].load_kw, records[2].net_kw, records[2].import_kw) == pytest.approx((75, -30, 45), rel=1e-3)
    statement = read_statement(wire.store, wire.site.settings, Dates())
    assert (statement.state, statement.ordinary_homes, statement.compared_hours) == ("waiting", 12, 1.25)


@pytest.mark.slow
def test_the_operator_can_turn_it_off_and_on(wire):
    live(wire, 2)
    assert len(unguided(wire)) == 1
    wire.store.switch(comparison.SWITCH, True)
    live(wire, 1)
    assert unguided(wire) == set()
    assert read_statement(wire.store, wire.site.settings, Dates()).state == "off"
    wire.store.switch(comparison.SWITCH, False)
    live(wire, 1)
    assert len(unguided(wire)) == 1


def test_a_site_with_too_few_cohorts_is_left_alone_and_still_gives_its_import(tmp_path):
    wire = Wire(tmp_path, homes=8)
    wire.wind.kw = 4.0
    live(wire, 3)
    assert unguided(wire) == set()
    statement = read_statement(wire.store, wire.site.settings, Dates())
    assert (statement.state, statement.hours) == ("too-few-homes", 0.75)
    assert statement.import_kwh == pytest.approx((10 - 4) * 0.75, rel=0.05)
    # A store of the first release has windows and no records.
    wire.store.db.execute("DELETE FROM compared_windows")
    assert read_statement(wire.store, wire.site.settings, Dates()) == statement
    wire.close()
