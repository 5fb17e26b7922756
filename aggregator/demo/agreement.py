"""The live homes beside the compiled simulator, given the same houses, thresholds, weather and signals."""

from dataclasses import replace

import numpy as np

from aggregator.demo.site import DemoSite
from aggregator.demo.stepper import Records
from aggregator.service.collection.history import read_windows
from aggregator.service.enrolment.registry import read_homes
from aggregator.simulation.fleet import FleetSimulator
from aggregator.simulation.metrics import RunTally
from common.clock import DAY_S
from common.scenario.homes import draw_homes


def live_and_simulated(setup: DemoSite, records: Records, seed: int) -> dict[str, dict[str, float]]:
    """Figures per home for the run that `records` describes."""
    conditions, count = setup.conditions, setup.homes.count
    with setup.site.open_store() as store:
        homes = [home for _, home in sorted(read_homes(store).items())]
        # The service holds back tiny changes of the allowance, and even those would put compressors out of phase.
        conditions = replace(conditions, allowance=np.concatenate([each.allowance for each in read_windows(store)]))
    fleet = FleetSimulator(conditions, draw_homes(conditions.scenario, count, seed), weights=1 / count)
    fleet.assign([home.position or 0.0 for home in homes], [home.ramp for home in homes])
    simulated = fleet.advance(len(records.load))
    grid, load, discomfort = np.array([[records.grid], [records.load], [records.discomfort]]) / count
    runs = {
        "live": (replace(simulated, grid=grid, load=load, discomfort=discomfort), records.starts / count),
        "simulator": (simulated, float(fleet.starts.mean())),
    }
    figures = {}
    for name, (stretch, starts) in runs.items():
        tally = RunTally(conditions.scenario)
        tally.add(stretch)
        figures[name] = tally.outcomes()[0].figures | {"starts_per_day": starts * DAY_S / stretch.duration_s.sum()}
    return figures
