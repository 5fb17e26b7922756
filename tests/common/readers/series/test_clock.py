import datetime as dt
import random
from itertools import pairwise

import numpy as np
import pytest

from tests.support.series import moments, utc

CHANGES = [
    ("America/Chicago", "2024-03-09 06:00"),
    ("America/Chicago", "2024-11-02 05:00"),
    ("Europe/London", "2024-03-30 00:00"),
    ("Europe/Berlin", "2024-10-25 22:00"),
    ("Australia/Lord_Howe", "2024-04-05 13:00"),
    ("America/Santiago", "2024-09-06 04:00"),
]


def table(times, header="time"):
    return [f"{header},MW", *(f"{time:%Y-%m-%d %H:%M},{index}" for index, time in enumerate(times))]


def assert_in_order(reading, times):
    assert reading.times_s.tolist() == [time.timestamp() for time in times]
    assert reading.values.tolist() == list(range(len(times)))


@pytest.mark.parametrize(("zone", "start"), CHANGES)
@pytest.mark.parametrize("order", ["oldest first", "newest first", "sorted by label"])
def test_every_reading_keeps_its_instant_when_the_clocks_change(files, zone, start, order):
    times = moments(start, 288, 900, zone)
    header, *rows = table(times)
    rows = {"oldest first": rows, "newest first": rows[::-1], "sorted by label": sorted(rows, key=lambda r: r[:16])}
    reading = files.read([header, *rows[order]], timezone=zone)
    assert_in_order(reading, times)
    assert not reading.warnings


def test_shuffled_rows_are_sorted(files):
    times = moments("2024-03-09 06:00", 72, zone="America/Chicago")
    header, *rows = table(times)
    random.Random(1).shuffle(rows)
    assert_in_order(files.read([header, *rows], timezone="America/Chicago"), times)


@pytest.mark.parametrize(("zone", "start"), CHANGES[:4])
@pytest.mark.parametrize("style", ["start plus one", "clock at the end", "counted"])
def test_hour_ending_labels_survive_a_change_of_the_clocks(files, zone, start, style):
    times = moments(start, 73, zone=zone)
    rows = []
    for index, (time, end) in enumerate(pairwise(times)):
        count = sum(other.date() == time.date() for other in times[: index + 1])
        label = {"start plus one": f"{time:%F},{time.hour + 1}", "clock at the end": f"{end:%F,%H:%M}"}
        rows.append(f"{label.get(style, f'{time:%F},{count}')},{index}")
    assert_in_order(files.read(["Date,Hour Ending,MW", *rows], timezone=zone), times[:-1])


@pytest.mark.parametrize(("start", "periods"), [("2024-03-31 00:00", 46), ("2024-10-26 23:00", 50)])
def test_settlement_periods_count_from_local_midnight(files, start, periods):
    times = moments(start, periods + 48, 1800, "Europe/London")
    numbers = [*range(1, periods + 1), *range(1, 49)]
    rows = (f"{time:%F},{numbers[index]},{index}" for index, time in enumerate(times))
    assert_in_order(files.read(["Settlement Date,Settlement Period,MW", *rows], timezone="Europe/London"), times)


def test_a_blank_first_pass_leaves_the_repeated_hour_to_the_second(files):
    lines = ["time,MW", "2024-11-03 00:00,1", "2024-11-03 01:00,", "2024-11-03 01:00,2", "2024-11-03 02:00,3"]
    assert files.read(lines, timezone="America/Chicago").times_s[1] == utc("2024-11-03 07:00")


def test_abbreviations_tell_the_two_passes_apart_in_any_order(files):
    assert files.values("time,MW\n2024-11-03 01:00 CST,2\n2024-11-03 01:00 CDT,1") == [1, 2]


def test_the_users_zone_settles_an_abbreviation_with_several_meanings(files):
    assert "timezone" in files.refusal(
        "time,MW\n2024-07-01 05:30 IST,1\n2024-07-01 06:30 IST,2", knows={"timezone": "Asia/Kolkata"}
    )
    for zone, label, hour in (("Asia/Kolkata", "IST", "02:30"), ("Asia/Shanghai", "CST", "00:00")):
        lines = ["time,MW", f"2024-07-01 08:00 {label},1", f"2024-07-01 09:00 {label},2"]
        assert files.read(lines, timezone=zone).times_s[0] == utc(f"2024-07-01 {hour}")


