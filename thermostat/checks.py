"""Test each part of an installation, and say what to mend. No check starts the compressor."""

import asyncio
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import Literal, NamedTuple

from common.clock import SystemClock
from common.errors import InputError
from common.network.mqtt import Connection
from thermostat.agent.brokers import home_broker, refuse_enrolled_broker, thermostat_id
from thermostat.agent.local_socket import ask_agent
from thermostat.agent.loop import site_status
from thermostat.agent.parts import PolledSensor, confirm_off, open_sensor, wait_for
from thermostat.agent.wall_clock import WallClock
from thermostat.config import Config
from thermostat.config.parts import GpioRelay, MqttRelay
from thermostat.hardware.gpio import PinOutput
from thermostat.household import Household
from thermostat.site.identity import load_member
from thermostat.site.link import SiteLink
from thermostat.status import Status

USUAL_LEAST_S = 180
"""Shorter minimum times than this suit an electric heater, but not a compressor."""


class Finding(NamedTuple):
    part: str
    verdict: Literal["ok", "note", "fail"]
    text: str


def check_installation(config: Config, path: Path, timeout_s: float) -> list[Finding]:
    """A running agent is asked about its parts, which it alone may use."""
    findings = list(_check_files(config, path))
    try:
        refuse_enrolled_broker(config)
    except InputError as error:
        return [*findings, Finding("home broker", "fail", str(error))]
    if status := ask_agent(config.state_dir, {}):
        return findings + list(_from_agent(config, status))
    return findings + asyncio.run(_try_parts(config, timeout_s))


def _check_files(config: Config, path: Path) -> Iterator[Finding]:
    yield Finding("config", "ok", str(path))
    if min(config.compressor.min_on_s, config.compressor.min_off_s) < USUAL_LEAST_S:
        yield Finding("config", "note", f"a minimum time under {USUAL_LEAST_S} s can damage a compressor")
    if config.home_broker and config.home_broker.password and path.stat().st_mode & 0o004:
        yield Finding("config", "note", f"it holds a password that anyone can read. Run: chmod o-r {path}")
    if config.key_path.exists() and config.key_path.stat().st_mode & 0o077:
        yield Finding("key", "fail", f"other users can read it. Run: chmod 600 {config.key_path}")
    if config.comfort.schedule:
        if WallClock.of_system(always_trusted=config.trust_clock).check(0.0, 0.0) is not None:
            yield Finding("clock", "ok", f"the schedule runs in {config.timezone or 'the system time zone'}")
        else:
            text = "not synchronised, so the schedule waits. Enable NTP, or with a battery clock set trust_clock = true"
            yield Finding("clock", "note", text)


def _from_agent(config: Config, status: Status) -> Iterator[Finding]:
    alarms = dict(status["alarms"])
    yield Finding("agent", "ok", "running; restart it after any change to the config")
    alarms.pop("sensor", None)
    if status["temperature"] is None:
        yield Finding("sensor", "fail", status["sensor_problem"])
    else:
        yield Finding("sensor", "ok", f"{status['temperature']:g} °{status['unit']}")
    if "relay" not in alarms:
        yield Finding("relay", "ok", "on" if status["relay"] else "off")
    if config.home_assistant:
        yield _home_broker_finding(status["home_assistant_problem"])
    if status["site"]:
        yield from _site_findings(status["site"])
    elif config.enrolment_path.exists() and "site" not in alarms:
        yield Finding("enrolment", "fail", "it is newer than the agent. Restart the agent")
    elif "site" not in alarms:
        yield _NOT_ENROLLED
    yield from (Finding(part, "fail", text) for part, text in alarms.items())


async def _try_parts(config: Config, timeout_s: float) -> list[Finding]:
    parts = {"sensor": _try_sensor, "relay": _try_relay, "home broker": _try_home_broker, "enrolment": _try_site}

    async def attempt(part: str) -> list[Finding]:
        try:
            return await parts[part](config, timeout_s)
        except InputError as error:
            return [Finding(part, "fail", str(error).removeprefix(f"{part}: "))]

    return [finding for found in await asyncio.gather(*map(attempt, parts)) for finding in found]


