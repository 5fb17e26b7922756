import datetime as dt
import tracemalloc

import pytest

from aggregator.simulation.baselines import compare_policies
from aggregator.simulation.distribution import Distribution
from tests.support.scenarios import PAPER, SUMMER, scenario_of


def test_the_papers_baselines_have_their_reference_costs():
    outcomes = compare_policies(scenario_of(PAPER), Distribution.of(0.5), precision=0.003).outcomes
    costs = [outcomes[name].cost.total for name in ("lockstep", "uniform", "planned", "no-setback")]
    assert costs == pytest.approx([0.2085, 0.164, 0.1566, 0.5], rel=0.01)


def test_memory_does_not_grow_with_homes_times_steps():
    def peak_bytes(days):
        end = SUMMER["period"]["start"] + dt.timedelta(days)
        tracemalloc.start()
        compare_policies(scenario_of(SUMMER, fleet={"homes": 5000}, period={"end": end}), Distribution.of(0.5))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    compare_policies(scenario_of(SUMMER), Distribution.of(0.5))
    # One byte for each home and step of the nine further days would be 65 MB.
    assert peak_bytes(10) - peak_bytes(1) < 3e6
