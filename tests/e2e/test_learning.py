import asyncio

import pytest

from aggregator.demo.conductor import Conductor
from aggregator.demo.stage import staged
from aggregator.planning.offline_learning.rehearsal import uniform_plan
from aggregator.service.plans import current_plan
from aggregator.service.registry import read_homes
from aggregator.simulation.costs import distribution_cost, fleet_cost
from common.scenario.schema import load_scenario
from tests.support.learning import write_light_houses

HOMES, ROUND = 36, 16
LEARNING = {"phase_h": 0.5, "settle_h": 1, "measure_h": 2.5}


@pytest.mark.timeout(900)
def test_masked_sums_lower_the_true_cost_across_a_restart(tmp_path, broker):
    path = write_light_houses(tmp_path, HOMES)
    scenario = load_scenario(path)

    def held(stage):
        with stage.site.open_store() as store:
            return [home.position for home in read_homes(store).values()], current_plan(store)

    async def live(stage):
        async with stage.new_service() as service:
            conductor = Conductor(service, stage.homes, stage.clock)
            await conductor.start()
            first = held(stage)
            for _ in range(4 * ROUND + 12):
                await conductor.run_window()
        # A move takes five rounds of evidence. Neither half of the run has so many, so it must survive the restart.
        assert held(stage)[1].number == 1
        async with stage.new_service() as conductor.service:
            for _ in range(4 * ROUND):
                await conductor.run_window()
            conductor.service.aggregator.store.switch("frozen", True)
            for _ in range(4):
                await conductor.run_window()
        return first, conductor.records

    with staged(path, HOMES, 2, 0, broker.url, cohort_size=12, learning=LEARNING) as stage:
        stage.adopt(uniform_plan(scenario), "uniform")
        (first_positions, first_plan), records = asyncio.run(live(stage))
        positions, plan = held(stage)

    assert records.windows_complete == records.windows_total == 3 * (8 * ROUND + 16)
    assert plan.source.startswith("learned")
    before, after = (distribution_cost(scenario, each.distribution).total for each in (first_plan, plan))
    held_before, held_after = (fleet_cost(scenario, each).total for each in (first_positions, positions))
    print(f"true cost of the plan: {before:.3f} to {after:.3f}; as held: {held_before:.3f} to {held_after:.3f}")
    assert after < 0.9 * before
    assert held_after < 0.9 * held_before
