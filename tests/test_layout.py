import re
from collections import Counter

from tests.support.commands import ROOT


def test_no_two_classes_share_a_name():
    sources = (
        path for package in ("aggregator", "common", "thermostat", "zwind") for path in (ROOT / package).rglob("*.py")
    )
    names = Counter(name for path in sources for name in re.findall(r"^class _?(\w+)", path.read_text(), re.MULTILINE))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
