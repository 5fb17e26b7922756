"""Exports laid out as their publishers do, with made-up figures, and the real files where they are at hand."""

import pytest

from common.readers.series import read_file
from common.readers.source import SeriesSource
from tests.support.series import utc

# A layout with a publisher's name was compared with a real export, or with rows quoted from one. The others are only
# shapes that a table may have.
# Each holds the readings 10 and 20: the file, the keys that it needs, its first instant in UTC, its step and its unit.
EXPORTS = {
    "ENTSO-E wide": (
        '"Area","MTU","Solar  - Actual Aggregated [MW]","Wind Onshore  - Actual Aggregated [MW]"\n'
        '"BZN|NL","31.03.2024 01:00 - 31.03.2024 02:00 (CET/CEST)","n/e","10"\n'
        '"BZN|NL","31.03.2024 02:00 - 31.03.2024 03:00 (CET/CEST)","",""\n'
        '"BZN|NL","31.03.2024 03:00 - 31.03.2024 04:00 (CET/CEST)","n/e","20"\n',
        {"column": "Wind Onshore"},
        ("2024-03-31 00:00", 3600, "MW"),
    ),
    "ranges with a zone at each end": (
        '"MTU (CET/CEST)","Area","Production Type","Generation (MW)"\n'
        '"26/10/2025 02:45:00 (CEST) - 26/10/2025 02:00:00 (CET)","BZN|NL","Solar","0.00"\n'
        '"26/10/2025 02:45:00 (CEST) - 26/10/2025 02:00:00 (CET)","BZN|NL","Wind Onshore","10.00"\n'
        '"26/10/2025 02:00:00 (CET) - 26/10/2025 02:15:00 (CET)","BZN|NL","Wind Onshore","20.00"\n',
        {"column": "Wind Onshore"},
        ("2025-10-26 00:45", 900, "MW"),
    ),
    "labelled rows, newest first": (
        "Datetime;Resolution code;Offshore/onshore;Measured & Upscaled;Most recent forecast\n"
        "2024-07-01T00:15:00+02:00;PT15M;Offshore;20.0;3.1\n2024-07-01T00:15:00+02:00;PT15M;Onshore;1.0;3.1\n"
        "2024-07-01T00:00:00+02:00;PT15M;Offshore;10.0;3.1\n",
        {"column": "measured", "where": {"offshore/onshore": "Offshore"}},
        ("2024-06-30 22:00", 900, None),
    ),
    "padded names and written months": (
        "DATE & TIME, FORECAST WIND(MW),  ACTUAL WIND(MW), REGION\n1 July 2024 00:00,9,10,All Island\n"
        "1 July 2024 00:15,9,20,All Island\n1 July 2024 00:30,9,-,All Island\n",
        {"column": "actual wind", "timezone": "Europe/Dublin"},
        ("2024-06-30 23:00", 900, "MW"),
    ),
    "RTE": (
        "Périmètre\tNature\tDate\tHeures\tEolien\tEolien terrestre\n"
        "France\tDonnées définitives\t2024-07-01\t00:00\t10\tND\t\n"
        "France\tDonnées définitives\t2024-07-01\t00:30\t20\tND\t\n"
        "RTE ne pourra être tenu responsable, en aucun cas.\n".encode("cp1252"),
        {"column": "Eolien", "timezone": "Europe/Paris", "name": "eco2mix.xls"},
        ("2024-06-30 22:00", 1800, None),
    ),
    "AEMO": (
        "C,NEMP.WORLD,DISPATCHSCADA,AEMO,PUBLIC,2024/07/01,00:00:11,0000000367,DISPATCHSCADA,0000000366\n"
        "I,DISPATCH,UNIT_SCADA,1,SETTLEMENTDATE,DUID,SCADAVALUE,LASTCHANGED\n"
        'D,DISPATCH,UNIT_SCADA,1,"2024/07/01 00:05:00",HILLWF1,10,"2024/07/01 00:00:11"\n'
        'D,DISPATCH,UNIT_SCADA,1,"2024/07/01 00:05:00",COAL1,500,"2024/07/01 00:00:11"\n'
        'D,DISPATCH,UNIT_SCADA,1,"2024/07/01 00:10:00",HILLWF1,20,"2024/07/01 00:05:12"\nC,"END OF REPORT",6\n',
        {"column": "HILLWF1", "timezone": "AEST"},
        ("2024-06-30 14:00", 300, None),
    ),
    "numbered hours beside start and end in GMT": (
        "OPR_DT,OPR_HR,OPR_INTERVAL,INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,RENEWABLE_TYPE,MW,GROUP\n"
        "2024-07-01,2,0,2024-07-01T08:00:00-00:00,2024-07-01T09:00:00-00:00,Wind,20,1\n"
        "2024-07-01,1,0,2024-07-01T07:00:00-00:00,2024-07-01T08:00:00-00:00,Wind,10,1\n",
        {"column": "wind"},
        ("2024-07-01 07:00", 3600, "MW"),
    ),
    "stamps beside hours and intervals": (
        "Date,Hour,Interval,Load,Wind\n7/13/2024 0:00,1,1,25000.5,10\n7/13/2024 0:05,1,2,25000.5,20\n",
        {"column": "wind", "timezone": "America/Los_Angeles"},
        ("2024-07-13 07:00", 300, None),
    ),
    "NYISO": (
        "Time Stamp,Time Zone,Fuel Category,Gen MW\n11/03/2024 01:55:00,EDT,Wind,10.0\n"
        "11/03/2024 01:55:00,EDT,Hydro,3.0\n11/03/2024 01:00:00,EST,Wind,20.0\n",
        {"column": "wind", "date_order": "mdy"},
        ("2024-11-03 05:55", 300, "MW"),
    ),
    "times in UTC beside local ones": (
        "datetime_beginning_utc,datetime_beginning_ept,area,wind_generation_mw\n"
        "7/13/2024 4:00:00 AM,7/13/2024 12:00:00 AM,RTO,10\n7/13/2024 5:00:00 AM,7/13/2024 1:00:00 AM,RTO,20\n",
        {"column": "wind", "timezone": "America/New_York"},
        ("2024-07-13 04:00", 3600, "MW"),
    ),
    "EIA 930": (
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,"
        "Net Generation (MW) from Wind\nERCO,07/13/2024,1,07/13/2024 1:00:00 AM,07/13/2024 6:00:00 AM,10\n"
        "ERCO,07/13/2024,2,07/13/2024 2:00:00 AM,07/13/2024 7:00:00 AM,20\n",
        {"column": "wind", "timezone": "America/Chicago"},
        ("2024-07-13 05:00", 3600, "MW"),
    ),
    "EIA dashboard": (
        '"BA Code","Timestamp (Hour Ending)","Wind Generation (MWh)"\n'
        'ERCO,"7/13/2024 12 a.m. CDT",10\nERCO,"7/13/2024 1 a.m. CDT",20\n',
        {},
        ("2024-07-13 04:00", 3600, "MW"),
    ),
    "Elexon": (
        "Dataset,PublishTime,StartTime,SettlementDate,SettlementPeriod,FuelType,Generation\n"
        "FUELHH,2024-06-30T23:30:00Z,2024-06-30T23:00:00Z,2024-07-01,1,WIND,10\n"
        "FUELHH,2024-06-30T23:30:00Z,2024-06-30T23:00:00Z,2024-07-01,1,CCGT,90\n"
        "FUELHH,2024-07-01T00:00:00Z,2024-06-30T23:30:00Z,2024-07-01,2,WIND,20\n",
        {"column": "wind"},
        ("2024-06-30 23:00", 1800, None),
    ),
    "Fingrid": (
        '"startTime";"endTime";"Wind power generation - 15 min data"\n'
        '"2024-07-01T00:00:00.000Z";"2024-07-01T00:15:00.000Z";10\n'
        '"2024-07-01T00:15:00.000Z";"2024-07-01T00:30:00.000Z";20\n',
        {},
        ("2024-07-01 00:00", 900, None),
    ),
    "SMARD in English": (
        "Start date;End date;Wind onshore [MWh] Original resolutions;Biomass [MWh]\n"
        "Jul 1, 2024 12:00 AM;Jul 1, 2024 12:15 AM;2.50;1,021.25\nJul 1, 2024 12:15 AM;Jul 1, 2024 12:30 AM;5.00;-\n",
        {"column": "wind", "timezone": "Europe/Berlin"},
        ("2024-06-30 22:00", 900, "MW"),
    ),
    "unnamed dates and ranges of hours": (
        "Wind power in MWh\n,Hours,DK1\n13-07-2024,00\u00a0-\u00a001,10\n13-07-2024,01\u00a0-\u00a002,20\n",
        {"timezone": "CET"},
        ("2024-07-12 22:00", 3600, "MW"),
    ),
    "Greenbyte": (
        "# This file was exported at 2024-08-01 13:06:11.\n#\n# Time zone: UTC\n#\n"
        '# Date and time,Wind speed (m/s),"Power, Minimum (kW)",Power (kW)\n'
        "2024-07-01 00:00:00,4.1,-2,10\n2024-07-01 00:10:00,4.4,1,20\n2024-07-01 00:20:00,NaN,NaN,NaN\n",
        {"column": "Power (kW)"},
        ("2024-07-01 00:00", 600, "kW"),
    ),
    "a history of several entities": (
        "entity_id,state,last_changed\nsensor.pv_power,10,2024-07-01T10:00:00.000Z\n"
        "sensor.house_power,900,2024-07-01T10:00:10.000Z\nsensor.pv_power,20,2024-07-01T10:00:30.000Z\n"
        "sensor.pv_power,unavailable,2024-07-01T10:01:00.000Z\n",
        {"column": "pv_power"},
        ("2024-07-01 10:00", 30, None),
    ),
    "Renewables.ninja": (
        '# Wind (Point API) - 52.0, 5.0\n"# Units: time in UTC, local_time in Europe/Amsterdam, electricity in kW"\n'
        "time,local_time,electricity\n2019-07-01 00:00,2019-07-01 02:00,10\n2019-07-01 01:00,2019-07-01 03:00,20\n",
        {"timezone": "Europe/Amsterdam"},
        ("2019-07-01 00:00", 3600, "kW"),
    ),
    "NOAA ISD": (
        '"STATION","DATE","WND","TMP"\n"72254","2024-07-01T00:51:00","160,1,N,0046,1","+0100,1"\n'
        '"72254","2024-07-01T01:51:00","160,1,N,0046,1","+0200,5"\n'
        '"72254","2024-07-01T02:51:00","999,9,9,9999,9","+9999,9"\n',
        {},
        ("2024-07-01 00:51", 3600, "°C"),
    ),
    "NOAA LCD": (
        '"STATION","DATE","REPORT_TYPE","HourlyDryBulbTemperature","REPORT_TYPE"\n'
        '"72254","2024-01-01T00:51:00","FM-15","10","FM-15"\n"72254","2024-01-01T01:51:00","FM-15","20s","FM-15"\n'
        '"72254","2024-01-01T23:59:00","SOD  ",,"SOD  "\n',
        {"column": "DryBulb", "timezone": "UTC-6", "unit": "F"},
        ("2024-01-01 06:51", 3600, "°F"),
    ),
    "NOAA buoy": (
        "#YY  MM DD hh mm WDIR WSPD  ATMP\n#yr  mo dy hr mn degT m/s   degC\n"
        "2024 07 01 00 00 120  5.0  10.0\n2024 07 01 00 10 120  5.5  20.0\n2024 07 01 00 20 999 99.0 999.0\n",
        {"column": "ATMP"},
        ("2024-07-01 00:00", 600, "°C"),
    ),
    "NSRDB": (
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,Temperature Units\n"
        "NSRDB,1234,30.3,-97.8,0,198,-6,c\nYear,Month,Day,Hour,Minute,GHI,Temperature\n"
        "2020,7,1,0,30,0,10\n2020,7,1,1,30,0,20\n",
        {"column": "temperature", "timezone": "America/Chicago"},
        ("2020-07-01 00:30", 3600, "°C"),
    ),
    "Open-Meteo": (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "52.5,13.4,38.0,7200,Europe/Berlin,CEST\n\n"
        "time,temperature_2m (°C)\n2024-01-01T00:00,10\n2024-01-01T01:00,20\n",
        {"timezone": "Europe/Berlin"},
        ("2023-12-31 22:00", 3600, "°C"),
    ),
    "DWD": (
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor\n  433;2024070100;  3;  10.0;eor\n  433;2024070101;  3;  20.0;eor\n"
        "  433;2024070102;  3;-999;eor\n",
        {"column": "TT_TU"},
        ("2024-07-01 00:00", 3600, None),
    ),
    "KNMI": (
        "# STN  LON  LAT  ALT NAME\n# 260:  5.18  52.10  19  DE BILT\n# \n# HH = tijd (HH=uur, UT.12 UT=13 MET;\n"
        "# T  = Temperatuur (in 0.1 graden Celsius) op 1.50 m hoogte;\n# \n# STN,YYYYMMDD,   HH,    T\n# \n"
        "  260,20240701,   23,  100\n  260,20240701,   24,  200\n",
        {"column": "T", "timezone": "Europe/Amsterdam"},
        ("2024-07-01 22:00", 3600, "°C"),
    ),
    "CAISO Renewables Watch": (
        "07/15/24\t\t\tHourly Breakdown (MW)\t\t\n\tHour\t\tGEOTHERMAL\tWIND TOTAL\tSOLAR PV\t\n"
        "\t23\t\t900\t\t10\t\t0\t\n\t24\t\t900\t\t20\t\t0\t\n\t\t\n\t\t\tTotal Production (MW)\n"
        "\tHour\t\tRENEWABLES\tNUCLEAR\t\tHYDRO\n\t23\t\t910\t\t5\t\t6\n\t24\t\t920\t\t5\t\t6\n",
        {"column": "wind", "timezone": "America/Los_Angeles"},
        ("2024-07-16 05:00", 3600, "MW"),
    ),
    "PVGIS": (
        "Latitude (decimal degrees): 45.000\nmonth,year\n1,2018\ntime(UTC),T2m,G(h)\n20180101:0000,10.0,0.0\n"
        "20180101:0100,20.0,0.0\n\nT2m: 2-m air temperature (degree Celsius)\nG(h): Global irradiance (W/m2)\n",
        {"column": "T2m"},
        ("2018-01-01 00:00", 3600, "°C"),
    ),
    "DWD test reference year": (
        "TRY04   Nordostdeutsches Tiefland\n\nRG TRY-Region            {1..15}\nMM Monat                 {1..12}\n"
        "HH Stunde (MEZ)          {1..24}\nt  Lufttemperatur in 2m Höhe   [°C]\n\nRG  MM  DD  HH      t       p\n***\n"
        " 4   7   1  23   10.0  1005.3\n 4   7   1  24   20.0  1005.3\n",
        {"column": "t"},
        ("2001-07-01 21:00", 3600, "°C"),
    ),
    "NREL MIDC": (
        "Year,DOY,MST,Air Temperature [deg C]\n2018,291,959,10\n2018,291,1000,20\n",
        {},
        ("2018-10-18 16:59", 60, "°C"),
    ),
}


