import json
import subprocess
import sys
from dataclasses import replace

import pytest

from aggregator.planning.plan import Plan, plan_document, read_plan, write_plan
from aggregator.simulation.cost import Cost
from aggregator.simulation.distribution import Distribution
from common.control.scale import ComfortScale
from common.errors import InputError

HEATING = Plan(
    "exact-soft",
    Distribution.of([0.5, 0.75, 1.0], [0.5, 0.25, 0.25], [0.0, 2.0, 0.0]),
    ComfortScale.of(23, [20, 16], heating=True),
    0.5,
    7,
    Cost.of(1, 2, 0.5),
    Cost.of(0.5, 1, 0.5),
    {"rounds": 3},
)


def test_a_plan_is_read_as_it_was_written(tmp_path):
    write_plan(HEATING, tmp_path / "plan.json", homes=8)
    assert plan_document(read_plan(tmp_path / "plan.json"), 8) == plan_document(HEATING, 8)


def test_only_a_plan_for_water_heaters_needs_version_2(tmp_path):
    both = replace(HEATING, distribution=replace(HEATING.distribution, tanks=Distribution.of([0.25, 0.5], [1, 3])))
    for name, plan in (("both", both), ("tanks", replace(HEATING, for_tanks=True))):
        write_plan(plan, tmp_path / name)
        assert json.loads((tmp_path / name).read_text())["version"] == 2
    assert read_plan(tmp_path / "both").distribution.tanks.weights.tolist() == [0.25, 0.75]
    assert read_plan(tmp_path / "tanks").for_tanks
    assert plan_document(HEATING)["version"] == 1


def test_a_document_shows_temperatures_in_ascending_order_also_when_heating():
    document = plan_document(HEATING, 4)
    assert (document["thresholds"], document["cdf"], document["ramps"]) == ([16, 18, 20], [0.25, 0.5, 1], [0, 6, 0])
    assert sorted(zip(document["z"], document["ramp"], strict=True)) == [(16, 0), (18, 6), (20, 0), (20, 0)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a plan file"),
        ({"version": 3}, "Upgrade zwind"),
        ({"candidates": []}, "candidates"),
        ({"candidates": [{"position": 1.5, "weight": 1}]}, r"candidates\[0\].position"),
        ({"candidates": [{"position": float("nan"), "weight": 1}]}, r"candidates\[0\].position"),
        ({"candidates": [{"position": 1, "weight": 0.5}]}, "sum to 0.5"),
        ({"comfort": {"mode": "cool", "bound": 30, "limits": [24]}}, "`bound`"),
        ({"weights": [1]}, "weights: unknown key"),
    ],
)
def test_a_damaged_plan_is_refused_by_its_key(tmp_path, change, message):
    (tmp_path / "plan.json").write_text(json.dumps(plan_document(HEATING) | change))
    with pytest.raises(InputError, match=f"plan.json: .*{message}"):
        read_plan(tmp_path / "plan.json")


def test_reading_a_plan_needs_no_compiler():
    check = "import sys, aggregator.planning.plan, aggregator.planning.programme; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
