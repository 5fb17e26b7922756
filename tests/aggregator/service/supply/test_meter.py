import json
import math
import re

import pytest

from aggregator.service.collection import history
from aggregator.service.collection.estimates import metered_import_kw, slot_powers, window_noise, window_power
from aggregator.service.enrolment.registry import set_ordinary
from aggregator.service.savings.statement import Dates, read_statement
from aggregator.service.site.supply_settings import FeedWind, MqttMeter, SunSpecMeter
from aggregator.service.supply.meter import MeterLoop, SiteMeter
from aggregator.service.supply.sign_check import check_reading
from aggregator.service.thresholds.assigner import Assigner
from common.protocol.enrolment import Timing
from tests.support.meters import Tap
from tests.support.wire import FIRST_WINDOW, START, Wire

RATED_KW = 100.0


def settings(**keys):
    return MqttMeter(**({"unit": "kW", "positive": "import", "frozen_after_s": 1e9} | keys))


class Steered:
    """A loop, read once a minute, for a fleet of 100 kW."""

    def __init__(self, now=START, **keys):
        self.loop, self.now = MeterLoop(SiteMeter(settings(**keys)), Timing()), now
        self.loop.power_kw(now, 20, RATED_KW)

    def offer_after(self, minutes, number, load=None, variance=0.0):
        for _ in range(minutes):
            self.now += 60
            if number is not None:
                self.loop.meter.record(self.now, number)
            if load is not None and self.now % 900 == 0:
                self.loop.note_load(self.now, int(self.now // 900) - 1, load, variance)
            offer = self.loop.power_kw(self.now, 20, RATED_KW)
        return offer


def test_import_and_export_apart_are_netted_and_a_direction_at_rest_need_not_repeat():
    tap = Tap(meter := SiteMeter(settings(topic="in", export_topic="out")))
    tap.say(0, "0.000", "in")
    assert meter.read_kw(0, RATED_KW) is None
    tap.say(1000, "2.5", "out")
    assert meter.read_kw(1000, RATED_KW) == -2.5
    tap.say(1290, "1.0", "in")
    assert (meter.read_kw(1299, RATED_KW), meter.read_kw(1300, RATED_KW)) == (-1.5, None)
    tap.say(1301, "-2", "out")
    assert "one is negative" in tap.link.problem(RATED_KW)


def test_both_directions_can_come_in_one_message():
    tap = Tap(meter := SiteMeter(settings(unit="W", field="p.in", export_field="p.out")))
    tap.say(0, json.dumps({"p": {"in": 300, "out": 2300}}))
    assert meter.read_kw(0, RATED_KW) == pytest.approx(-2.0)


def test_a_null_leaves_the_last_reading_to_go_stale():
    tap = Tap(meter := SiteMeter(settings(unit="W", field="value")))
    tap.say(0, '{"value": -936}')
    tap.say(299, '{"value": null}')
    assert meter.read_kw(299, RATED_KW) == pytest.approx(-0.936)
    tap.say(300, b"")
    assert meter.read_kw(300, RATED_KW) is None
    assert "not JSON with a number at value" in tap.link.problem(RATED_KW)


@pytest.mark.parametrize(
    ("positive", "number", "is_frozen"), [("import", -7, True), ("import", 0, False), ("spill", 7, False)]
)
def test_a_meter_that_repeats_one_power_for_an_hour_is_frozen(positive, number, is_frozen):
    steered = Steered(positive=positive, frozen_after_s=3600)
    assert steered.offer_after(59, number) is not None
    assert (steered.offer_after(2, number) is None) == is_frozen
    assert steered.offer_after(1, number + 0.001) is not None


def test_export_raises_the_offer_and_import_lowers_it_over_half_an_hour():
    steered = Steered()
    assert steered.offer_after(10, -30) == pytest.approx(10)
    assert steered.offer_after(4, 30) == pytest.approx(6)
    assert steered.offer_after(60, 30) == 0


def test_the_offer_does_not_wind_up_while_the_homes_take_no_more():
    steered = Steered()
    assert steered.offer_after(600, -500, load=0.1) == pytest.approx(25)
    assert steered.offer_after(26, 30, load=0.1) == 0


def test_without_sums_the_limit_drifts_to_that_of_a_new_site():
    steered = Steered()
    assert steered.offer_after(600, -500, load=0.8) == pytest.approx(95)
    assert steered.offer_after(60, -500) == pytest.approx(95)
    assert steered.offer_after(600, -500) == pytest.approx(45, abs=0.1)


def test_a_noisy_sum_counts_for_less_and_a_very_late_one_for_nothing():
    exact, noisy, late = Steered(), Steered(), Steered()
    late.loop.note_load(START, FIRST_WINDOW - 6, 0.9, 0.0)
    offers = exact.offer_after(20, -500, 0.9), noisy.offer_after(20, -500, 0.9, 0.3**2), late.offer_after(20, -500)
    assert offers == pytest.approx((45 + 60 / 2, 45 + 60 / 20, 45))


@pytest.mark.parametrize(("minutes", "kept"), [(6, 0.8), (120, 0.0)])
def test_after_an_outage_of_the_meter_the_offer_resumes_only_if_that_was_short(minutes, kept):
    steered = Steered()
    steered.offer_after(20, -30)
    steered.offer_after(1, 0)
    assert steered.offer_after(minutes, None) is None
    assert steered.offer_after(1, 0) == pytest.approx(20 * kept, abs=0.5)


def test_a_stall_of_the_service_is_not_taken_as_a_long_export():
    steered = Steered()
    steered.now += 7200
    assert steered.offer_after(1, -30) == 0
    assert all(map(math.isnan, steered.loop.imports_in(FIRST_WINDOW + 2)))


def test_a_spill_raises_the_offer_and_its_absence_lowers_it():
    steered = Steered(positive="spill")
    assert steered.offer_after(30, 30) == pytest.approx(30, abs=1.1)
    assert (steered.loop.spill_kw(FIRST_WINDOW), steered.loop.imports_in(FIRST_WINDOW)) == (30, None)
    assert steered.offer_after(30, 0) < 25
    assert steered.offer_after(400, 0) == 0
    assert steered.offer_after(1, -30) is None


class MeteredWire(Wire):
    def restart(self):
        self.wind = MeterLoop(SiteMeter(settings()), Timing())
        super().restart()

    def minutes(self, count, import_kw):
        for _ in range(count):
            if import_kw is not None:
                self.wind.meter.record(self.now + 60, import_kw)
            self.advance(60, 60)
        return self.aggregator.signaller.signal.allowance


@pytest.fixture
def wire(tmp_path):
    wire = MeteredWire(tmp_path, 8)
    yield wire
    wire.close()


def test_the_meters_import_is_stored_shown_and_given_to_the_learner(wire, monkeypatch):
    given, observe = [], Assigner.observe
    monkeypatch.setattr(Assigner, "observe", lambda *a, **k: given.append(k["import_kw"]) or observe(*a, **k))
    wire.draw(0.5)
    wire.minutes(5, -12.0)
    wire.minutes(10, 27.0)
    wire.minutes(15, -6.0)
    wire.minutes(17, None)
    importing, exporting, unread = history.read_windows(wire.store)
    assert given == pytest.approx([14.0, -6.0, None])
    assert [power.import_kw for power in slot_powers(importing)] == [0.0] * 5 + [27.0] * 10
    power = window_power(importing)
    assert (power.load_kw, power.import_kw, power.wind_kw) == pytest.approx((20, 14, 6), abs=0.01)
    assert window_noise(importing, power).import_noise_kw == 0
    assert (metered_import_kw(exporting), window_power(exporting).import_kw) == (-6.0, 0.0)
    assert window_power(unread).import_kw is None
    assert wire.aggregator.signaller.signal.allowance == 0


def test_the_savings_count_the_meters_import(tmp_path):
    wire = MeteredWire(tmp_path, 8, meter=settings().model_dump(exclude_none=True))
    wire.draw(0.5)
    for import_kw in (20.0, -6.0, 8.0):
        wire.minutes(15, import_kw)
    wire.minutes(2, 0.0)
    statement = read_statement(wire.store, wire.site.settings, Dates())
    assert (statement.hours, statement.import_kwh) == pytest.approx((0.75, 7.0))
    wire.close()


def test_the_limit_follows_the_sums_of_guided_homes_only(tmp_path):
    wire = MeteredWire(tmp_path, 24, cohort_size=12)
    ordinary = min(wire.aggregator.fleet.cohorts)
    set_ordinary(wire.store, [ordinary])
    wire.minutes(1, -500)
    for name, member in wire.members.items():
        member.record(wire.now, 1.0 if name in wire.aggregator.fleet.cohorts[ordinary] else 0.05, 0.0)
    assert wire.minutes(120, -500) == pytest.approx(0.05 + 0.15, abs=0.01)
    wire.close()


def test_a_release_does_not_wind_the_loop_up(wire):
    wire.minutes(10, -12)
    wire.store.switch("released", True)
    wire.minutes(60, -12)
    wire.store.switch("released", False)
    assert wire.minutes(3, -12) == pytest.approx(0.03, abs=0.002)


@pytest.mark.parametrize(("away_s", "allowance"), [(0, 0.2), (600, 0.2 / math.e), (7200, 0.0)])
def test_a_restart_resumes_from_the_stored_offer(wire, away_s, allowance):
    assert wire.minutes(20, -12) == pytest.approx(0.2)
    wire.store.set("meter_loop", wire.wind.state)
    wire.now += away_s
    wire.restart()
    assert wire.aggregator.signaller.signal.allowance == 0
    assert wire.minutes(1, 0) == pytest.approx(allowance, abs=0.001)


@pytest.mark.parametrize(
    ("source", "read_kw", "advice"),
    [
        (settings(), 2.2, "are right"),
        (settings(), -2.0, 'meter.positive = "export"'),
        (settings(positive="export"), -1900.0, 'meter.positive = "import".*meter.unit = "W"'),
        (settings(export_topic="out"), -2.0, "swap"),
        (settings(scale=2), 21.0, "meter.scale = 0.2"),
        (settings(), 0.67, "all phases"),
        (settings(), 0.0, "right meter"),
        (SunSpecMeter(kind="sunspec", host="m", positive="import"), 0.002, "meter.scale = 1000"),
        (FeedWind(unit="kW"), -0.002, 'wind.invert = true.*wind.unit = "MW"'),
    ],
)
def test_a_check_against_two_kilowatts_names_the_key_to_change(source, read_kw, advice):
    check = check_reading(read_kw, 2.0, source)
    assert re.search(advice, check.advice)
    assert check.agrees == (advice == "are right")
