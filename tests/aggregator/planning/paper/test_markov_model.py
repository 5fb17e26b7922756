import pytest

from aggregator.planning.paper.closed_form import plan_closed_form
from aggregator.planning.paper.finite import plan_finite
from aggregator.planning.paper.markov_model import MarkovModel
from aggregator.planning.paper.sampled import plan_sampled
from common.errors import InputError
from tests.support.markov import variant
from tests.support.scenarios import SUMMER, scenario_of

HOUSE = {"kind": "house", "resistance_c_per_kw": 2.0, "capacitance_kwh_per_c": 10.0, "rated_power_kw": 5.6, "cop": 2.5}
ALL = (plan_closed_form, plan_finite, plan_sampled)
FOR_LIKE_HOMES = (plan_closed_form, plan_finite)
SCHEDULE = {"mode": "cool", "floor": 0.0, "limits": [50.0, 100.0], "schedule": {"08:00": 100.0, "17:00": 50.0}}
LEAKY = {"kind": "linear", "heating_rate": 1.4, "leak_rate": 0.008, "rated_power": 2.1}


@pytest.mark.parametrize(
    ("changes", "planners", "reason", "instead"),
    [
        ({"wind": {"file": "never-read.csv"}}, ALL, "wind.file: .*zwind fit-wind", "exact"),
        ({"comfort": SCHEDULE}, ALL, "comfort.schedule", "exact"),
        ({"load": HOUSE, "weather": {"mean_c": 30, "amplitude_c": 5}}, ALL, "weather: ", "exact"),
        ({"load": {"spread": 0.1}}, FOR_LIKE_HOMES, "load.spread", "sampled"),
        ({"comfort": {"independent": True}}, FOR_LIKE_HOMES, "comfort.independent", "sampled"),
        ({"load": HOUSE, "weather": {"mean_c": 60}}, FOR_LIKE_HOMES, "load.kind", "sampled"),
        ({"load": LEAKY}, [plan_closed_form], "load.kind", "finite"),
    ],
)
def test_a_method_that_does_not_apply_says_why_and_names_one_that_does(changes, planners, reason, instead):
    for planner in planners:
        with pytest.raises(InputError, match=f"(?s)does not apply.*{reason}.*--method {instead}"):
            planner(variant(**changes), homes=3)


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"cost": {"energy": 1}}, "cost"),
        ({"tanks": {"share": 0.5}}, "tanks"),
        ({"site": {"signal": "meter"}}, "site.signal"),
    ],
)
def test_what_the_papers_model_lacks_is_refused_and_not_ignored(tables, key):
    chain = {"schedule": None, "jitter_s": None, "rates": [[0, 0.2], [0.3, 0]]}
    with pytest.raises(InputError, match=rf"scenario:\n  {key}: [^\n]*\nOr use"):
        MarkovModel.of(scenario_of(SUMMER, comfort=chain, weather={"amplitude_c": 0}, **tables), "it")
