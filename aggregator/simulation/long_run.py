"""The long-run behaviour of ideal loads whose wind and comfort limits are Markov chains.

The loads go straight from one switch to the next, and are looked at just before each. Switches strike at a rate that
depends only on the chains' levels, so these looks, each weighted by the mean stay at its levels, give time means
without bias. That takes one step a switch, however slow or fast the chains are.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggregator.simulation.blocks import DISCOMFORT, GRID, LOAD, Blocks
from aggregator.simulation.comfort import ComfortRules
from aggregator.simulation.compiled import kernel
from aggregator.simulation.fleet import Stretch
from aggregator.simulation.ideal_kernel import Spans, run_ideal
from common.arrays import Floats
from common.scenario.chains import occupancy, switch_rate
from common.scenario.loads import ConstantLoad, LinearLoad
from common.scenario.schema import MarkovWind, Scenario
from common.scenario.seeds import rng_for

STRETCH_SWITCHES = 8192

_BATCH = 8
_SETTLING = 10
"""How many of its slowest times a fleet runs before it counts as having forgotten its start."""


def has_long_run(scenario: Scenario) -> bool:
    """Whether nothing in the scenario depends on the clock."""
    markov = isinstance(scenario.wind, MarkovWind) and scenario.comfort.level_rates is not None
    return markov and not scenario.is_on_off


class LongRun:
    """The joint chain of a scenario's wind and shared comfort limit."""

    def __init__(self, scenario: Scenario) -> None:
        assert isinstance(scenario.wind, MarkovWind)
        assert scenario.comfort.level_rates is not None
        self._scenario = scenario
        self._wind = np.array(scenario.wind.rates) / scenario.unit_s
        comfort = np.array(scenario.comfort.level_rates) / scenario.unit_s
        independent = scenario.comfort.independent
        self._comfort = np.zeros((1, 1)) if independent else comfort
        self._limits = np.array([np.nan] if independent else scenario.scale.limits)

        # The slowest thing is the rarest level's return, or a load's way through its range.
        returns_s = [1 / max(1e-30, (occupancy(r) * r.sum(axis=1)).min()) for r in (self._wind, comfort) if len(r) > 1]
        slowest_s = max([_crossing_s(scenario), *returns_s])
        # Switches that change nothing keep the looks coming when homes switch on their own, or nothing switches.
        self._idle = switch_rate(comfort) if independent else 0.0
        rate = switch_rate(self._wind) + switch_rate(self._comfort) + self._idle
        if rate == 0.0:
            self._idle = rate = 1 / slowest_s
        self.memory = float(rate * slowest_s)
        """The switches that the slowest thing in the scenario takes."""

    def stretches(self, blocks: Blocks, seed: int, most_switches: int) -> Iterator[Stretch]:
        """Run up to `most_switches` switches, after the fleet has settled."""
        rules = ComfortRules.of(self._scenario)
        settling = int(min(_SETTLING * self.memory, most_switches // 4))
        dones = range(0, settling + most_switches, STRETCH_SWITCHES)
        for done, (spans, stays_s) in zip(dones, _drawn_ahead(self._path(seed)), strict=False):
            sums = run_ideal(blocks, rules, spans)
            # Each stretch counts time from 0, so that the shortest stays are not lost beside a huge clock.
            blocks.data["due_s"] -= spans.ends_s[-1]
            kept = slice(max(0, settling - done), None)
            if kept.start < STRETCH_SWITCHES:
                sums, allowance = sums[..., kept], spans.allowances[kept]
                wind_power = allowance * self._scenario.load.full_power
                yield Stretch(sums[GRID], sums[LOAD], sums[DISCOMFORT], allowance, wind_power, stays_s[kept])

    def _path(self, seed: int) -> Iterator[tuple[Spans, Floats]]:
        """The chains' spans without end, a stretch at a time, with the mean stay at each span's levels."""
        rng = rng_for(seed, "long run")
        allowances = np.array(self._scenario.wind_allowances)
        levels = np.array([rng.choice(len(rates), p=occupancy(rates)) for rates in (self._wind, self._comfort)])
        running = (self._wind.cumsum(axis=1), self._comfort.cumsum(axis=1))
        watched, unused = np.ones(STRETCH_SWITCHES, np.bool_), np.zeros(STRETCH_SWITCHES)
        while True:
            wind, comfort, stays_s = _walk(levels, *running, self._idle, rng.random(STRETCH_SWITCHES))
            ends_s = np.cumsum(stays_s * rng.standard_exponential(STRETCH_SWITCHES))
            yield Spans(0.0, ends_s, allowances[wind], self._limits[comfort], unused, watched), stays_s


def _drawn_ahead(path: Iterator[tuple[Spans, Floats]]) -> Iterator[tuple[Spans, Floats]]:
    """Drawing the path takes as long as following it, so another core does it meanwhile."""
    with ThreadPoolExecutor(1) as pool:
        batch = [next(path)]
        while True:
            following = pool.submit(lambda: list(islice(path, _BATCH)))
            yield from batch
            batch = following.result()


def _crossing_s(scenario: Scenario) -> float:
    load, span = scenario.load, scenario.scale.highest - scenario.scale.floor
    if isinstance(load, ConstantLoad):
        return scenario.unit_s * span / min(load.heating_rate, load.cooling_rate)
    assert isinstance(load, LinearLoad)
    slowest = min(abs(load.heating_rate), abs(load.power_gain * load.rated_power - load.heating_rate))
    return scenario.unit_s / (max(load.leak_rate, slowest / span) or load.power_gain * load.rated_power / span)


@kernel
def _walk(
    levels: NDArray[Any], wind_running: Floats, comfort_running: Floats, idle: float, chances: Floats
) -> tuple[NDArray[Any], NDArray[Any], Floats]:
    """The levels before each switch and the mean stay there. The rates are running sums; `levels` moves on."""
    winds, comforts = np.empty(len(chances), np.int64), np.empty(len(chances), np.int64)
    stays_s = np.empty(len(chances))
    wind, comfort = levels[0], levels[1]
    for switch in range(len(chances)):
        wind_rate, comfort_rate = wind_running[wind, -1], comfort_running[comfort, -1]
        rate = wind_rate + comfort_rate + idle
        winds[switch], comforts[switch], stays_s[switch] = wind, comfort, 1.0 / rate
        drawn = chances[switch] * rate
        next_wind = next_comfort = 0
        for level in range(len(wind_running)):
            next_wind += int(wind_running[wind, level] <= drawn)
        for level in range(len(comfort_running)):
            next_comfort += int(comfort_running[comfort, level] <= drawn - wind_rate)
        comfort = next_comfort if drawn >= wind_rate and next_comfort < len(comfort_running) else comfort
        wind = next_wind if drawn < wind_rate else wind
    levels[0], levels[1] = wind, comfort
    return winds, comforts, stays_s
