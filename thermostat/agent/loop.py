"""The control loop, and the parts around it. A step does no blocking work: it reads what others have left for it."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Callable
from random import Random
from typing import Any

from common.clock import Clock
from common.control.guidance import Guidance
from common.errors import InputError
from common.readers.documents import validate
from thermostat.agent import local_socket
from thermostat.agent.assistant_link import AssistantLink
from thermostat.agent.parts import ConnectedSwitch, open_sensor
from thermostat.agent.storage import OverridesWriter
from thermostat.agent.wall_clock import WallClock
from thermostat.config import Config
from thermostat.config.parts import MqttRelay
from thermostat.hardware.output import Output
from thermostat.household import Household
from thermostat.overrides import Overrides, Request, load_overrides
from thermostat.site.identity import load_member
from thermostat.site.link import SiteLink
from thermostat.status import Status, control_status

log = logging.getLogger(__name__)

STEP_S = 1.0
SENT_HISTORY = 400
"""About two days of a home's messages."""

_DISK_WAIT_S = 3.0
_SHUT_OUT = "it is ahead of the site's time, so this home cannot report. Run `init --new-key`, and join again"


class Agent:
    """`pins` is the output when the relay is on GPIO pins, which the caller has claimed and will leave off."""

    def __init__(self, config: Config, pins: Output | None, clock: Clock, wall_clock: WallClock, rng: Random) -> None:
        self._config, self._clock, self._wall_clock = config, clock, wall_clock
        self._faults: dict[str, str] = {}
        self._alarms: dict[str, str] = {}
        self._wake = asyncio.Event()
        self._stopping = self._was_running = False
        self._wall: float | None = None
        self._unused_c: float | None = None

        self._household = Household(config, clock.monotonic(), rng, self._load_overrides())
        self._writer = OverridesWriter(config.overrides_path, self._household.overrides)
        self._sensor = open_sensor(config)
        self._switch = None
        if isinstance(config.relay, MqttRelay):
            self._switch = ConnectedSwitch(config, config.relay)
        output = self._switch or pins
        assert output is not None
        self._output: Output = output
        self._assistant = None
        if config.home_assistant:
            self._assistant = AssistantLink(config.home_assistant, self._household, self._obey)
        self._site = self._open_site()

    def _load_overrides(self) -> Overrides:
        try:
            return load_overrides(self._config.overrides_path)
        except (InputError, OSError) as error:
            self._faults["overrides"] = f"{error} Any hold, away or opt-out is lost: set it again"
            return Overrides()

    def _open_site(self) -> SiteLink | None:
        config = self._config
        try:
            if not config.enrolment_path.exists():
                return None
            member = load_member(config.key_path, config.enrolment_path, config.ledger_path, config.site.min_roster)
        except (InputError, OSError) as error:
            self._faults["site"] = str(error)
            return None
        return SiteLink(member, self._clock, ledger_path=config.ledger_path, history=SENT_HISTORY)

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    async def run(self, listener: socket.socket, beat: Callable[[], None]) -> None:
        """Control until `stop`. However this ends, the output goes off before anything else is closed."""
        async with contextlib.AsyncExitStack() as stack:
            stack.push_async_callback(lambda: self._writer.flush(self._household.overrides, _DISK_WAIT_S))
            for part in (self._site, self._assistant, self._sensor, self._switch):
                if part is not None:
                    await stack.enter_async_context(part)
            stack.callback((await local_socket.serve(listener, self._answer)).close)
            stack.callback(self._output.stop)
            while not self._stopping:
                self._wake.clear()
                self._step()
                beat()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(STEP_S):
                        await self._wake.wait()

    def _step(self) -> None:
        now, household = self._clock.monotonic(), self._household
        self._wall = self._wall_clock.check(now, self._clock.wall())
        if (temp_c := self._sensor.take(now)) is not None:
            self._unused_c = None if household.read(now, temp_c) else temp_c
        household.step(now, self._wall, self._guidance(now), self._output)
        self._writer.keep(household.overrides, now)
        self._log_changes()
        try:
            if self._site:
                self._site.member.record(now, float(self._output.running), household.controller.discomfort)
                self._site.tick()
            if self._assistant:
                self._assistant.show(self._status())
        except Exception:
            self._network_failed()

    def _guidance(self, now: float) -> Guidance | None:
        try:
            return self._site.member.guidance(now) if self._site else None
        except Exception:
            self._network_failed()
            return None

    def _network_failed(self) -> None:
        # Comfort outranks the network, even over a bug.
        if "network" not in self._faults:
            log.exception("the network side failed")
            self._faults["network"] = "an internal error, which is in the log. Restart the agent, and report it"

    def _log_changes(self) -> None:
        if self._output.running != self._was_running:
            self._was_running = self._output.running
            log.info("compressor %s", "on" if self._was_running else "off")
        alarms = self._find_alarms()
        for part in alarms.keys() - self._alarms.keys():
            log.warning("alarm: %s: %s", part, alarms[part])
        for part in self._alarms.keys() - alarms.keys():
            log.info("alarm over: %s", part)
        self._alarms = alarms

    def _find_alarms(self) -> dict[str, str]:
        site_disk = self._site and self._site.disk_problem and f"cannot write {self._site.disk_problem}; reports pause"
        found = {
            "sensor": self._household.controller.alarm and self._sensor_problem(),
            "relay": self._output.problem,
            "disk": self._writer.problem or site_disk,
            "ledger": self._site and self._site.member.is_shut_out(self._clock.monotonic()) and _SHUT_OUT,
        }
        return self._faults | {part: text for part, text in found.items() if text}

    def _sensor_problem(self) -> str:
        if self._unused_c is not None:
            return f"its last reading, {self._unused_c:g} °C, is not a room's. Check the sensor and its unit"
        return self._sensor.problem

    def _obey(self, request: Request) -> None:
        now = self._clock.monotonic()
        self._household.ask(request, now, self._wall_clock.check(now, self._clock.wall()))
        # A file that could not be read is replaced only now that there is something to put in its place.
        if self._faults.pop("overrides", None):
            self._writer = OverridesWriter(self._config.overrides_path, None)
        log.info("the householder asked for: %s", request.action)
        self._wake.set()

    async def _answer(self, question: Any) -> Status:
        extra: Status = {}
        match question:
            case {"request": fields}:
                self._obey(validate(Request, fields, "request"))
                extra["saved"] = await self._writer.flush(self._household.overrides, _DISK_WAIT_S)
            case {"sent": True}:
                sent = self._site.sent if self._site else ()
                extra["sent"] = [{"time": at, "topic": topic, "payload": body.decode()} for at, topic, body in sent]
        # Let the loop take the step that a request has woken it for.
        while self._wake.is_set() and not self._stopping:  # noqa: ASYNC110
            await asyncio.sleep(0)
        return self._status() | extra

    def _status(self) -> Status:
        controller = self._household.controller
        return control_status(self._household, self._clock.monotonic()) | {
            "relay": int(self._output.running),
            "sensor_problem": self._sensor_problem() if controller.temp_c is None else None,
            "clock_trusted": self._wall is not None,
            "scheduled": bool(self._config.comfort.schedule),
            "home_assistant_problem": self._assistant.connection.problem if self._assistant else None,
            "site": site_status(self._site, self._clock.monotonic()) if self._site else None,
            "alarms": self._alarms,
        }


def site_status(link: SiteLink, now: float) -> Status:
    member = link.member
    return {
        "site": member.enrolment.site,
        "home": member.home,
        "problem": link.connection.problem,
        "assigned": member.follower.assignment is not None,
        "has_signal": member.follower.has_signal(member.site_time(now)),
        "refused": dict(member.refused),
    }
