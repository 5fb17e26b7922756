import inspect

import pytest

from aggregator.cli.inspect import command
from common.readers.source import SeriesSource
from tests.support.commands import refusal, run, run_json


@pytest.fixture
def export(tmp_path):
    rows = (f"15.01.2024 00:{row}" for row in ("00;A;1,5", "00;B;1", "15;A;2,5", "15;B;3"))
    (tmp_path / "export.csv").write_text("\n".join(["Zeit;Art;Energie [MWh]", *rows]))
    return tmp_path / "export.csv"


def test_json_gives_power_for_energy(export):
    summary = run_json(
        "zwind", "inspect", export, "--where", "Art=A", "--where", "Art=B", "--timezone", "Europe/Berlin"
    )
    expected = {"values": 2, "mean": 16, "max": 22, "unit": "MW", "step_s": 900}
    expected |= {"start": "2024-01-15T00:00:00+01:00", "end": "2024-01-15T00:30:00+01:00"}
    assert {key: summary[key] for key in expected} == expected


def test_the_report_says_what_was_understood_and_assumed(export):
    done = run("zwind", "inspect", export, "--where", "art=a")
    assert all(text in done.stdout for text in ("decimal comma", "MW, from MWh", "day first", "15 min", "8.0 MW"))
    assert "UTC is assumed" in done.stderr


@pytest.mark.parametrize(
    ("flags", "cause"), [((), "Art=B"), (("--where", "A"), "COLUMN=LABEL"), (("--date-order", "x"), "date_order")]
)
def test_a_refusal_names_the_remedy(export, flags, cause):
    assert cause in refusal("zwind", "inspect", export, *flags)


def test_every_key_that_changes_the_reading_is_a_flag():
    assert set(SeriesSource.model_fields) ^ set(inspect.signature(command).parameters) == {"json", "long_gaps"}
