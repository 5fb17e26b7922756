"""Simulated homes on the real clock."""

import asyncio
import sys
import time

from common.clock import SystemClock
from common.process.stopping import until_stopped
from thermostat.simulated.fleet import SimulatedFleet

_LONGEST_STEP_S = 10.0
_HOMES_PER_TURN = 200
_LOOK_S = 2.0
_NEWS_S = 300.0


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
    print(f"Connecting {len(fleet.names):,} homes.", file=sys.stderr)
    await fleet.join(SystemClock(), broker_url)
    conditions = fleet.conditions
    step_s = min(_LONGEST_STEP_S, fleet.links[0].member.enrolment.timing.slot_s)
    began, news = time.monotonic(), _News(fleet)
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
        step_ends = time.monotonic() + step_s - (time.monotonic() - began) % step_s
        while (left_s := step_ends - time.monotonic()) > 0:
            await asyncio.sleep(min(left_s, _LOOK_S))
            news.tell(time.monotonic(), outdoor)


class _News:
    """A line on standard error when homes connect, leave, or gain or lose the signal, and otherwise now and then."""

    def __init__(self, fleet: SimulatedFleet) -> None:
        self._fleet = fleet
        self._told: tuple[int, int, str | None] | None = None
        self._told_at = 0.0

    def tell(self, now: float, outdoor: float) -> None:
        links = self._fleet.links
        connected = sum(link.connection.ready for link in links)
        guided = [guidance for link in links if (guidance := link.member.guidance(now))]
        problem = next((link.connection.problem for link in links if link.connection.problem), None)
        state = connected, len(guided), problem
        if state == self._told and now - self._told_at < _NEWS_S:
            return
        self._told, self._told_at = state, now
        line = f"{time.strftime('%H:%M:%S')} {connected:,} of {len(links):,} homes connected"
        if problem:
            line += f" ({problem})"
        if guided:
            line += f", {len(guided):,} following the site at an allowance of {guided[0].allowance:.0%}"
        elif connected:
            has_signal = any(link.member.follower.has_signal(link.member.site_time(now)) for link in links)
            line += ", on their own schedules for now" if has_signal else ", with no signal from `zwind serve`"
        running = sum(house.running for house in self._fleet.houses)
        print(f"{line}; {running:,} running, {outdoor:.1f} °C outdoors", file=sys.stderr)
