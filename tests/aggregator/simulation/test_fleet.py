import dataclasses

import numpy as np
import pytest

from aggregator.simulation.fleet import FleetSimulator
from common.control import law
from common.control.physics import step_temperature
from common.scenario.conditions import draw_conditions
from common.scenario.homes import draw_homes
from tests.support.scenarios import LINEAR_LOAD, PAPER, SUMMER, WINTER, scenario_of

CHAIN = {"schedule": None, "jitter_s": None, "rates": [[0, 0.2], [0.3, 0]]}
SCHEDULE = {"rates": None, "schedule": {"23:50": 100, "06:00": 50}, "jitter_s": 3600}
SCENARIOS = {
    "houses": scenario_of(SUMMER),
    "heated houses": scenario_of(WINTER, load={"min_on_s": 600, "min_off_s": 120}),
    "houses on one chain": scenario_of(SUMMER, comfort=CHAIN),
    "houses on their own chains": scenario_of(SUMMER, comfort=CHAIN | {"independent": True}),
    "constant": scenario_of(PAPER, load={"spread": 0.3}),
    "constant on a schedule": scenario_of(PAPER, comfort=SCHEDULE),
    "linear on their own chains": scenario_of(PAPER, load=LINEAR_LOAD, comfort={"independent": True}),
}


def test_homes_under_one_allowance_do_not_cycle_in_step():
    steady = scenario_of(SUMMER, wind={"rates": [[0, 1], [1, 0]], "allowances": [0.3, 0.3]}, weather={"amplitude_c": 0})
    conditions, homes = draw_conditions(steady, 2000, 0, step_s=5, days=0.5), draw_homes(steady, 2000, 0)

    def ripple(homes):
        fleet = FleetSimulator(conditions, homes)
        fleet.assign(0.5)
        return fleet.advance(8640).load[0, -1440:].std()

    assert ripple(homes) < 0.25 * ripple(dataclasses.replace(homes, patience_s=np.full(2000, 150.0)))


def one_house(conditions, homes, index, position, ramp):
    """A thermostat and its house, stepped in plain Python: rows of own grid power, load and discomfort."""
    scale, load = conditions.scenario.scale, conditions.scenario.load
    temp, debt_s, leak = homes.temp[index], homes.debt_s[index], homes.leak[index]
    on, hold, since_s, rows = False, law.FIRST_HOLD, load.min_off_s, []
    for limit, outdoor, allowance in zip(
        conditions.limits_of(homes, index), conditions.outdoor, conditions.allowance, strict=True
    ):
        setpoint = law.setpoint_of(scale.threshold(position), limit, scale.floor, law.BAND_C)
        duty = law.policy_duty(temp, scale.floor, setpoint, scale.ramp_width(ramp), allowance, law.BAND_C, hold)
        times_s = homes.patience_s[index], 60, since_s, load.min_on_s, load.min_off_s
        wanted, debt_s = law.cycle(on, duty, temp < scale.floor, debt_s, *times_s)
        on, since_s = wanted, 60 + (since_s if wanted == on else 0)
        rows.append((5.6 * law.grid_share(on, allowance), 5.6 * on, law.discomfort_of(temp, limit)))
        temp = step_temperature(temp, leak * outdoor, leak, homes.effect[index], 5.6 * on, 60)
        hold = law.learn_hold(hold, on, 60)
    return np.array(rows).T


@pytest.mark.parametrize("name", [name for name in SCENARIOS if "houses" in name])
def test_compiled_houses_do_what_the_control_law_does_in_python(name):
    homes, groups = 20, np.arange(20) % 2
    positions, ramps = np.linspace(0, 1, homes), np.resize([0, 0, 1.5], homes)
    fleet = FleetSimulator.draw(SCENARIOS[name], homes, 4, groups, slots=1800)
    fleet.assign(positions, ramps)
    stretch = fleet.advance(1800)
    drawn = draw_homes(SCENARIOS[name], homes, 4)
    expected = np.array([one_house(fleet.conditions, drawn, i, positions[i], ramps[i]) for i in range(homes)])
    for group in (0, 1):
        found = [stretch.grid[group], stretch.load[group], stretch.discomfort[group]]
        np.testing.assert_allclose(found, expected[groups == group].sum(axis=0), atol=1e-8)
    assert fleet.starts.tolist() == (np.diff(expected[:, 1], prepend=0) > 0).sum(axis=1).tolist()


