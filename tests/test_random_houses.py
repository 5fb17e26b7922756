"""Properties of the whole law, over random two-node houses, sensor lags and sensor steps."""

import math
from itertools import accumulate, groupby
from random import Random

import pytest

from aggregator.planning.exact import best_distributions
from aggregator.simulation.baselines import compare_policies
from common.control.physics import HouseRates, step_house
from common.progress import no_progress
from common.scenario.conditions import draw_conditions
from common.scenario.homes import draw_homes
from tests.support.scenarios import SUMMER, WINTER, scenario_of, write_wind
from zwind.device import Thermostat

STEP_S = 20


def random_scenario(rng, wind=None, **tables):
    """From the lightest of GridLAB-D's houses to well beyond the ResStock one, in cooling or heating."""
    load = {
        "kind": "two-node",
        "air_kwh_per_c": rng.uniform(0.35, 1.3),
        "mass_kwh_per_c": rng.uniform(1.2, 6),
        "envelope_kw_per_c": rng.uniform(0.15, 0.4),
        "coupling_kw_per_c": rng.uniform(0.7, 5),
        "gains_kw": rng.uniform(0.3, 1),
        "sun_m2": rng.uniform(0, 3),
        "gains_to_mass": rng.random(),
        "rated_power_kw": rng.uniform(3, 5.5),
        "cop": rng.uniform(2, 2.8),
        "cop_fall_per_c": rng.uniform(0, 0.025),
        "min_on_s": rng.choice([120, 300, 420]),
        "min_off_s": rng.choice([180, 300]),
        "spread": 0.2,
    }
    wind = wind or {"allowances": [0.0, rng.uniform(0.05, 0.4), rng.uniform(0.4, 1)]}
    if rng.random() < 0.25:
        return scenario_of(WINTER | {"load": load}, wind=wind, weather={"mean_c": rng.uniform(-2, 4)}, **tables)
    return scenario_of(SUMMER | {"load": load}, wind=wind, weather={"mean_c": rng.uniform(28, 33)}, **tables)


@pytest.mark.parametrize("seed", range(24))
def test_the_floor_and_the_minimum_times_hold(seed):
    rng = Random(seed)
    scenario, lag_s, sensor_step = random_scenario(rng), rng.uniform(1, 180), rng.choice([0.0625, 0.1, 0.25, 0.5])
    position, ramp = rng.choice([1, 0.5, rng.random()]), rng.choice([0, 0, 2])
    load, scale, conditions = scenario.load, scenario.scale, draw_conditions(scenario, 1, seed, STEP_S)
    comfort = scenario.comfort.model_dump(include={"mode", "floor", "ceiling", "limits"}, exclude_none=True)
    config = {"comfort": comfort, "compressor": {"min_on_s": load.min_on_s, "min_off_s": load.min_off_s}}
    thermostat, homes = Thermostat(config, seed=seed), draw_homes(scenario, 1, seed)
    rates = HouseRates(**{name: float(value[0]) for name, value in homes.house_rates(STEP_S).items()})

    air = mass = sensor = scale.lowest
    relay, cooled_to = [], []
    columns = (
        conditions.limits_of(homes, 0),
        conditions.allowance,
        conditions.outdoor,
        conditions.irradiance,
        conditions.cop_factor,
    )
    for step, (limit, allowance, outdoor, sun, cop) in enumerate(
        zip(*(each.tolist() for each in columns), strict=True)
    ):
        reading = scale.sign * sensor_step * round(sensor / sensor_step)
        on = thermostat.step(
            STEP_S * step, reading, limit=scale.sign * limit, allowance=allowance, position=position, ramp=ramp
        )
        air, mass = step_house(rates, air, mass, outdoor, sun, on * load.rated_power_kw * cop)
        sensor += (air - sensor) * -math.expm1(-STEP_S / lag_s)
        relay.append(on)
        if on and STEP_S * step > 86_400:
            cooled_to.append(air)

    assert min(cooled_to) > scale.floor - 0.3
    runs = [(on, STEP_S * len(list(steps))) for on, steps in groupby(relay)]
    assert len(runs) > 20
    assert all(length_s >= (load.min_on_s if on else load.min_off_s) for on, length_s in runs[:-1])


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_never_costs_more_than_ordinary_thermostats(seed, tmp_path):
    rng = Random(100 + seed)
    cost = rng.choice(
        [{}, {"square": 0, "energy": 1, "gamma": 0.1}, {"energy": rng.random(), "gamma": 10 * rng.random()}]
    )
    fleet = {"homes": 300, "set_point_share": rng.choice([0, 0, 0.5])}
    gusts = accumulate((rng.gauss(0, 0.4) for _ in range(120)), lambda level, change: abs(0.9 * level + change))
    wind = write_wind(tmp_path / "wind.csv", gusts) | {"mean_kw_per_home": rng.uniform(0.1, 2)}
    scenario = random_scenario(rng, wind, cost=cost, fleet=fleet)
    [(planned, _)] = best_distributions(scenario, [scenario.cost], False, seed, no_progress)
    outcomes = compare_policies(scenario, planned, seed=seed).outcomes
    assert outcomes["planned"].cost.total <= outcomes["plain"].cost.total
