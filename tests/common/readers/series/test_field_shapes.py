"""Shapes of real exports that need more than a header and rows. The figures are made up."""

import pytest

from tests.support.series import moments, xlsx, zipped

DAY = moments("2024-07-15", 24)
THREE_DAYS = moments("2024-07-15", 72)
QUARTERS = [f"{quarter // 4 % 24}:{quarter % 4 * 15:02}" for quarter in range(1, 97)]
HALF_MONTHS = {"Jan": ("2024-01-31", 100), "Feb": ("2024-02-01", 200)}
WORKBOOK = xlsx(
    **{
        title: ["Time (UTC),Wind (MW)", *([f"{time:%F %R}", size] for time in moments(day, 24))]
        for title, (day, size) in HALF_MONTHS.items()
    }
)


def swing(time):
    """Sums to 0 over a day."""
    return time.hour - 11.5


def toolkit(offset_h):
    return [
        f"SiteID,1,Site Timezone,-6,Data Timezone,{offset_h},Longitude,-100.0,Latitude,33.0",
        "Year,Month,Day,Hour,Minute,wind speed at 100m (m/s),air temperature at 10m (C)",
        *(f"{time:%Y,%m,%d,%H},30,{7 + swing(time) / 4},20" for time in THREE_DAYS),
    ]


STATION_REPORTS = [
    "STATION,DATE,REPORT_TYPE,HourlyDryBulbTemperature,REPORT_TYPE",
    *(f"1,{time:%FT%H}:52:00,FM-15,{70 + time.hour},FM-15" for time in DAY),
    "1,2024-07-15T13:52:00,FM-16,75,FM-16",
]

