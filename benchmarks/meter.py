"""The service's own meter loop on a simulated fleet, against a service that is told the surplus.

ZWIND_DATA_DIR=DATA python -m benchmarks.meter
"""

import argparse
from collections import deque
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from aggregator.demo.supply import ScenarioMeter
from aggregator.service.collection.estimates import guided_load
from aggregator.service.collection.history import CohortWindow, WindowOutcome
from aggregator.service.site.settings import IsolatedSettings
from aggregator.service.supply.meter import MeterLoop, SiteMeter
from aggregator.service.supply.signaller import Signaller
from aggregator.simulation.fleet import FleetSimulator
from benchmarks import gains
from common.arrays import Floats
from common.process.terminal import print_table
from common.protocol.enrolment import Timing
from common.protocol.noise import DEFAULT_NOISE
from common.scenario.conditions import draw_conditions
from common.scenario.homes import draw_homes
from common.scenario.schema import Scenario

TIMING = Timing()


@dataclass(frozen=True)
class MeterCase:
    homes: int = 600
    offline: float = 0.0
    """The share of every cohort that hears no signal and sends no report."""
    delay_s: float = 0.0
    noise: float = DEFAULT_NOISE
    late_windows: int = 0
    """Sums come this many windows, and one minute, after their window's end."""
    lost: float = 0.0
    """The share of windows with no sum at all."""
    positive: str = "import"


class MeterFigures(NamedTuple):
    """In kW a home. Ripple is the rms of the fleet's load about its one-hour moving mean."""

    imported: float
    ripple: float


CASES = {
    "600 homes": MeterCase(),
    "24 homes": MeterCase(homes=24),
    "10,000 homes": MeterCase(homes=10_000),
    "half of them offline": MeterCase(offline=0.5),
    "a meter two minutes late": MeterCase(delay_s=120),
    "sums with σ = 8, 30 minutes late, a third lost": MeterCase(noise=8, late_windows=2, lost=1 / 3),
    "no sums at all": MeterCase(lost=1.0),
    "only the spill is read": MeterCase(positive="spill"),
}


def told_and_following(
    scenario: Scenario, case: MeterCase, days: float | None = None, seed: int = 0
) -> tuple[MeterFigures, MeterFigures]:
    """The same homes, with Z at the top: told the surplus, and then under the service's loop."""
    site = scenario.site.model_copy(update={"signal": "surplus", "meter_delay_s": case.delay_s})
    scenario = scenario.model_copy(update={"site": site})
    conditions, homes = draw_conditions(scenario, case.homes, seed, days=days), draw_homes(scenario, case.homes, seed)
    is_online = np.arange(case.homes) >= round(case.offline * case.homes)

    def new_fleet() -> FleetSimulator:
        return FleetSimulator(conditions, homes, is_online.astype(int), follows_wind=[False, True])

    told = new_fleet().advance(conditions.steps).load.sum(axis=0)
    following = _follow(new_fleet(), case, homes.rated_power, homes.rated_power[is_online], seed)
    return _figures(told / case.homes, conditions.wind), _figures(following / case.homes, conditions.wind)


def _follow(fleet: FleetSimulator, case: MeterCase, rated_kw: Floats, online_kw: Floats, seed: int) -> Floats:
    """The fleet's load in each minute. Each allowance is written into the conditions just before it is used."""
    conditions, rng = fleet.conditions, np.random.default_rng(seed)
    settings = IsolatedSettings.model_validate(
        {"meter": {"kind": "mqtt", "unit": "kW", "positive": case.positive, "loop_s": conditions.scenario.site.loop_s}}
    )
    assert settings.meter
    loop, meter = MeterLoop(SiteMeter(settings.meter), TIMING), ScenarioMeter(conditions, case.homes)
    enrolled: Any = SimpleNamespace(homes=range(case.homes), rated_kw=float(rated_kw.sum()), next_sequence=int)
    signaller = Signaller(enrolled, loop, settings, TIMING)
    # One row stands for all cohorts, with the noise of all their sums.
    roster, sigma = ("",) * len(online_kw), case.noise * max(1, round(case.homes / settings.cohort_size)) ** 0.5
    summed = CohortWindow(0, 0, WindowOutcome.COMPLETE, roster, float(online_kw.sum()), [0.0], 0.0, 2, noise=sigma)
    loads, pending = np.zeros((2, conditions.steps)), deque[CohortWindow]()
    for step in range(conditions.steps):
        now = conditions.start_epoch_s + step * TIMING.slot_s
        loop.meter.record(now, max(0.0, -meter.import_kw) if case.positive == "spill" else meter.import_kw)
        signaller.tick(now, online=True, released=False)
        assert signaller.signal
        conditions.allowance[step] = signaller.signal.allowance
        loads[:, step] = fleet.advance(1).load[:, 0]
        meter.measure(float(loads[0, step] + loads[1, step]))
        if step and step % TIMING.slots == 0:
            run = loads[1, step - TIMING.slots : step].mean() / online_kw.mean() + sigma * rng.normal()
            pending.append(summed._replace(window=int(now // TIMING.window_s) - 1, run=run))
            if len(pending) > case.late_windows:
                row = pending.popleft()
                if rng.random() >= case.lost and (drawn := guided_load([row], [0.0])):
                    loop.note_load(now, row.window, *drawn)
    return np.asarray(loads.sum(axis=0))


def _figures(load: Floats, surplus: Floats) -> MeterFigures:
    imported = np.maximum(0.0, (load - surplus).reshape(-1, TIMING.slots).mean(axis=1)).mean()
    ripple = (load - np.convolve(load, np.ones(60) / 60, "same"))[60:-60].std()
    return MeterFigures(float(imported), float(ripple))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, help="in place of the whole summer")
    days, rows = parser.parse_args().days, []
    for name, case in CASES.items():
        with gains.example("texas-meter.toml", gains.data_folder(), "wind", 1.0) as scenario:
            told, following = told_and_following(scenario, case, days)
        figures = (following.imported, following.imported / told.imported, following.ripple, told.ripple)
        rows.append([name, *(f"{figure:.3f}" for figure in figures)])
    print_table(["case", "import", "times told", "ripple", "ripple when told"], rows)


if __name__ == "__main__":
    main()
