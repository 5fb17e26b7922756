import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from common.errors import InputError
from common.scenario.conditions import between, draw_conditions, period_of
from common.scenario.homes import draw_homes
from tests.support.scenarios import PAPER, SUMMER, WINTER, scenario_of, write_wind


@pytest.mark.parametrize(
    ("day", "zone", "hours"),
    [
        (dt.date(2018, 3, 11), "America/Chicago", 23),
        (dt.date(2018, 11, 4), "America/Chicago", 25),
        (dt.date(2018, 10, 7), "Australia/Lord_Howe", 23.5),
        (dt.date(2018, 11, 4), "America/Sao_Paulo", 23),
    ],
)
def test_the_time_of_day_follows_the_wall_clock_through_daylight_saving(day, zone, hours):
    period = {"start": day - dt.timedelta(1), "end": day + dt.timedelta(2), "timezone": zone}
    conditions = draw_conditions(scenario_of(SUMMER, period=period), 1, 0)
    assert conditions.steps == (48 + hours) * 60
    clocks = (
        dt.datetime.fromtimestamp(conditions.start_epoch_s + 60 * n, ZoneInfo(zone)) for n in range(conditions.steps)
    )
    assert conditions.time_of_day_s.tolist() == [3600 * clock.hour + 60 * clock.minute for clock in clocks]


def test_a_schedule_is_shifted_for_each_home_and_wraps_round_midnight():
    scenario = scenario_of(SUMMER)
    conditions, homes = draw_conditions(scenario, 4, 0, days=1), draw_homes(scenario, 4, 0)
    for index, shift_s in enumerate(homes.shift_s):
        limits = conditions.limits_of(homes, index)
        away = np.flatnonzero(limits == 27)
        assert (away[0], len(away), limits[0]) == (np.ceil(480 + shift_s / 60), 540, 24)


def test_independent_chains_differ_from_home_to_home_and_a_shared_one_does_not():
    for independent in (False, True):
        scenario = scenario_of(PAPER, comfort={"independent": independent})
        conditions, homes = draw_conditions(scenario, 2, 0), draw_homes(scenario, 2, 0)
        agreement = np.mean(conditions.levels_of(homes, 0) == conditions.levels_of(homes, 1))
        assert agreement == pytest.approx(0.5 if independent else 1, abs=0.07)


def test_a_seed_gives_one_wind_whatever_the_homes_the_step_and_the_length():
    scenario = scenario_of(PAPER)
    short, long = draw_conditions(scenario, 1, 5, 60, days=1), draw_conditions(scenario, 9, 5, 20, days=40)
    assert short.allowance.tolist() == long.allowance[1:4320:3].tolist()
    assert short.allowance.tolist() != draw_conditions(scenario, 1, 6, 60, days=1).allowance.tolist()


def test_a_sine_peaks_at_its_local_hour_and_heating_negates_it():
    summer, winter = (draw_conditions(scenario_of(base), 1, 0, days=1).outdoor for base in (SUMMER, WINTER))
    assert (summer.max(), summer.argmax()) == (pytest.approx(36, abs=1e-3), pytest.approx(16 * 60, abs=1))
    assert winter == pytest.approx(summer - 44)


def test_recorded_wind_is_shared_by_the_homes_and_capped_at_their_rating(tmp_path):
    scenario = scenario_of(SUMMER, wind=write_wind(tmp_path / "wind.csv", [280] * 60 + [-3] * 60))
    for homes, allowance in ((100, 0.5), (10, 1.0)):
        conditions = draw_conditions(scenario, homes, 0)
        assert (conditions.wind[0], conditions.allowance[0]) == pytest.approx((280 / homes, allowance))
        assert conditions.wind[-1] == conditions.allowance[-1] == 0


def test_a_scaled_wind_keeps_its_scale_on_other_dates(tmp_path):
    scenario = scenario_of(SUMMER, wind=write_wind(tmp_path / "wind.csv", range(120)) | {"mean_kw_per_home": 1.2})
    whole = draw_conditions(scenario, 1, 0).wind
    assert whole.mean() == pytest.approx(1.2)
    assert draw_conditions(scenario, 1, 0, days=1).wind == pytest.approx(whole[:1440])
    assert draw_conditions(between(scenario, dt.date(2025, 7, 3), None), 1, 0).wind == pytest.approx(whole[-1440:])


def test_without_a_period_the_whole_days_of_the_file_are_used(tmp_path):
    wind = write_wind(tmp_path / "wind.csv", range(80)) | {"timezone": "Europe/Berlin"}
    period = period_of(scenario_of(SUMMER, wind=wind, period=None))
    assert (period.start, period.end, period.timezone) == (dt.date(2025, 7, 1), dt.date(2025, 7, 3), "Europe/Berlin")


def test_a_changed_file_is_read_again(tmp_path):
    for power_kw in (1, 22):
        scenario = scenario_of(SUMMER, wind=write_wind(tmp_path / "wind.csv", [power_kw] * 120))
        assert draw_conditions(scenario, 1, 0).wind[0] == power_kw


@pytest.mark.parametrize(
    ("values", "header", "keys", "message"),
    [
        ([1] * 50, "wind (kW)", {}, "covers 2025-06-30"),
        ([1] * 120, "wind", {}, "wind.unit"),
        ([0] * 120, "wind (kW)", {"mean_kw_per_home": 1}, "no wind in the whole period"),
    ],
)
def test_a_wind_file_that_cannot_drive_the_period_is_refused(tmp_path, values, header, keys, message):
    scenario = scenario_of(SUMMER, wind=write_wind(tmp_path / "wind.csv", values, header=header) | keys)
    with pytest.raises(InputError, match=message):
        draw_conditions(scenario, 1, 0)


def test_runs_past_the_limits_are_refused():
    with pytest.raises(InputError, match="10,000,000 steps"):
        draw_conditions(scenario_of(SUMMER, period={"end": dt.date(2050, 1, 1)}), 1, 0)
    with pytest.raises(InputError, match=r"wind\.rates"):
        draw_conditions(scenario_of(PAPER, wind={"rates": [[0, 1e6], [1e6, 0]]}), 1, 0)
    with pytest.raises(InputError, match="homes"):
        draw_conditions(scenario_of(PAPER), 10_000_001, 0)
