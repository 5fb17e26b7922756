"""Simulated homes on the real clock."""

import asyncio
import sys
import time

from common.clock import SystemClock
from common.process.stopping import until_stopped
from thermostat.simulated.fleet import SimulatedFleet

_LONGEST_STEP_S = 10.0
_HOMES_PER_TURN = 200


async def live(fleet: SimulatedFleet, broker_url: str | None, seconds: float | None) -> dict[str, float]:
    """Run until told to stop, or for `seconds`. The scenario's days repeat, at the real time of day."""
    summary = {"homes": len(fleet.names), "connected": 0, "guided": 0, "starts": 0, "max_discomfort": 0.0}
    async with fleet:
        await until_stopped(_run(fleet, broker_url, seconds, summary))
        now = time.monotonic()
        summary["connected"] = sum(link.connection.ready for link in fleet.links)
        summary["guided"] = sum(link.member.guidance(now) is not None for link in fleet.links)
    return summary


async def _run(fleet: SimulatedFleet, broker_url: str | None, seconds: float | None, summary: dict[str, float]) -> None:
    if missing := fleet.unenrolled:
        print(f"Waiting for the operator to enrol {missing:,} of {len(fleet.names):,} homes.", file=sys.stderr)
    while fleet.unenrolled:  # noqa: ASYNC110
        await asyncio.sleep(0.5)
    await fleet.join(SystemClock(), broker_url)
    conditions = fleet.conditions
    step_s = min(_LONGEST_STEP_S, fleet.links[0].member.enrolment.timing.slot_s)
    began = time.monotonic()
    while seconds is None or time.monotonic() - began < seconds:
        step = int((time.time() - conditions.start_epoch_s) // conditions.step_s) % conditions.steps
        outdoor = float(conditions.outdoor[step])
        for index, (house, link) in enumerate(zip(fleet.houses, fleet.links, strict=True)):
            was_on = house.running
            summary["starts"] += house.step(time.monotonic(), step, outdoor, step_s) and not was_on
            summary["max_discomfort"] = max(summary["max_discomfort"], house.controller.discomfort)
            link.tick()
            if index % _HOMES_PER_TURN == 0:
                await asyncio.sleep(0)
        await asyncio.sleep(step_s - (time.monotonic() - began) % step_s)
