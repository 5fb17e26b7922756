import datetime as dt

import clarabel
import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm

from aggregator.planning.foresight import dispatch
from aggregator.planning.foresight.bound import foresight_bound, least_costs
from aggregator.planning.foresight.certificate import home_terms, import_terms
from aggregator.planning.foresight.fleets import house_fleet
from aggregator.simulation.baselines import compare_policies
from aggregator.simulation.distribution import Distribution
from common.progress import no_progress
from common.scenario.conditions import draw_conditions
from common.scenario.homes import draw_homes
from tests.support.scenarios import LINEAR_LOAD, PAPER, SUMMER, WINTER, changed, scenario_of, write_wind

BREEZY = changed(SUMMER, wind={"allowances": [0.0, 0.08, 0.22]})
LIGHT = BREEZY | {"load": {"kind": "two-node", "preset": "light", "spread": 0.3, "cop_fall_per_c": 0.026}}
COLD = LIGHT | {"comfort": WINTER["comfort"], "weather": {"mean_c": 2.0, "amplitude_c": 4.0}}
FOR_ENERGY = {"square": 0.0, "energy": 1.0, "gamma": 0.1}
TWO_DAYS = {"start": dt.date(2025, 7, 1), "end": dt.date(2025, 7, 3)}


def drawn(scenario, count=3, step_s=300.0, days=2):
    conditions, homes = draw_conditions(scenario, count, 1, step_s, days), draw_homes(scenario, count, 1)
    return conditions, homes, house_fleet(conditions, homes, np.full(count, np.inf))


def exact_step(homes, home, step_s):
    """From air, mass, 1, outdoor, irradiance and power to the next air and mass, by the matrix exponential."""
    of = {name: getattr(homes, name)[home] for name in vars(homes)}
    rates = np.zeros((6, 6))
    rates[0] = -of["leak"] - of["coupling"], of["coupling"], of["heating"], of["leak"], of["sun"], -of["effect"]
    rates[1] = of["mass_coupling"], -of["mass_coupling"], of["mass_heating"], 0, of["mass_sun"], 0
    return expm(rates * step_s)[:2]


