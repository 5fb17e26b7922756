"""Each kind of load as a `LinearFleet`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from aggregator.planning.foresight.model import AIR, LinearFleet, LinearHome
from aggregator.simulation.compiled import kernel
from common.arrays import Floats
from common.control.physics import HouseRates, step_house
from common.control.tank import LAYERS, TAP_C, UPPER
from common.scenario.chains import ChainPath, occupancy, own_path
from common.scenario.conditions import Conditions
from common.scenario.homes import Homes
from common.scenario.hot_water import Taps, step_taps
from common.scenario.loads import TankLoad


def house_fleet(conditions: Conditions, homes: Homes, cooled_to: Floats) -> LinearFleet:
    """Houses, with the simulator's own step. Each may be cooled to the floor, or to `cooled_to` if that is lower."""
    floor, count = conditions.scenario.scale.floor, len(homes)
    rates = HouseRates(**homes.house_rates(conditions.step_s))  # type: ignore[arg-type]
    # The step is linear, so a unit of each input in turn gives its matrices. Outdoors is measured from the floor too.
    still = np.array(step_house(rates, 0.0, 0.0, 0.0, 0.0, 0.0)).T
    air, mass, outdoor, sun, power = (np.array(step_house(rates, *unit)).T - still for unit in np.eye(5).tolist())
    return LinearFleet(
        LinearHome(
            keep=np.stack([air, mass], axis=2),
            driven=np.stack([still, outdoor, sun], axis=2),
            cooling=np.ascontiguousarray(-power),
            start=np.column_stack([homes.temp, homes.temp]) - floor,
            rated_power=np.array(homes.rated_power),
            floor=np.minimum(0.0, cooled_to - floor),
            sensed=np.ones(count),
            spared=np.zeros(count),
        ),
        weather=np.column_stack([np.ones(conditions.steps), conditions.outdoor - floor, conditions.irradiance]),
        efficiency=conditions.cop_factor,
        limits=_stepped_limits(conditions, homes),
    )


def tank_fleet(conditions: Conditions, homes: Homes, cold_share: float, discomfort_weight: float) -> LinearFleet:
    """Tanks, each as its mean temperature, which follows from its balance of heat whatever the layers do.

    The layers never stand warmer below than above. So the sensor reads most when those down to it are equally hot and
    the rest as cold as water can be, which bounds discomfort. A share `cold_share` of all litres may come out cold.
    """
    scenario, step_s, count = conditions.scenario, conditions.step_s, len(homes)
    tank, ceiling = scenario.load, -scenario.scale.floor
    assert isinstance(tank, TankLoad)
    kept, coldest_c = 1.0 - homes.leak * step_s, min(tank.mains_c, tank.room_c, -scenario.scale.highest)
    keep, driven, cooling, start = _one_node(kept, (1.0 - kept) * (ceiling - tank.room_c), homes.effect * step_s)
    start[:, AIR] = homes.temp + ceiling
    # An element's thermostat opens only after the step in which its layer has passed the setting.
    hottest_c = max(ceiling, tank.usual_c, tank.room_c, tank.mains_c) + LAYERS * cooling[:, AIR] * homes.rated_power
    weight, hot_share = np.sqrt(discomfort_weight or 1.0), (UPPER + 1) / LAYERS
    sensed, spared = weight / hot_share, weight * (1.0 / hot_share - 1.0) * (ceiling - coldest_c)
    # Water that does not count as cold takes at least this much heat with it, and cold water at least `least_c`.
    served_c, least_c = min(TAP_C, tank.cold_c) - tank.mains_c, coldest_c - tank.mains_c
    unserved = cold_share * (served_c - least_c) / served_c if served_c > 0.0 else 0.0
    if served_c <= 0.0 or not discomfort_weight:
        # Nothing obliges such tanks to heat, so they count as tanks that never lose any.
        keep[:, AIR, AIR], driven[:], start[:], served_c = 1.0, 0.0, 0.0, 0.0
    limits, streams = _stepped_limits(conditions, homes), homes.water_stream

    def draws(home: int) -> Floats:
        habits = float(homes.litres_a_day[home]), float(homes.shift_s[home]), int(streams[home])
        return np.asarray(tap_litres(*habits, conditions.time_of_day_s, step_s) * kept[home] * served_c / tank.litres)

    comfort = ceiling - hottest_c, np.full(count, sensed), np.full(count, spared)
    return LinearFleet(
        LinearHome(keep, driven, cooling, start, np.array(homes.rated_power), *comfort),
        weather=np.ones((conditions.steps, 3)),
        efficiency=np.ones(conditions.steps),
        limits=lambda home: weight * limits(home),
        draws=draws,
        unserved=unserved,
    )


