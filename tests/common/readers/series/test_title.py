"""What a file says of itself, above or under its table."""

import pytest

from tests.support.series import hourly, moments, utc

LOCAL = ["time,MW", "2024-07-01 00:00,1", "2024-07-01 01:00,2"]


@pytest.mark.parametrize(
    ("title", "offset_h"),
    [
        (["Site Timezone,-6,Data Timezone,0"], 0),
        (["Site Timezone,Data Timezone,Longitude", "-4,-3.5,-61.5"], -3.5),
        (["Local Time Zone,Time Zone,Elevation", "-6,0,198"], 0),
        (["# UTC offset (minutes): -360"], -6),
        (["# Time reference: Universal time (UT)"], 0),
        (["Dates: 1 to 2 July (last updated 11:07) Pacific Time"], -7),
        (["time = hour of the reading (UT. 12 UT = 13 MET)"], 0),
        (["time : le relevé est horaire, et brut"], 9),
        (["Times are in Australian Eastern Standard Time"], 10),
        (["West Farm Start Time"], 9),
        (["End of period: 2024-07-02"], 9),
        (["Exported at 11:07 Pacific Time"], 9),
    ],
)
def test_the_title_gives_the_zone_of_the_rows(files, title, offset_h):
    assert files.series([*title, *LOCAL], default_timezone="Asia/Tokyo").start_s == utc("2024-07-01") - offset_h * 3600


@pytest.mark.parametrize("title", ["Time zone: Romance Standard", "Site Timezone,-6", "Timezone,99"])
def test_a_zone_that_is_not_understood_draws_a_warning_even_if_the_scenario_has_one(files, title):
    assert "does not tell the zone" in files.series([title, *LOCAL], default_timezone="Asia/Tokyo").warnings[0]
    assert not files.read([title, *LOCAL], timezone="Asia/Tokyo").warnings


@pytest.mark.parametrize("lines", [["Times are local standard time", *LOCAL], ["time (LST),MW", *LOCAL[1:]]])
def test_local_standard_time_has_no_summer(files, lines):
    assert files.read(lines, timezone="America/Chicago").times_s[0] == utc("2024-07-01 06:00")


TENTHS = hourly(["215,70", "225,80"], "T,FH")


@pytest.mark.parametrize(
    "lines",
    [
        ["T = Temperatuur (in 0.1 graden Celsius) op 1.50 m hoogte", "FH = Wind (in 0.1 m/s)", *TENTHS],
        ["T: air temperature in tenths of degrees C", *TENTHS],
        [*TENTHS, "", "T: air temperature (1/10 °C)", "FH: wind (m/s)"],
        ["Unit,0.1 °C,0.1 m/s", *TENTHS],
        ["Unit,°C,m/s", "Scale factor,0.1,1", *TENTHS],
        ["T: temperature in °C; divide the values by 10", *TENTHS],
        hourly(["215,70", "225,80"], "T (0.1 °C),FH"),
    ],
)
@pytest.mark.parametrize("keys", [{}, {"unit": "C"}, {"unit": "C", "scale": 0.1}])
def test_a_stated_factor_is_applied_once(files, lines, keys):
    summary = files.summary(lines, column="T", **keys)
    assert (summary["mean"], summary["unit"], summary["scale"]) == (pytest.approx(22), "°C", 0.1)
    assert not summary["warnings"]


@pytest.mark.parametrize(
    "title", ["Scale Factor: 0.765", "Speed x10", "All values were multiplied by 10", "For cm/s multiply by 100"]
)
def test_a_factor_that_may_have_been_applied_only_draws_a_warning(files, title):
    reading = files.read([title, *hourly([7, 8], "Speed (m/s)")])
    assert reading.values.tolist() == [7, 8]
    assert "not applied" in reading.warnings[0]


@pytest.mark.parametrize(
    "title", ["Roof (0.1 MW)", "0.1 MW roof", "Output in 100 kW turbines", "Rated,3,MW", "C,report,1"]
)
def test_the_size_of_a_plant_is_no_unit_and_no_factor(files, title):
    reading = files.read([title, *hourly(["1,7", "1,8"], "A,B")], column="B")
    assert (reading.values.tolist(), reading.unit) == ([7, 8], None)


def test_a_factor_for_the_whole_file_is_applied_aloud(files):
    reading = files.read(["Multiplier: 1000", *hourly([7, 8])])
    assert reading.values.tolist() == [7000, 8000]
    assert "multiplied by the 1000" in reading.warnings[0]


def test_a_label_may_state_a_unit_but_is_none_itself(files):
    lines = hourly(["C,1", "C,2", "pv_power_w,3", "pv_power_w,4"], "Kind,Value")
    assert [files.summary(lines, where={"kind": label})["unit"] for label in ("C", "pv")] == [None, "W"]