# By the name of the file: its content, its keys, and the count, mean, unit and start that it must give.
SHAPES = {
    "toolkit_zone_local.csv": (toolkit(-6), {"column": "wind speed"}, (72, 7, "m/s", "2024-07-15T00:30:00-06:00")),
    "units_above.csv": (
        [
            "station;label;air;gusts",
            "99999;Unit;Grad C;km/h",
            "Datum;Uhrzeit (UTC);Temperatur (2m);Wind (10m)",
            *(f"{time:%d.%m.%y;%R};{12 + time.hour},5;10" for time in THREE_DAYS),
        ],
        {"column": "Temperatur"},
        (72, 24, "°C", "2024-07-15T00:00:00+00:00"),
    ),
    "tenths.txt": (
        [
            "T = Temperature (in 0.1 degrees Celsius)",
            "FH = Mean wind speed (in 0.1 m/s)",
            "# STN,YYYYMMDD,   HH,   FH,    T",
            "",
            *(f"  999,{time:%Y%m%d},{time.hour + 1:5},   70,{240 + 10 * swing(time):5.0f}" for time in THREE_DAYS),
        ],
        {"column": "T"},
        (72, 24, "°C", "2024-07-15T00:00:00+00:00"),
    ),
    "wide_dst.csv": (
        [
            f"Date,Fuel,Total,{','.join(QUARTERS)},01:15 (DST),01:30 (DST),01:45 (DST),02:00 (DST)",
            *(
                f"11/0{day}/2018,{fuel},0{f',{size}' * 96}{(f',{5 * size}' if day == 4 else ',') * 4}"
                for day in (3, 4, 5)
                for fuel, size in (("Gas", 50), ("Wind", 100))
            ),
        ],
        {"column": "Wind", "unit": "MW", "timezone": "America/Chicago", "date_order": "mdy"},
        (292, (288 * 100 + 4 * 500) / 292, "MW", "2018-11-03T00:00:00-05:00"),
    ),
    "monthly_sheets.xlsx": (WORKBOOK, {"column": "Wind"}, (48, 150, "MW", "2024-01-31T00:00:00+00:00")),
    "daily_files.zip": (
        zipped(
            {
                f"202407{day}mix.csv": [
                    "Time Stamp,Time Zone,Fuel Category,Gen MW",
                    *(
                        f"07/{day}/2024 {hour:02}:00:00,EDT,{fuel},{100 + hour}"
                        for hour in range(24)
                        for fuel in ("Hydro", "Wind")
                    ),
                ]
                for day in (15, 16)
            }
        ),
        {"column": "Wind"},
        (48, 111.5, "MW", "2024-07-15T00:00:00-04:00"),
    ),
    "no_dates.srw": (
        [
            "1,town,XX,USA,2012,33.0,-100.0,500,-6,8760",
            "Invented site",
            "Temperature,Pressure,Direction,Speed",
            "C,atm,degrees,m/s",
            "80,80,80,80",
            *(f"20,1,180,{7 + swing(time) / 4}" for time in DAY * 365),
        ],
        {"column": "Speed"},
        (8760, 7, "m/s", "2001-01-01T00:00:00-06:00"),
    ),
    "date_in_title.txt": (
        [
            "07/15/24\t\tRenewable output by hour (MW)",
            "\tHour\tWIND TOTAL\tSOLAR",
            *(f"\t{hour}\t{100 + hour}\t0" for hour in range(1, 25)),
            "",
            "\t\tTotal output by hour (MW)",
            "\tHour\tRENEWABLES\tNUCLEAR",
            *(f"\t{hour}\t{300 + hour}\t900" for hour in range(1, 25)),
        ],
        {"column": "wind total"},
        (24, 112.5, "MW", "2024-07-15T00:00:00+00:00"),
    ),
    "days_across.csv": (
        [
            '"C","Wind outlook"',
            '"D","Date","Hour Ending","07/15/2024","07/16/2024"',
            *(f'"D",,{hour:02},{100 + hour},{200 + hour}' for hour in range(1, 25)),
            '"T","24 lines"',
        ],
        {},
        (48, 162.5, None, "2024-07-15T00:00:00+00:00"),
    ),
    "station_reports.csv": (
        STATION_REPORTS,
        {"column": "HourlyDry", "where": {"REPORT_TYPE": "FM-15"}},
        (24, 81.5, None, "2024-07-15T00:52:00+00:00"),
    ),
    "logger.csv": (
        [
            "TOA5,mast,CR1000,1,os,prog,1,tbl",
            "Timestamp,RECORD,Spd80,Spd80Std",
            "TS,RN,Metres/Second,Metres/Second",
            ",,Avg,Std",
            *(f"{time:%F %T},{time.hour},{7 + swing(time) / 4},0.5" for time in DAY),
        ],
        {"column": "Spd80"},
        (24, 7, "m/s", "2024-07-15T00:00:00+00:00"),
    ),
    "nbsp_label.csv": (
        [
            "time (UTC),site,wind_kw",
            *(f"{time:%F %R},North{' ' if time.hour else chr(0xA0) + ' '}Farm,{100 + time.hour}" for time in DAY),
        ],
        {"column": "wind_kw", "where": {"site": "North Farm"}},
        (24, 111.5, "kW", "2024-07-15T00:00:00+00:00"),
    ),
    "turbine_column.csv": (
        ["Time (UTC),Turbine,Ambient", *(f"{time:%F %R},{100 + time.hour},{24 + swing(time)}" for time in DAY)],
        {"column": "Ambient"},
        (24, 24, None, "2024-07-15T00:00:00+00:00"),
    ),
}


@pytest.mark.parametrize("name", SHAPES)
def test_each_shape_gives_its_count_mean_unit_and_start(files, name):
    content, keys, (count, mean, unit, start) = SHAPES[name]
    summary = files.summary(content, name=name, **keys)
    assert [summary[key] for key in ("values", "mean", "unit", "start")] == [count, pytest.approx(mean), unit, start]
    assert summary["typical_year"] == (name == "no_dates.srw")


def test_the_zone_of_the_data_outranks_those_of_the_site_and_the_scenario(files):
    series = files.series(toolkit(0), "temperature", "America/Chicago")
    assert series.start_s == THREE_DAYS[0].timestamp() + 1800


def test_the_repeated_hours_columns_fall_in_the_second_pass(files):
    content, keys, _ = SHAPES["wide_dst.csv"]
    reading = files.read(content, **keys)
    assert reading.times_s[reading.values == 500].tolist() == [
        t.timestamp() for t in moments("2018-11-04 07:00", 4, 900)
    ]


def test_every_sheet_that_is_named_is_read(files):
    assert files.summary(WORKBOOK, sheet=["Jan", "Feb"])["mean"] == 150


def test_temperatures_of_one_time_are_not_offered_to_be_added(files):
    message = files.refusal(STATION_REPORTS, None, column="HourlyDry")
    assert "=FM-15" in message
    assert "sum" not in message
