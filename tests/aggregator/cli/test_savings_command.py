import csv

import pytest

from tests.support.commands import refusal, run, run_json
from tests.support.dashboard import MARKUP
from tests.support.savings import records_of, square_days, store_records
from tests.support.wire import Wire


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """With July and the first four days of August."""
    savings = {"price": 0.25, "currency": "<€>", "carbon_kg_per_kwh": 0.5}
    wire = Wire(tmp_path_factory.mktemp("savings"), homes=8, name=MARKUP, savings=savings)
    store_records(wire.store, records_of(*square_days(35)))
    wire.close()
    return wire.site.folder


def test_the_json_has_the_fixed_keys_for_the_days_from_start_to_before_end(site):
    found = run_json("zwind", "savings", "--site", site, "--start", "2026-07-03", "--end", "2026-07-13")
    figures = [found[key] for key in ("import_kwh", "saved_kwh", "saved_kwh_low", "saved_kwh_high")]
    assert figures == pytest.approx([7200, 4800, 4800, 4800], rel=1e-3)


def test_a_month_is_printed_and_written_as_csv_and_as_a_page(site, tmp_path):
    files = ("--csv", tmp_path / "july.csv", "--report", tmp_path / "july.html")
    text = run("zwind", "savings", "--site", site, "--month", "2026-07", *files).stdout
    assert all(words in text for words in ("14,880 kWh less", "3,720.00 <€>", "7,440 kg", "-40.0 kW", "to 2026-07-31"))
    rows = list(csv.DictReader((tmp_path / "july.csv").read_text().splitlines()))
    assert [(row["date"][-2:], float(row["saved_kwh"])) for row in rows] == [(f"{n:02}", 480) for n in range(1, 32)]
    page = (tmp_path / "july.html").read_text()
    assert "savings, July 2026" in page
    assert "<script" not in page
    assert "<€>" not in page


@pytest.mark.slow
def test_turning_the_comparison_off_keeps_what_was_measured(site):
    assert run_json("zwind", "savings", "--site", site, "--comparison", "off")["saved_kwh"] == pytest.approx(35 * 480)
    assert run_json("zwind", "savings", "--site", site, "--start", "2026-08-04")["state"] == "off"


def test_a_backward_period_is_refused(site):
    assert "end after the start" in refusal(
        "zwind", "savings", "--site", site, "--start", "2026-07-03", "--end", "2026-07-01"
    )
