import numpy as np
import pytest

from common.readers.series import NoSuchColumnError, read_series
from common.readers.source import SeriesSource
from tests.support.series import hourly, utc


def epw(radiation):
    rows = (f"2018,7,1,{hour},0,?,30,0,50,99000,0,0,0,{value},1,2" for hour, value in enumerate(radiation, 11))
    return ["LOCATION,Town,TX,USA,AMY,1,30.3,-97.8,-6.0,198", "DATA PERIODS,1,1,Data,Sunday,1/1,12/31", *rows]


TMY3 = [
    '1,"TOWN",TX,-6.0,30.3,-97.8,198',
    "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),GHI source,GHI uncert (%),GH illum (lx),Dry-bulb (C)",
    "07/01/1999,11:00,1200,600,1,8,700,30",
    "07/01/1999,12:00,1300,800,1,8,900,31",
]


@pytest.mark.parametrize("lines", [epw([600, 800]), TMY3], ids=["EPW", "TMY3"])
def test_a_weather_files_mean_stands_in_the_middle_of_the_hour_that_ends_at_its_label(files, lines):
    asked_s = [utc(f"2018-07-01 {time}") for time in ("16:30", "17:00", "17:30")]
    assert files.series(lines, "irradiance").sample(asked_s) == pytest.approx([0.6, 0.7, 0.8])


@pytest.mark.parametrize(
    ("unit", "value"),
    [("W/m2", 800), ("kW/m²", 0.8), ("Wh/m^2", 200), ("kWh/m2", 0.2), ("J m**-2", 720_000), ("J/cm2", 72)],
)
def test_irradiance_is_sampled_in_kilowatts_a_square_metre(files, unit, value):
    lines = hourly([f"20,900,{value}"] * 3, f"Temperature,Clearsky GHI,GHI ({unit})", step_s=900)
    assert files.series(lines, "irradiance").values == pytest.approx([0.8] * 3)


def test_a_spot_reading_stands_at_its_label(files):
    assert files.series(hourly([100, 300], "GHI"), "irradiance").sample([utc("2024-01-15 01:00")]) == [0.3]


@pytest.mark.parametrize("lines", [hourly([20, 21], "Temperature (C)"), epw([9999, 9999])])
def test_a_file_without_irradiance_can_be_told_from_a_bad_one(files, lines):
    with pytest.raises(NoSuchColumnError):
        files.series(lines, "irradiance")


def test_more_light_than_the_sun_gives_is_refused(files):
    assert "no sunlight on earth" in files.refusal(hourly([500, 600], "GHI (kW/m2)"), "irradiance")


def test_a_real_year_keeps_its_energy_and_its_daylight_centres_on_solar_noon(data_dir):
    path = data_dir / "austin_2018.epw"
    series = read_series(SeriesSource(file=path), "irradiance")
    days = series.sample(np.arange(series.start_s + 30, series.end_s, 60)).reshape(365, 1440)
    assert days.sum() / 60 == pytest.approx(np.loadtxt(path, delimiter=",", skiprows=8, usecols=13).sum() / 1000)
    # At 97.77° W the mean sun stands highest at 12:31 on the clock of 90° W.
    assert np.nonzero(days)[1].mean() == pytest.approx(12 * 60 + 31, abs=15)
