"""The demo from end to end: plan, run the plan live, and compare it with the baselines."""

import asyncio
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from aggregator.demo.agreement import live_and_simulated
from aggregator.demo.conductor import Conductor, Records
from aggregator.demo.stage import Stage, staged
from aggregator.planning.distribution import Distribution
from aggregator.planning.exact import best_distributions
from aggregator.simulation.baselines import Comparison, check_comparison, compare_policies
from aggregator.web.dashboard.pulse import Pulse
from aggregator.web.dashboard.server import serving_dashboard
from common.scenario.schema import Scenario
from common.terminal import progress

SYNTHETIC = Path(__file__).with_name("synthetic.toml")


@dataclass(frozen=True)
class Demo:
    planned: Distribution
    comparison: Comparison
    records: Records
    agreement: dict[str, dict[str, float]]
    dashboard_url: str


@contextmanager
def finished_demo(
    path: Path, scenario: Scenario, days: float, seed: int, soft: bool, broker_url: str | None
) -> Iterator[Demo]:
    """Run the demo. Its dashboard stays up for the length of the block."""
    check_comparison(scenario)
    token = secrets.token_hex(8)
    with (
        staged(path, scenario.fleet.homes, days, seed, broker_url) as stage,
        serving_dashboard(stage.site, "127.0.0.1", 0, demo_token=token) as dashboard,
    ):
        url = f"{dashboard.url}#token={token}"
        print(f"Dashboard: {url}", file=sys.stderr, flush=True)
        with progress("Planning") as show:
            [(planned, cost)] = best_distributions(scenario, [scenario.cost.gamma], soft, seed, show)
        stage.adopt(planned, "exact-soft" if soft else "exact", cost.total)
        records = asyncio.run(_live(stage, dashboard.pulse))
        agreement = live_and_simulated(stage, records, seed)
        with progress("Simulating the baselines") as show:
            comparison = compare_policies(scenario, planned, seed=seed, progress=show)
        yield Demo(planned, comparison, records, agreement, url)


async def _live(stage: Stage, pulse: Pulse) -> Records:
    async with stage.new_service() as service, pulse.following(service):
        conductor = Conductor(service, stage.homes, stage.clock)
        await conductor.start()
        with progress(f"Running {stage.homes.count:,} homes over MQTT") as show:
            for window in range(stage.windows):
                await conductor.run_window()
                show((window + 1) / stage.windows)
    return conductor.records