def test_a_file_with_a_real_skipped_hour_is_read_in_standard_time_with_a_warning(files):
    reading = files.read(table(moments("2024-03-09", 72)), timezone="America/Chicago")
    assert set(np.diff(reading.times_s)) == {3600}
    assert "without daylight saving" in reading.warnings[0]


def test_a_skipped_hour_that_only_pads_the_day_is_left_out(files):
    lines = ["time,MW", "2024-03-31 01:00,5", "2024-03-31 02:00,7", "2024-03-31 03:00,7", "2024-03-31 04:00,9"]
    reading = files.read(lines, timezone="Europe/Paris")
    assert reading.times_s.tolist() == [time.timestamp() for time in moments("2024-03-31", 3)]
    assert "left out 1" in reading.warnings[0]


def test_a_repeated_hour_in_the_wrong_zone_is_refused(files):
    message = files.refusal(
        table(moments("2024-11-02", 72, zone="America/Chicago")),
        timezone="Europe/Berlin",
        knows={"timezone": "America/Chicago"},
    )
    assert "2024-11-03 01:00" in message
    assert "timezone" in message


def test_without_any_zone_utc_is_assumed_and_said(files):
    reading = files.read(table(moments("2024-01-15", 3)))
    assert reading.times_s[0] == utc("2024-01-15")
    assert "UTC is assumed" in reading.warnings[0]


def test_without_any_zone_a_repeated_hour_still_reads_with_a_warning(files):
    reading = files.read(table(moments("2024-10-26", 72, zone="Europe/Vienna")))
    assert reading.values.tolist() == list(range(72))
    assert "may be hours off" in reading.warnings[0]


@pytest.mark.parametrize(
    ("header", "keys", "default", "offset_h"),
    [
        ("time", {}, "Asia/Tokyo", 9),
        ("time", {"timezone": "UTC-6"}, "Asia/Tokyo", -6),
        ("time", {"timezone": "europe/berlin"}, None, 2),
        ("HourUTC", {}, "Asia/Tokyo", 0),
        ("hourutc", {}, "Asia/Tokyo", 0),
        ("HourUTC", {"timezone": "Europe/Berlin"}, None, 0),
        ("HourUTC", {"timezone": "Europe/Berlin", "time_column": "HourUTC"}, None, 2),
        ("MTU (CET/CEST)", {}, None, 2),
        ("time (EST)", {"timezone": "America/New_York"}, None, -5),
        ("datetime_beginning_ept", {}, None, -4),
        ("Time (UTC+05:30)", {}, None, 5.5),
        ("# Time zone: Europe/Oslo\ntime", {}, "Asia/Tokyo", 2),
        ("All times are in UTC\ntime", {}, "Asia/Tokyo", 0),
        ("Exported 2024-08-01 12:00 UTC\ntime", {}, "Asia/Tokyo", 9),
    ],
)
def test_the_zone_comes_from_the_file_the_user_or_the_scenario(files, header, keys, default, offset_h):
    series = files.series(table(moments("2024-07-01", 3), header), default_timezone=default, **keys)
    assert series.start_s == utc("2024-07-01") - dt.timedelta(hours=offset_h).total_seconds()


@pytest.mark.parametrize("zone", ["Mars/Olympus", "", "../etc", "UTC+99", "America"])
def test_an_unknown_zone_is_refused(files, zone):
    assert "is no time zone" in files.refusal(
        table(moments("2024-07-01", 3)), timezone=zone or " ", knows={"timezone": "UTC-6"}
    )


def test_hour_25_may_stand_where_the_repeated_hour_falls(files):
    rows = (f"2024-11-03,{hour},{index}" for index, hour in enumerate([1, 2, 25, *range(3, 25)]))
    reading = files.read(["Date,HE,MW", *rows], timezone="America/Los_Angeles")
    assert_in_order(reading, moments("2024-11-03 07:00", 25))