def test_the_users_factor_replaces_the_files_aloud(files):
    reading = files.read(hourly([200, 300], "T (0.1 °C)"), scale=0.01)
    assert reading.values.tolist() == [2, 3]
    assert "replaces" in reading.warnings[0]


@pytest.mark.parametrize("title", [["Station,furlongs,km/h", "Site,a,b"], ["Unit: furlongs"]])
def test_a_unit_that_is_not_understood_is_quoted(files, title):
    reading = files.read([*title, *hourly(["1,2", "1,2"], "A,B")], column="A")
    assert reading.unit is None
    assert "'furlongs'" in reading.warnings[0]


def test_the_titles_unit_is_not_given_to_another_quantity(files):
    lines = ["Speeds in km/h", *hourly(["20,9", "21,9"], "Temperature,Wind")]
    assert [files.summary(lines, column=name)["unit"] for name in ("temp", "wind")] == [None, "km/h"]


@pytest.mark.parametrize(
    ("header", "values", "remedy"),
    [
        ("T (°C)", [240, 251], {"scale": 0.1}),
        ("T (°C)", [55, 68], {"unit": "F"}),
        ("T (K)", [20, 25], {"unit": "C"}),
        ("T (°C)", [20, 21, 22, 850], {"missing": 850}),
        ("Wind (m/s)", [70, 120], {"unit": "km/h"}),
        ("GHI (kW/m2)", [500, 600], {"unit": "W/m2"}),
        ("Wind (GW)", [20_000, 30_000], {"unit": "MW"}),
    ],
)
def test_values_that_cannot_be_in_their_unit_draw_a_warning_with_a_remedy(files, header, values, remedy):
    (warning,) = files.read(hourly(values, header)).warnings
    assert f"`{next(iter(remedy))}`" in warning
    assert not files.read(hourly(values, header), **remedy).warnings


def test_wind_that_is_too_fast_is_not_hidden_by_the_power_curve(files):
    assert any(
        "credible" in warning for warning in files.series(hourly([70, 80], "Wind"), power_curve="generic").warnings
    )


def test_megawatt_hours_of_five_minutes_may_be_a_mislabelled_power(files):
    assert '"MW"' in files.read(hourly([10, 20], "Gen MWh", step_s=300)).warnings[0]


def test_wind_is_raised_from_the_height_in_its_name(files):
    lines, keys = hourly([8, 8], "wind speed at 100m (m/s)"), {"power_curve": [(0, 0), (20, 20)], "hub_height_m": 100}
    assert files.values(lines, **keys) == [8, 8]
    assert files.values(lines, measured_height_m=10, **keys) == pytest.approx([8 * 10 ** (1 / 7)] * 2)


def test_a_title_may_declare_a_typical_year_unless_the_rows_span_more(files):
    assert files.read(["Typical Meteorological Year", *hourly([1, 2])]).typical_year
    assert not files.read(["Compared with TMY3", *hourly([1, 2, 3], step_s=200 * 86_400)]).typical_year


@pytest.mark.parametrize(
    "title", [["Market Date: 05/17/2016", "Publish Date: 05/16/2016"], ["Output on 17 May 2016 (exported 2016-06-01)"]]
)
@pytest.mark.parametrize(
    "rows", [("Time,kW", "00:00,1", "01:00,2"), ("Hour,kW", "0,1", "1,2"), (",kW", "Hour 00,1", "Hour 01,2")]
)
def test_a_day_takes_its_date_from_the_title(files, title, rows):
    assert files.read([*title, *rows]).times_s.tolist() == [utc("2016-05-17"), utc("2016-05-17 01:00")]


def test_a_title_with_two_dates_dates_nothing(files):
    rows = ["Hour,kW", "0,1", "1,2"]
    assert "no column of dates" in files.refusal(["2016-05-17 to 2016-05-18", *rows], mended=["2016-05-17", *rows])


@pytest.mark.parametrize(("count", "step_s", "year"), [(8760, 3600, 2001), (8784, 3600, 2000), (17_520, 1800, 2001)])
def test_rows_without_dates_that_fill_a_year_are_a_typical_year(files, count, step_s, year):
    reading = files.read(["n,kW", *(f"{row},{row % 7}" for row in range(count))], column="kW")
    assert reading.times_s.tolist() == [time.timestamp() for time in moments(f"{year}-01-01", count, step_s)]
    assert reading.typical_year
    assert "no dates" in reading.warnings[0]


def test_the_step_in_an_srw_header_is_not_taken_for_its_zone(files):
    head = ["1,city??,TX,USA,year??,lat??,lon??,823,1,8760", "Remark", "Speed,Speed", "m/s,m/s", "50,80"]
    reading = files.read([*head, *["5,6"] * 8760], column="80")
    assert (reading.clock.origin, reading.values[0]) == ("assumed", 6)
    assert "does not state its clock" in reading.warnings[0]