def best_cost(conditions, homes, meter_steps):
    """The whole fleet's programme, with a power for each home and step, given to a general solver."""
    scenario, steps, count = conditions.scenario, conditions.steps, len(homes)
    weights, intervals = scenario.cost, steps // meter_steps
    one, before = sparse.eye(steps), sparse.eye(steps, k=-1)
    weather = np.array([np.ones(steps), conditions.outdoor, conditions.irradiance])
    motions, drives, limits, bounds = [], [], [], []
    for home in range(count):  # Its unknowns: air and mass after each step, power, and the excess before each step.
        step = exact_step(homes, home, conditions.step_s)
        power = sparse.vstack([sparse.diags(-effect * conditions.cop_factor) for effect in step[:, 5]])
        moving = sparse.eye(2 * steps) - sparse.kron(step[:, :2], before)
        motions.append(sparse.hstack([moving, power, sparse.csr_array((2 * steps, steps))]))
        drive, limit = step[:, 2:5] @ weather, conditions.limits_of(homes, home)
        drive[:, 0] += step[:, :2].sum(axis=1) * homes.temp[home]
        limit[0] -= homes.temp[home]
        drives.append(drive.ravel())
        rows = [[-one, 0 * one, None, None], [None, None, -one, None], [None, None, one, None]]
        limits.append(sparse.bmat([*rows, [before, None, None, -one]]))
        bounds += [np.full(steps, edge) for edge in (-scenario.scale.floor, 0, homes.rated_power[home])] + [limit]
    meter = sparse.kron(sparse.eye(intervals), np.full((1, meter_steps), 1 / meter_steps))
    load, imported = sparse.kron([[0, 0, 1 / count, 0] * count], meter), sparse.eye(intervals)
    blocks = [
        [sparse.block_diag(motions), None],
        [sparse.block_diag(limits), None],
        [load, -imported],
        [None, -imported],
    ]
    sides = np.concatenate([*drives, *bounds, meter @ conditions.wind, np.zeros(intervals)])
    discomfort = np.repeat([0, 0, 0, weights.gamma / count / steps] * count, steps)
    squares = sparse.diags(2 * np.r_[discomfort, np.full(intervals, weights.square / intervals)]).tocsc()
    linear = np.r_[0 * discomfort, np.full(intervals, weights.energy / intervals)]
    cones = [clarabel.ZeroConeT(2 * steps * count), clarabel.NonnegativeConeT(len(sides) - 2 * steps * count)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solved = clarabel.DefaultSolver(squares, linear, sparse.bmat(blocks).tocsc(), sides, cones, settings).solve()
    assert str(solved.status) == "Solved"
    return solved.obj_val


@pytest.mark.parametrize(
    ("base", "tables", "share"),
    [
        (LIGHT, {"load": {"spread": 0.0}, "comfort": {"jitter_s": 0}}, 0.99),
        (LIGHT, {}, 0.96),
        (LIGHT, {"cost": FOR_ENERGY}, 0.96),
        (LIGHT, {"cost": {"square": 3.0, "energy": 0.5, "gamma": 20.0}}, 0.96),
        (COLD, {}, 0.96),
        (LIGHT, {"load": {"rated_power_kw": 1.2}}, 0.96),
        (BREEZY, {}, 0.88),
    ],
    ids=["alike", "unlike", "for energy", "all weights", "heating", "units too small", "one node"],
)
def test_the_bound_lies_just_under_the_optimum_that_a_general_solver_finds(base, tables, share):
    scenario = scenario_of(base, **tables)
    conditions, homes, fleet = drawn(scenario, count=7, step_s=600.0)
    best, bound = best_cost(conditions, homes, 3), least_costs([fleet], conditions.wind, scenario.cost, 3).mean()
    assert best > 0.01
    assert share * best < bound <= best * (1 + 1e-6)


def test_for_three_homes_the_bound_is_the_optimum():
    scenario = scenario_of(LIGHT, cost={"energy": 0.3})
    conditions, homes, fleet = drawn(scenario, step_s=60.0, days=1)
    bound = least_costs([fleet], conditions.wind, scenario.cost, 15).mean()
    assert bound == pytest.approx(best_cost(conditions, homes, 15), rel=1e-3)


def test_wrong_prices_loosen_the_bound_but_never_make_it_false():
    scenario = scenario_of(LIGHT)
    conditions, homes, fleet = drawn(scenario, count=1)
    price, [worth] = dispatch.best_prices([fleet], conditions.wind, scenario.cost, 3, no_progress)
    best, rng = best_cost(conditions, homes, 3), np.random.default_rng(0)
    for error in np.geomspace(1e-4, 1.0, 60):
        scale = 1 + error * rng.uniform(-1, 1)
        wrong = scale * worth + error * rng.normal(size=len(worth)) * rng.integers(2)
        terms = home_terms(fleet, scale * price, wrong, 1.0, no_progress)
        assert np.mean(terms + import_terms(scale * price, conditions.wind, scenario.cost)) <= best * (1 + 1e-6)


def test_no_home_that_keeps_its_floor_is_colder_than_the_model_allows_on_cold_nights():
    conditions, homes, fleet = drawn(scenario_of(LIGHT, weather={"mean_c": 20.0, "amplitude_c": 9.0}), count=1)
    step, coldest = exact_step(homes, 0, conditions.step_s), fleet.coldest(fleet.home(0)) + 21.0
    rng = np.random.default_rng(0)
    eagerness, temps, least = np.linspace(0.1, 1.0, 40), np.full((2, 40), homes.temp[0]), []
    for outdoor, sun, cop in zip(conditions.outdoor, conditions.irradiance, conditions.cop_factor, strict=True):
        least.append(temps[0].min())
        temps = step[:, :2] @ temps + (step[:, 2:5] @ [1.0, outdoor, sun])[:, None]
        power = np.clip((temps[0] - 21.0) / -step[0, 5], 0.0, homes.rated_power[0] * cop)
        temps += np.outer(step[:, 5], power * (rng.random(40) < eagerness))
    assert min(least) < 19.0
    assert (np.array(least) >= coldest - 1e-9).all()
    assert least[-1] == pytest.approx(coldest[-1], abs=0.01)


def test_a_run_cut_into_windows_has_the_same_bound(monkeypatch):
    scenario = scenario_of(LIGHT)
    conditions, _, fleet = drawn(scenario, days=9)
    whole = least_costs([fleet], conditions.wind, scenario.cost, 3).mean()
    for name, steps in {"_WINDOW": 600, "_LOOK_AHEAD": 450, "_FADE": 90}.items():
        monkeypatch.setattr(dispatch, name, steps)
    assert least_costs([fleet], conditions.wind, scenario.cost, 3).mean() == pytest.approx(whole, rel=0.002)


OWN_CHAINS = {"schedule": None, "jitter_s": None, "rates": [[0.0, 0.2], [0.2, 0.0]], "independent": True}
TANKS = {
    "load": {"kind": "tank", "spread": 0.3},
    "comfort": {"mode": "heat", "ceiling": 60.0, "limits": [49.0]},
    "wind": SUMMER["wind"] | {"allowances": [0.0, 0.01, 0.03]},
    "period": TWO_DAYS | {"end": dt.date(2025, 7, 9)},
    "cost": {"gamma": 0.001},
}
KINDS = {
    "two nodes": changed(LIGHT),
    "set points": changed(LIGHT, fleet={"set_point_share": 0.5}),
    "cold nights": changed(LIGHT, weather={"mean_c": 22.0, "amplitude_c": 12.0}, wind={"allowances": [0, 0.01, 0.1]}),
    "runs that overshoot the floor": changed(LIGHT, load={"min_on_s": 3600}, cost=FOR_ENERGY),
    "units too small": changed(LIGHT, load={"rated_power_kw": 0.8}, cost={"gamma": 100.0}),
    "no wind": changed(LIGHT, wind={"allowances": [0.0, 0.0, 0.0]}, cost=FOR_ENERGY | {"gamma": 100.0}),
    "own comfort chains": changed(SUMMER, comfort=OWN_CHAINS),
    "heating": changed(WINTER),
    "tanks": changed(TANKS),
    "tanks that run cold": changed(TANKS, load={"litres": 50, "rated_power_kw": 1.5}, cost={"gamma": 1e-5}),
    "houses and tanks": changed(LIGHT, tanks={"share": 0.4}),
    "tanks whose comfort is free": changed(LIGHT, tanks={"share": 0.4, "discomfort_weight": 0.0}),
    "ideal loads": changed(PAPER, load={"spread": 0.3}, period=TWO_DAYS),
    "ideal loads with own chains": changed(
        PAPER, comfort={"independent": True}, period=TWO_DAYS, wind={"allowances": [0, 0.6]}
    ),
    "leaky ideal loads": changed(PAPER, load=LINEAR_LOAD, period=TWO_DAYS),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_scenario_has_a_bound_that_no_policy_beats(kind):
    comparison = compare_policies(scenario_of(KINDS[kind], fleet={"homes": 20}), Distribution.of([0.5, 0.8, 1.0]))
    cheapest = min(outcome.cost.total for outcome in comparison.outcomes.values())
    assert 0.08 * cheapest < foresight_bound(comparison).cost < cheapest


def test_ideal_loads_under_a_recorded_wind_are_bounded_on_the_meter(tmp_path):
    wind = write_wind(tmp_path / "wind.csv", np.random.default_rng(0).uniform(0, 1.5, 96))
    scenario = scenario_of(PAPER, wind=wind, fleet={"homes": 1}, period=TWO_DAYS)
    comparison = compare_policies(scenario, Distribution.of(1.0))
    assert 0.03 < foresight_bound(comparison).cost < min(each.cost.total for each in comparison.outcomes.values())


def test_with_no_wind_a_constant_load_must_import_its_heating_rate_in_the_long_run():
    scenario = scenario_of(
        PAPER, load={"heating_rate": 0.7}, wind={"rates": [[0.0]]}, comfort={"limits": [50.0], "rates": None}
    )
    bound = foresight_bound(compare_policies(scenario, Distribution.of(1.0), precision=0.05))
    assert 0.98 * 0.7**2 < bound.cost < 0.7**2


def test_with_no_wind_a_tank_must_import_the_heat_that_its_water_takes_away():
    month, calm = {"end": dt.date(2025, 7, 31)}, {"allowances": [0.0, 0.0, 0.0]}
    tank = {"loss_w_per_c": 0.0}
    scenario = scenario_of(TANKS, fleet={"homes": 10}, load=tank, period=month, wind=calm, cost=FOR_ENERGY)
    comparison = compare_policies(scenario, Distribution.of(1.0))
    # With no losses every policy draws just that heat. The bound also spends what the tank held at the start.
    needed_kw, stored_kw = comparison.outcomes["plain"].load_mean, 190 * 4.186 / 3600 * 25 / 720
    assert needed_kw - 1.5 * stored_kw < foresight_bound(comparison).cost < needed_kw - 0.5 * stored_kw


def test_other_loads_that_the_wind_leaves_short_are_in_the_bound(tmp_path):
    other = {"file": write_wind(tmp_path / "load.csv", [20.0] * 144)["file"]}
    tables = {"fleet": {"homes": 10}, "wind": {"allowances": [0.0, 0.0, 0.0]}, "site": {"other_load": other}}
    comparison = compare_policies(scenario_of(LIGHT, **tables), Distribution.of(1.0))
    cheapest = min(outcome.cost.total for outcome in comparison.outcomes.values())
    assert 0.85 * cheapest < foresight_bound(comparison).cost < cheapest
    free = compare_policies(scenario_of(LIGHT, **tables, cost={"gamma": 0.0}), Distribution.of(1.0))
    assert foresight_bound(free).cost == pytest.approx(2.0**2)


def test_where_discomfort_is_free_a_controller_need_never_run():
    comparison = compare_policies(scenario_of(LIGHT, fleet={"homes": 4}, cost={"gamma": 0.0}), Distribution.of(1.0))
    assert foresight_bound(comparison).cost == 0.0
