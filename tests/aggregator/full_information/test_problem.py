import math

import pytest

from aggregator.full_information.hjb import solve_hjb
from common.errors import InputError
from tests.support.central import LEAKY, paper_problem

RATES = [[0.0, 0.02], [0.02, 0.0]]
HOUSE = {"kind": "house", "resistance_c_per_kw": 2, "capacitance_kwh_per_c": 10, "rated_power_kw": 5.6, "cop": 2.5}
SCHEDULE = {"floor": 0.0, "limits": [50.0, 100.0], "schedule": {"08:00": 100.0, "17:00": 50.0}}


def test_wind_power_is_the_fleets_total_and_weaker_levels_keep_their_share():
    wind = {"rates": [[0, 1, 0], [1, 0, 1], [0, 1, 0]], "allowances": [0.0, 0.5, 1.0]}
    assert paper_problem(homes=3).wind_power == pytest.approx(6.3)
    assert paper_problem("hard", tables={"wind": wind}, wind_power=3).plant.wind == pytest.approx([0, 0.75, 1.5])


def test_only_stv_lets_the_limit_move():
    limits = {model: set(paper_problem(model).plant.limit) for model in ("cvp", "variance", "hard", "stv")}
    assert limits == {"cvp": {100}, "variance": {100}, "hard": {50}, "stv": {50, 100}}
    assert set(paper_problem("hard", tables={"comfort": SCHEDULE}).plant.limit) == {50}


def test_a_leaky_load_is_capped_where_it_settles():
    assert paper_problem("cvp", tables={"load": LEAKY}).plant.top == pytest.approx(150)


def test_a_heated_house_is_the_mirror_of_a_cooled_one():
    def solve(comfort, outdoor):
        tables = {"load": HOUSE, "comfort": {**comfort, "rates": RATES}, "weather": {"mean_c": outdoor}}
        return solve_hjb(paper_problem(tables=tables), points=21)

    cooled = solve({"floor": 21, "limits": [24, 27]}, 35)
    heated = solve({"mode": "heat", "ceiling": 21, "limits": [18, 15]}, 7)
    assert heated.cost == pytest.approx(cooled.cost, rel=1e-5)
    assert heated.temperatures == pytest.approx(42 - cooled.temperatures)
    assert cooled.problem.plant[:4] == pytest.approx((35 / 20, 1 / 20, 0.25, 5.6))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"comfort": SCHEDULE}, "comfort.schedule.*zwind plan"),
        ({"comfort": {"floor": 0, "limits": [50, 100], "rates": RATES, "independent": True}}, "independent.*sampled"),
        ({"load": {**LEAKY, "spread": 0.1}}, "load.spread.*zwind plan"),
        ({"load": {**LEAKY, "rated_power": 0.4}}, "full power can hold.*--model variance"),
        ({"load": {**LEAKY, "heating_rate": -1}}, "needs no power.*zwind plan"),
    ],
)
def test_a_scenario_outside_the_model_is_refused_with_what_applies(tables, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        paper_problem(tables=tables)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("best", {}, "--model"),
        ("stv", {"homes": 0}, "homes"),
        ("stv", {"wind_power": -1}, "--wind-power"),
        ("stv", {"wind_power": math.nan}, "--wind-power"),
        ("stv", {"cap": 200}, "Leave --cap out"),
        ("cvp", {"cap": 90}, "beyond the limit of 100"),
        ("cvp", {"cap": 1e300}, "--cap"),
    ],
)
def test_bad_options_are_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        paper_problem(model, **options)