@kernel
def tap_litres(litres_a_day: float, shift_s: float, stream: int, times_of_day_s: Floats, step_s: float) -> Floats:
    """What a household uses in each step, as the simulator draws it."""
    used, taps = np.empty(len(times_of_day_s)), Taps(stream, 0.0, 0.0)
    for step in range(len(used)):
        used[step], taps = step_taps(taps, litres_a_day, times_of_day_s[step] - shift_s, step_s)
    return used


def ideal_fleet(conditions: Conditions, homes: Homes, long_run: bool) -> LinearFleet:
    """The paper's loads, whose power and limits change within a step. The model has their means over the step.

    Power is counted as if it came at the end of its step, where it leaks least. Discomfort is that of a load which
    runs flat out from the start of the step. In the long run the loads start as cold as they can ever be.
    """
    floor, step_s, count = conditions.scenario.scale.floor, conditions.step_s, len(homes)
    heating, leaks = homes.heating - homes.leak * floor, homes.leak * step_s
    lasting = np.divide(-np.expm1(-leaks), leaks, out=np.ones(count), where=leaks > 0.0)
    fastest_fall = np.maximum(0.0, homes.effect * homes.rated_power - heating)
    settled = np.divide(np.minimum(0.0, heating), homes.leak, out=np.zeros(count), where=leaks > 0.0)
    keep, driven, cooling, start = _one_node(np.exp(-leaks), heating * lasting * step_s, homes.effect * step_s)
    start[:, AIR] = settled if long_run else homes.temp - floor
    # A load that cools by itself may reach its floor early in a step, and drift on.
    lowest = np.minimum(0.0, driven[:, AIR, 0])
    rated_power, spared = np.array(homes.rated_power), fastest_fall * step_s / 2.0
    return LinearFleet(
        LinearHome(keep, driven, cooling, start, rated_power, lowest, lasting, spared),
        weather=np.ones((conditions.steps, 3)),
        efficiency=np.ones(conditions.steps),
        limits=_mean_limits(conditions, homes, long_run),
    )


def _one_node(kept: Floats, rise: Floats, fall: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """`keep`, `driven` and `cooling` under a weather of ones, and a `start` of 0."""
    keep, driven, cooling, start = (np.zeros((len(kept), 2, *columns)) for columns in ([2], [3], [], []))
    keep[:, AIR, AIR], driven[:, AIR, 0], cooling[:, AIR] = kept, rise, fall
    return keep, driven, cooling, start


def step_means(path: ChainPath, values: Floats, conditions: Conditions) -> Floats:
    """The exact mean over each step of a value that a chain's level sets."""
    edges_s = np.arange(conditions.steps + 1) * conditions.step_s
    knots_s = np.r_[0.0, path.switches_s, edges_s[-1]]
    totals = np.r_[0.0, np.cumsum(values[path.levels] * np.diff(knots_s))]
    return np.asarray(np.diff(np.interp(edges_s, knots_s, totals)) / conditions.step_s)


def _stepped_limits(conditions: Conditions, homes: Homes) -> Callable[[int], Floats]:
    comfort, floor = conditions.scenario.comfort, conditions.scenario.scale.floor
    if comfort.independent:
        return lambda home: conditions.limits_of(homes, home) - floor
    if not comfort.jitter_s:
        shared = conditions.limits_of(homes, 0) - floor
        return lambda _: shared
    # A schedule is looked up once for each time of day, not for each step.
    times_s, which = np.unique(conditions.time_of_day_s, return_inverse=True)
    one_day = replace(conditions, time_of_day_s=times_s, wind=np.zeros(len(times_s)), comfort_path=None)
    return lambda home: (one_day.limits_of(homes, home) - floor).take(which)


def _mean_limits(conditions: Conditions, homes: Homes, long_run: bool) -> Callable[[int], Floats]:
    scenario = conditions.scenario
    limits = np.array(scenario.scale.limits) - scenario.scale.floor
    if scenario.comfort.level_rates is None:
        return _stepped_limits(conditions, homes)
    rates_per_s = np.array(scenario.comfort.level_rates) / scenario.unit_s
    if conditions.comfort_path:
        shared = step_means(conditions.comfort_path, limits, conditions)
    elif long_run:
        # The bound is linear in limits that the prices do not depend on, so their expectation serves.
        shared = np.full(conditions.steps, occupancy(rates_per_s) @ limits)
    else:
        duration_s = conditions.steps * conditions.step_s
        return lambda home: step_means(
            own_path(rates_per_s, int(homes.level[home]), int(homes.stream[home]), duration_s), limits, conditions
        )
    return lambda _: shared
