import pytest

from common.errors import InputError
from common.readers.documents import read_json, read_toml, validate
from common.scenario.schema import Scenario, load_scenario
from tests.support.commands import EXAMPLES


def test_no_break_spaces_are_spaces_except_in_text(tmp_path):
    (tmp_path / "file").write_text('name\u00a0=\u00a0"a\u00a0b"', encoding="utf-8")
    assert read_toml(tmp_path / "file") == {"name": "a\u00a0b"}


@pytest.mark.parametrize(
    ("written", "slip", "remedy"),
    [
        ('"house"', "“house”", "curly"),
        ('"house"', "house", "between quotation marks"),
        ('"house"', '"Hous"', "load.kind: should be one of 'constant', 'linear', 'house'"),
        ('kind = "house"', "", "load.kind: missing"),
        ("data/austin", "C:\\Users\\austin", "Windows path"),
        ("cop = 2.5", "cop = 2,5", "decimal point"),
        ("column =", "colum =", "wind.colum: unknown key.*`column`"),
        ("column =", "power_curve = [[5, 1], [4, 2]]\ncolumn =", "wind.power_curve: .*rising speeds"),
    ],
)
def test_a_slip_in_a_scenario_is_named_with_its_remedy(tmp_path, written, slip, remedy):
    text = (EXAMPLES / "texas.toml").read_text(encoding="utf-8")
    (tmp_path / "file.toml").write_text(text.replace(written, slip), encoding="utf-8")
    with pytest.raises(InputError, match=remedy):
        load_scenario(tmp_path / "file.toml")


@pytest.mark.parametrize("text", ["[" * 100_000, "9" * 5000, ""], ids=["deep", "long number", "empty"])
def test_broken_json_is_refused(tmp_path, text):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match="not valid JSON"):
        read_json(tmp_path / "file")


def test_words_from_a_fixed_list_take_any_letter_case():
    load = {"kind": "House", "resistance_c_per_kw": 2, "capacitance_kwh_per_c": 9, "rated_power_kw": 5}
    weather = {"file": "Town.csv", "date_order": "DMY", "duplicates": " Mean", "delimiter": "Tab", "column": "Mean"}
    data = {
        "load": load | {"cop": 3},
        "comfort": {"mode": "HEAT", "ceiling": 22, "limits": [19]},
        "wind": {"rates": [[0, 1], [1, 0]]},
    }
    scenario = validate(Scenario, data | {"weather": weather}, "scenario")
    assert (scenario.load.kind, scenario.comfort.mode) == ("house", "heat")
    found = scenario.weather
    assert (found.date_order, found.duplicates, found.delimiter, found.column) == ("dmy", "mean", "\t", "Mean")
    assert weather["date_order"] == "DMY"
