"""The service as a process: on the system clock, until it is told to stop."""

import logging
import time
from pathlib import Path

from aggregator.service.plans import adopt_plan, current_plan
from aggregator.service.runner import Service
from aggregator.service.site import Site
from common.clock import SystemClock
from common.scenario.schema import load_scenario
from common.stopping import until_stopped
from common.terminal import progress


def plan_first(site: Site, scenario_path: Path, *, soft: bool) -> None:
    """Plan on a scenario, unless the site has a plan that someone chose or learned: a restart must keep that."""
    scenario = load_scenario(scenario_path)
    with site.open_store() as store:
        if (current := current_plan(store)) is None or current.source == "default":
            from aggregator.planning.exact import plan_exact

            with progress("planning") as show:
                plan = plan_exact(scenario, soft=soft, seed=site.settings.seed, progress=show)
            adopt_plan(store, plan.distribution, plan.method, plan.cost.total, time.time())


async def serve(site: Site) -> None:
    logging.basicConfig(level=logging.INFO)
    async with Service(site, SystemClock()) as service:
        await until_stopped(service.run())
