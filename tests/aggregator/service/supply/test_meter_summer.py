"""The service's own loop, signaller and noisy sums, on the simulator's houses in the Texas summer."""

import pytest

from benchmarks.meter import MeterCase, told_and_following
from common.scenario.schema import load_scenario

pytestmark = pytest.mark.slow


@pytest.fixture
def scenario(texas):
    return load_scenario(texas.with_name("texas-meter.toml"))


@pytest.mark.parametrize("case", [MeterCase(delay_s=120), MeterCase(noise=8, late_windows=2, lost=1 / 3)])
def test_with_late_news_following_the_meter_is_nearly_as_good_as_knowing_the_surplus(scenario, case):
    told, following = told_and_following(scenario, case)
    assert following.imported <= 1.04 * told.imported
    assert following.ripple < 0.15


@pytest.mark.parametrize("case", [MeterCase(homes=10_000), MeterCase(offline=0.5)])
def test_a_large_fleet_and_a_half_offline_one_stay_steady(scenario, case):
    assert told_and_following(scenario, case, days=10)[1].ripple < 0.15


def test_two_dozen_homes_ripple_not_much_more_than_their_own_switching_makes_them(scenario):
    told, following = told_and_following(scenario, MeterCase(homes=24))
    assert following.imported <= 1.04 * told.imported
    assert following.ripple < 1.4 * told.ripple
