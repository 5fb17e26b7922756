"""`files.refusal` follows every remedy that a message offers. These are the refusals that no other test meets."""

import pytest

from tests.support.remedies import follow_every_remedy
from tests.support.series import hourly, moments, utc, xlsx, zipped

PLAIN = hourly([1, 2])
TEMPERATURES = hourly(["20,21,5", "22,23,6"], "Air (°C),Soil (°C),Wind (kW)")
TWO_FUELS = [
    "time,Fuel,Actual,Forecast",
    *(f"2024-01-15 0{hour}:00,{fuel},1,2" for hour in (0, 1) for fuel in ("Wind", "Gas")),
]
TWO_UNITS = ["time,unit,value", *(f"2024-01-15 0{hour}:00,{unit},1" for hour in (0, 1) for unit in ("kW", "kWh"))]
UNNAMED_HOUR = ["Date,Slot,kW", *(f"2024-01-{day},{hour},{hour}" for day in (15, 16) for hour in range(24))]
UNNAMED_PARTS = ["37.70,105.92", *(f"{time:%Y,%m,%d,%H},5.5" for time in moments("2024-01-15", 3))]


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        (TWO_FUELS, {"column": "wind"}, "labels rows"),
        (
            TWO_FUELS,
            {"column": "actual", "where": {"kind": "wind"}, "knows": {"where": {"fuel": "wind"}}},
            "named 'kind'",
        ),
        (TWO_UNITS, {}, "several units"),
        (PLAIN, {"time_column": "when"}, "no column is named 'when'"),
        (PLAIN[:2], {"knows": {"step_s": 3600}}, "same time"),
        (UNNAMED_HOUR, {"column": "kW", "knows": {"time_column": ["Date", "Slot"]}}, "the date and the hour"),
        (UNNAMED_PARTS, {"column": "#5", "knows": {"time_column": ["#1", "#2", "#3", "#4"]}}, "no column of dates"),
        ([line.replace(",", "~") for line in PLAIN], {"knows": {"delimiter": "~"}}, "no rows"),
        (PLAIN, {"header_row": 9, "knows": {"header_row": 1}}, "no rows"),
        (PLAIN, {"time_format": "%j", "knows": {"time_format": "%Y-%m-%dT%H:%M%z"}}, "cannot read"),
        ("t,kW\n13/01/2024,1\n14/01/2024,2\n", {"date_order": "mdy", "knows": {"date_order": "dmy"}}, "cannot read"),
        (hourly([1.5, 2.5]), {"decimal": ",", "knows": {"decimal": "."}}, "decimal mark"),
        (hourly([2, 1], "kWh"), {"cumulative": True}, "never rise"),
        (hourly([1, 2], step_s=366 * 86_400), {"typical_year": True, "mended": PLAIN}, "more than one year"),
        (hourly([1, 2]), {"power_curve": "generic", "knows": {"power_curve": None}}, "needs wind speed"),
        (hourly([",1", ",2"], "a,b"), {"column": "a", "knows": {"column": "b"}}, "no readings"),
        (hourly(["2 kW", "3 m/s"]), {"mended": PLAIN}, "m/s among kW"),
        (xlsx(Jan=PLAIN, June=PLAIN), {"sheet": "J"}, "2 sheets fit"),
        (xlsx(Jan=PLAIN), {"sheet": "Feb"}, "no sheet is named"),
        (zipped({"folder/": ""}), {"mended": PLAIN}, "empty"),
        (PLAIN, {"encoding": "klingon", "knows": {"encoding": "utf-8"}}, "no text encoding"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_refusal_offers_what_works(files, content, keys, cause):
    assert cause in files.refusal(content, **keys)


@pytest.mark.parametrize(
    ("values", "header", "offered", "withheld"),
    [
        ([240, 251], "T (°C)", "`scale`", "`missing`"),
        ([20, 21, 22, 850], "T (°C)", "`missing`", "`scale`"),
        ([150, 280], "T", "`scale`", "`unit`"),
        ([45, 55], "T", "`unit`", "`scale`"),
    ],
)
def test_a_temperature_out_of_range_gets_only_the_remedies_that_bring_it_in(files, values, header, offered, withheld):
    message = files.refusal(hourly(values, header), "temperature")
    assert offered in message
    assert withheld not in message


def test_temperatures_are_not_offered_to_be_added_or_filled_with_zeros(files):
    assert "add" not in files.refusal(TEMPERATURES, "temperature", column="°C")
    assert "Only power" in files.refusal(TEMPERATURES, "temperature", column=["air", "soil"], knows={"column": "air"})
    gapped = hourly([20, 20, *[""] * 9, 21], "°C")
    assert "zero" not in files.refusal(gapped, "temperature", at=[utc("2024-01-15 06:00")])


def test_only_columns_of_the_quantity_are_offered(files):
    assert "Wind" not in files.refusal(TEMPERATURES, "temperature", column="outdoor")
    assert "Air" not in files.refusal(TEMPERATURES, "power", column="output")


def test_a_zone_is_offered_only_for_an_hour_that_some_zone_repeats(files):
    assert "timezone" not in files.refusal(["t,kW", "2024-01-15 01:00,1", "2024-01-15 01:00,2", "2024-01-15 02:00,2"])


@pytest.mark.parametrize("remedy", ['Set `duplicates` (--duplicates) to "mean".', "Set `unit` (--unit).", "Sorry."])
def test_a_remedy_that_does_not_work_fails_the_test(files, remedy):
    with pytest.raises(AssertionError):
        follow_every_remedy(lambda content, keys: files.read(content, **keys), hourly(["?!", 2]), {}, remedy, {}, None)
