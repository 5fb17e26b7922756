import numpy as np
import pytest

from common.errors import InputError
from tests.support.series import hourly, moments, utc

START_S = utc("2024-01-15")


def at(series, *hours):
    return series.sample(START_S + 3600 * np.array(hours)).tolist()


@pytest.mark.parametrize(("header", "kw"), [("W", 0.002), ("kW", 2), ("Solar (MW)", 2e3), ("GW", 2e6), ("Wh", 0.002)])
def test_power_is_sampled_in_kilowatts(files, header, kw):
    series = files.series(hourly([2, 2], header))
    assert at(series, 0) == [kw]
    assert series.unit_known


def test_power_without_a_unit_is_only_a_shape_until_one_is_given(files):
    assert not files.series(hourly([1, 2], "Wind")).unit_known
    assert not files.series(hourly([1, 2], "Capacity factor (%)")).unit_known
    assert at(files.series(hourly([1, 2], "Wind"), unit="mw"), 0) == [1000]
    assert "no unit that zwind knows" in files.refusal(hourly([1, 2]), unit="horses", knows={"unit": "kW"})


def test_readings_are_joined_by_lines_and_the_last_interval_is_covered(files):
    series = files.series(hourly([0, 10, "", 30]))
    assert at(series, 0.5, 2, 4) == [5, 20, 30]
    assert (series.start_s, series.end_s, series.step_s) == (START_S, START_S + 4 * 3600, 3600)


def test_irregular_steps_keep_their_own_times(files):
    series = files.series("time,kW\n2024-01-15 00:00,0\n2024-01-15 00:07:30,1\n2024-01-15 01:00,8\n2024-01-15 01:10,0")
    assert at(series, 0.125, 0.5) == [1, 4]


def test_standby_draw_is_reported_but_supplies_nothing(files):
    lines = hourly([-2, 10])
    assert files.summary(lines)["min"] == -2
    assert at(files.series(lines), 0, 0.5) == [0, 5]


def test_output_logged_as_negative_draws_a_warning_and_can_be_turned(files, caplog):
    files.series(hourly([-20, -10]))
    assert "scale" in caplog.text
    assert at(files.series(hourly([-20, -10]), scale=-1), 0) == [20]


@pytest.mark.parametrize("hour", [-0.1, 2.1])
def test_a_time_outside_the_file_is_refused_with_the_span(files, hour):
    with pytest.raises(InputError, match=r"covers 2024-01-15 00:00 to 2024-01-15 02:00.*a period that it covers\.$"):
        at(files.series(hourly([1, 2])), hour)


GAPPED = hourly([10, 10, *[""] * 9, 20, 20])


def test_a_long_gap_is_refused_with_its_dates_only_inside_the_period(files):
    series = files.series(GAPPED)
    assert at(series, 0, 1, 11, 12) == [10, 10, 20, 20]
    assert "2024-01-15 02:00 to 2024-01-15 11:00" in files.refusal(GAPPED, at=[START_S + 6 * 3600])


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({"long_gaps": "interpolate"}, 15),
        ({"long_gaps": "hold"}, 10),
        ({"long_gaps": "zero"}, 0),
        ({"max_gap_s": 4e4}, 15),
    ],
)
def test_the_user_can_say_what_fills_a_long_gap(files, keys, value):
    assert at(files.series(GAPPED, **keys), 6, 12) == [value, 20]


@pytest.mark.parametrize(("header", "value"), [("T (°C)", 35), ("T (°F)", 95), ("T (K)", 308.15)])
def test_temperature_is_sampled_in_celsius(files, header, value):
    assert at(files.series(hourly([value, value], header), "temperature"), 0) == pytest.approx([35])


def test_a_temperature_without_a_unit_is_guessed_aloud_or_refused(files, caplog):
    assert at(files.series(hourly([95, 70], "temp"), "temperature"), 0) == pytest.approx([35])
    assert "°F is assumed" in caplog.text
    assert "does not tell" in files.refusal(hourly([45, 55], "temp"), "temperature")


@pytest.mark.parametrize(
    ("header", "quantity", "cause"),
    [
        ("T (°C)", "temperature", "no outdoor temperature"),
        ("T (°C)", "power", "not power"),
        ("MW", "temperature", "not temperature"),
        ("Speed (m/s)", "power", "power_curve"),
    ],
)
def test_the_wrong_quantity_is_refused(files, header, quantity, cause):
    assert cause in files.refusal(
        hourly([85, 86], header), quantity, knows={"unit": "F" if quantity == "temperature" else "kW"}
    )


