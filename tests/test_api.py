import re

import pytest

import zwind
from tests.support.commands import ROOT

PAGE = (ROOT / "docs" / "api.md").read_text()


def test_the_example_prints_what_the_page_says(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    [example] = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    exec(example, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.*)", example)


def test_temperatures_are_not_taken_for_positions():
    scenario = zwind.load_scenario(ROOT / "examples" / "paper.toml")
    with pytest.raises(zwind.InputError, match=r"scale\.position"):
        zwind.fleet_cost(scenario, [50.0, 80.0])
    with pytest.raises(zwind.InputError, match="some weight"):
        zwind.Distribution.of([0.5], [0.0])


def test_the_page_names_all_that_is_public():
    assert [name for name in zwind.__all__ if not re.search(rf"`{name}\b", PAGE)] == []