@pytest.mark.parametrize("publisher", EXPORTS)
def test_a_publishers_export_is_read(files, publisher):
    content, keys, (start, step_s, unit) = EXPORTS[publisher]
    reading = files.read(content, **keys)
    assert reading.values.tolist() == [10, 20]
    assert reading.times_s.tolist() == [utc(start), utc(start) + step_s]
    assert (reading.unit and reading.unit.name) == unit


@pytest.mark.parametrize(
    ("name", "column", "zone", "expected"),
    [
        ("ercot_2018_hourly_wind.csv", "Total Wind Output, MW", "America/Chicago", (8760, 7968.170, 19099)),
        ("austin_2018.epw", "dry bulb", None, (8760, 20.738, 42.8)),
        ("bpa_2014h2_5min.csv", "SCADA 79687", "America/Los_Angeles", (53002, 1133.818, 4339)),
        ("smard_de_2022_hourly.csv", "Wind Onshore", "Europe/Berlin", (8760, 11514.937, 43959.75)),
        ("energinet_dk2_2024.csv", "OnshoreWindPower", None, (1681, 141.380, 492.05)),
    ],
)
def test_a_real_file_gives_its_known_count_mean_and_maximum(data_dir, name, column, zone, expected):
    reading = read_file(SeriesSource(file=data_dir / name, column=column, timezone=zone))
    assert (reading.values.size, reading.values.mean(), reading.values.max()) == pytest.approx(expected, abs=5e-4)
    assert not reading.warnings