CURVE = [(3, 0), (13, 2000), (25, 2000)]


def test_wind_speed_passes_through_a_power_curve(files):
    series = files.series(hourly([7.2, 28.8, 72, 108], "Speed (km/h)"), power_curve=CURVE)
    assert at(series, 0, 1, 2, 3) == pytest.approx([0, 1000, 2000, 0])


def test_wind_speed_is_raised_to_the_hub(files):
    series = files.series(hourly([4, 4], "m/s"), power_curve=CURVE, hub_height_m=128, measured_height_m=1)
    assert at(series, 0) == pytest.approx([1000])


def test_a_power_curve_may_be_a_file_in_its_own_units(files):
    curve = files.source("Turbine X\nv (m/s);P (MW)\n3;0\n13;2,0\n25;2,0", name="curve.csv").file
    assert files.values(hourly([8, 20], "m/s"), power_curve=curve) == [1000, 2000]


def test_the_generic_curve_gives_a_shape(files):
    series = files.series(hourly([2, 6, 12, 26], "m/s"), power_curve="generic")
    assert at(series, 0, 1, 2, 3) == pytest.approx([0, 100 / 9, 100, 0])
    assert not series.unit_known


def epw(rows, source="AMY", per_hour=1):
    head = [f"LOCATION,Town,TX,USA,{source},722544,30.3,-97.8,-6.0,198", "COMMENTS 1,a; b; c"]
    body = (f"{time},?9?9,{value},0,50,99000{',0' * 11},5.0" for time, value in rows)
    return [*head, f"DATA PERIODS,1,{per_hour},Data,Sunday, 1/ 1,12/31", *body]


def day_number(time):
    return time.month + time.day / 100


YEAR = moments("2023-01-01", 8760)
TYPICAL_EPW = epw((f"{1990 + t.month % 7},{t.month},{t.day},{t.hour + 1},60", day_number(t)) for t in YEAR)
TMY3 = [
    '722544,"TOWN",TX,-6.0,30.3,-97.8,198',
    "Date (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C),Dry-bulb source,Dew-point (C)",
]
TMY3 += [f"{t:%m/%d}/{1990 + t.month % 7},{t.hour + 1:02}:00,{day_number(t)},A,0" for t in YEAR]


@pytest.mark.parametrize("lines", [TYPICAL_EPW, TMY3], ids=["EPW", "TMY3"])
def test_a_typical_year_stands_for_any_year(files, lines):
    series = files.series(lines, "temperature", timezone="America/Chicago")
    noons = ["1985-07-04", "2024-02-29", "2024-03-01", "2030-12-31"]
    assert series.sample([utc(f"{day} 18:00") for day in noons]) == pytest.approx([7.04, 2.28, 3.01, 12.31])
    # Half past midnight on the file's clock lies between the last reading of one day and the first of the next.
    assert series.sample([utc("2025-01-01 06:30"), utc("2025-07-02 06:30")]) == pytest.approx([6.66, 7.015])


def test_an_actual_year_stands_for_another_only_on_request(files):
    lines = epw((f"2018,7,1,{hour},0", hour) for hour in range(1, 25))
    message = files.refusal(lines, "temperature", at=[utc("2024-07-01 18:00")], knows={"typical_year": True})
    assert "typical_year" in message
    assert files.series(lines, "temperature", typical_year=True).sample([utc("2024-07-01 18:00")]) == [12]


def test_epw_codes_for_missing_values_and_minutes_are_understood(files):
    rows = [("2018,7,1,1,30", 20), ("2018,7,1,1,60", 21), ("2018,7,1,2,30", 99.9), ("2018,7,1,2,60", 23)]
    summary = files.summary(epw(rows, per_hour=2))
    assert (summary["values"], summary["step_s"], summary["start"]) == (3, 1800, "2018-07-01T00:00:00-06:00")


def test_an_epw_file_gives_wind_through_a_curve(files):
    lines = epw((f"2018,7,1,{hour},0", 20) for hour in (1, 2))
    assert files.series(lines, power_curve=CURVE).values.tolist() == [400, 400]


def test_days_without_a_year_stand_for_any_year(files):
    lines = ["Month,Day,Hour,AC Output (W)", *(f"7,1,{hour},{hour * 1000}" for hour in range(24)), "Totals,,,276000"]
    assert files.series(lines, timezone="America/Chicago").sample([utc("2030-07-01 18:00")]) == [12]


def test_flags_about_a_column_do_not_compete_for_its_name(files):
    assert files.summary(TMY3[:5], column="dry bulb")["column"] == ["Dry-bulb (C)"]