async def _try_sensor(config: Config, timeout_s: float) -> list[Finding]:
    if config.sensor is None:
        raise InputError("missing. Add a [sensor] table to the config")
    readings_c = []
    async with open_sensor(config) as sensor:

        def is_decided() -> bool:
            if (temp_c := sensor.take(asyncio.get_running_loop().time())) is not None:
                readings_c.append(temp_c)
            return bool(readings_c) or (isinstance(sensor, PolledSensor) and sensor.failed)

        await wait_for(is_decided, timeout_s)
        if not readings_c:
            raise InputError(sensor.problem)
    household = Household(config, 0.0, Random())
    household.read(0.0, readings_c[0])
    if household.controller.temp_c is None:
        raise InputError(f"it reads {readings_c[0]:g} °C, which is not a room's temperature. Check it and its unit")
    return [Finding("sensor", "ok", config.unit.show(household.controller.temp_c))]


async def _try_relay(config: Config, timeout_s: float) -> list[Finding]:
    match config.relay:
        case GpioRelay() as relay:
            PinOutput(relay).stop()
            level = "low" if relay.active_high else "high"
            text = f"GPIO{relay.pin} is now {level}, for off. If the relay has pulled in, `active_high` is wrong"
            return [Finding("relay", "ok", text)]
        case MqttRelay() as relay:
            if problem := await confirm_off(config, relay, timeout_s):
                raise InputError(problem)
            return [Finding("relay", "ok", "the switch reports that it is off")]
    raise InputError("missing. Add a [relay] table to the config")


async def _try_home_broker(config: Config, timeout_s: float) -> list[Finding]:
    if config.home_broker is None:
        return []
    async with Connection(home_broker(config), f"zwind-{thermostat_id(config)}-check", lambda _: None) as connection:
        await wait_for(lambda: connection.ready, timeout_s)
        return [_home_broker_finding(connection.problem)]


def _home_broker_finding(problem: str | None) -> Finding:
    if problem:
        return Finding("home broker", "fail", f"{problem}. Check [home_broker], and that the broker runs")
    return Finding("home broker", "ok", "connected")


_NOT_ENROLLED = Finding(
    "enrolment", "note", "none, so this is an ordinary thermostat. To join a site, see `init` and `join`"
)


async def _try_site(config: Config, timeout_s: float) -> list[Finding]:
    if not config.enrolment_path.exists():
        return [_NOT_ENROLLED]
    enrolment = load_member(config.key_path, config.enrolment_path, config.ledger_path).enrolment
    # Without the ledger it has nothing to report, so it cannot answer a window behind the agent's back.
    member = load_member(config.key_path, config.enrolment_path)
    clock = SystemClock()
    async with SiteLink(member, clock) as link:
        await wait_for(lambda: member.follower.assignment, timeout_s)
        findings = list(_site_findings(site_status(link, clock.monotonic())))
    if config.compressor.rated_power_kw not in (None, enrolment.rated_power_kw):
        text = f"it is for {enrolment.rated_power_kw:g} kW, unlike the config. Run `init` and send the new request"
        findings.append(Finding("enrolment", "note", text))
    return findings


def _site_findings(site: Status) -> Iterator[Finding]:
    yield Finding("enrolment", "ok", f"{site['home']} at {site['site']}")
    if site["problem"]:
        yield Finding("site broker", "fail", f"{site['problem']}. Check the network, then ask the operator")
        return
    yield Finding("site broker", "ok", "connected")
    if not site["assigned"]:
        yield Finding("aggregator", "fail", "no answer. Ask the operator whether it runs, and has this home enrolled")
    elif not site["has_signal"]:
        yield Finding("aggregator", "note", "it answers, but sends no wind signal just now")
    else:
        yield Finding("aggregator", "ok", "it has sent a threshold and a wind signal")
    if site["refused"].get("roster too small"):
        yield Finding("aggregator", "note", "rosters smaller than site.min_roster were left unanswered")
