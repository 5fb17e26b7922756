import pytest

from common.protocol.enrolment import Timing
from thermostat.site.meter import Meter


def test_readings_are_shared_between_slots_by_time():
    meter = Meter(Timing(slot_s=60, slots=3), 180.0)
    meter.run, meter.grid_kw, meter.discomfort = 1.0, 4.0, 3.0
    assert meter.advance(270.0) == {}
    meter.run, meter.grid_kw, meter.discomfort = 0.25, 1.0, 0.0
    assert meter.advance(365.0) == {1: (pytest.approx(0.625), 1.5, [4_000_000, 2_500_000, 1_000_000, 1_500_000])}


def test_a_window_joined_late_is_not_reported():
    meter = Meter(Timing(slot_s=60, slots=3), 181.0)
    assert list(meter.advance(720.0)) == [2, 3]


@pytest.mark.parametrize("back_s", [0.5, 25])
def test_a_clock_corrected_backwards_counts_no_time_twice(back_s):
    meter = Meter(Timing(slot_s=60, slots=1), 0.0)
    meter.run = meter.grid_kw = 1.0
    meter.advance(30.0)
    meter.advance(30.0 - back_s)
    assert meter.advance(60.0) == {0: (1.0, 0.0, [1_000_000, 0])}
