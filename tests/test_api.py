import re

import zwind
from tests.support.commands import ROOT

PAGE = (ROOT / "docs" / "api.md").read_text()


def test_the_example_prints_what_the_page_says(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    [example] = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    exec(example, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.*)", example)


def test_the_page_names_all_that_is_public():
    assert [name for name in zwind.__all__ if not re.search(rf"`{name}\b", PAGE)] == []