@pytest.mark.parametrize("name", SCENARIOS)
def test_neither_the_stretches_nor_the_groups_change_what_the_homes_do(name):
    homes = 300
    rng = np.random.default_rng(0)
    positions, ramps, groups = rng.random(homes), np.where(np.arange(homes) < 5, 0.5, 0), rng.choice([0, 1, 3], homes)
    whole, cut = (FleetSimulator.draw(SCENARIOS[name], homes, 1, each, slots=2000) for each in (0, groups))
    whole.assign(positions, ramps)
    cut.assign(positions, ramps)
    expected, parts = whole.advance(2000), [cut.advance(slots) for slots in (1, 14, 985, 1000)]
    for figure in ("grid", "load", "discomfort"):
        found = np.hstack([getattr(part, figure) for part in parts])
        np.testing.assert_allclose(found.sum(axis=0), getattr(expected, figure)[0], rtol=1e-9, atol=1e-9)
        assert not found[2].any()
    np.testing.assert_allclose(cut.temps, whole.temps, atol=1e-9)


@pytest.mark.parametrize("name", ["constant", "linear on their own chains"])
def test_an_ideal_load_does_not_depend_on_the_step(name):
    temps = []
    for step_s in (10, 3600):
        conditions = draw_conditions(SCENARIOS[name], 30, 2, step_s, days=1)
        fleet = FleetSimulator(conditions, draw_homes(SCENARIOS[name], 30, 2))
        fleet.assign(np.linspace(0, 1, 30), np.resize([0, 0.7], 30))
        fleet.advance(conditions.steps)
        temps.append(fleet.temps)
    np.testing.assert_allclose(*temps, atol=1e-7)


@pytest.mark.parametrize("comfort", [SCHEDULE, {"independent": True}, {"independent": False}])
def test_ideal_loads_meet_the_limits_that_the_conditions_give_for_them(comfort):
    scenario = scenario_of(PAPER, comfort=comfort, wind={"rates": [[0]]})
    fleet, homes = FleetSimulator.draw(scenario, 3, 0, np.arange(3), slots=3000), draw_homes(scenario, 3, 0)
    hot = fleet.advance(3000).discomfort > 0
    for index in range(3):
        strict = fleet.conditions.limits_of(homes, index) == 50
        # A switch in the second half of a slot shows at its end, and in the conditions only from the next.
        assert hot[index, :-1].any()
        assert np.mean((strict[:-1] | strict[1:])[hot[index, :-1]]) > 0.999


def test_new_positions_take_effect_from_the_next_stretch():
    fleet = FleetSimulator.draw(scenario_of(PAPER, wind={"rates": [[0]]}), 2, 0, slots=400)
    for positions in ([0.1, 0.4], [0.3, 0.2]):
        fleet.assign(positions)
        assert fleet.advance(200).grid[0, -1] == pytest.approx(2)
        assert fleet.temps == pytest.approx(100 * np.array(positions))
    with pytest.raises(ValueError, match="0 left"):
        fleet.advance(1)


def test_slots_give_the_exact_means_of_one_load():
    fleet = FleetSimulator.draw(scenario_of(PAPER), 1, 0, slots=3_000_000)
    stretch = fleet.advance(3_000_000)
    assert (stretch.grid.mean(), stretch.discomfort.mean()) == pytest.approx((0.13279662, 18.6195251), rel=0.04)
    assert not stretch.grid[0, stretch.allowance == 1].any()


def test_heating_is_the_mirror_image_of_cooling():
    summer, winter = (FleetSimulator.draw(scenario_of(base), 50, 0) for base in (SUMMER, WINTER))
    np.testing.assert_allclose(summer.advance(4000).load, winter.advance(4000).load)
    np.testing.assert_allclose(summer.temps - 44, winter.temps)
