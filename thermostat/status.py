"""The thermostat's state as plain data, which `status --json` prints, and as text."""

import math
from collections.abc import Mapping
from typing import Any

from thermostat.household import Household

Status = dict[str, Any]


def settings_status(household: Household, now: float) -> Status:
    """What can be said without a running agent. Temperatures are in the config's unit."""
    config = household.config
    return {
        "running": False,
        "unit": config.unit.value,
        "mode": config.comfort.mode,
        "limit": config.unit.from_c(household.limit_c),
        "setting": household.overrides.setting,
        "setting_left_s": household.setting_countdown.left_s(now),
        "opted_out": household.overrides.opted_out,
        "opt_out_left_s": household.opt_out_countdown.left_s(now),
    }


def control_status(household: Household, now: float) -> Status:
    unit, controller, guidance = household.config.unit, household.controller, household.guidance
    return settings_status(household, now) | {
        "running": True,
        "temperature": None if controller.temp_c is None else unit.from_c(controller.temp_c),
        "setpoint": unit.from_c(controller.settings.scale.sign * controller.setpoint),
        "locked_s": round(controller.locked_s(now), 1),
        "allowance": guidance.allowance if guidance else None,
    }


def describe(status: Mapping[str, Any]) -> str:
    rows = [("Limit", _limit(status))]
    if status["running"]:
        temperature = status["temperature"]
        rows[:0] = [
            ("Room", "no reading" if temperature is None else f"{temperature:.1f} °{status['unit']}"),
            ("Compressor", _compressor(status)),
        ]
        rows += [("Wind", _wind(status)), ("Site", _site(status["site"]))]
        if not status["clock_trusted"] and status["scheduled"]:
            rows.append(("Clock", "not set yet, so the schedule waits at its most comfortable limit"))
        rows += [("ALARM", f"{part}: {text}") for part, text in status["alarms"].items()]
    else:
        rows += [("Wind", _wind(status))] if status["opted_out"] else []
        rows.append(("Agent", "not running; these settings apply when it starts"))
    return "\n".join(f"{label:<12}{text}" for label, text in rows)


def _duration(seconds: float) -> str:
    minutes = math.ceil(seconds / 60)
    if minutes >= 2880:
        return f"{minutes / 1440:.1f} days"
    return f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min"


def _until(left_s: float | None, command: str) -> str:
    return f"until `{command}`" if left_s is None else f"for another {_duration(left_s)}"


def _limit(status: Mapping[str, Any]) -> str:
    limit, until = f"{status['limit']:g} °{status['unit']}", _until(status["setting_left_s"], "resume")
    return {
        "schedule": f"{limit}, as configured",
        "limit": f"{limit}, set by hand {until}",
        "hold": f"{limit}, held {until}",
        "away": f"{limit}, away {until}",
        "off": f"none, switched off {until}",
    }[status["setting"]]


def _compressor(status: Mapping[str, Any]) -> str:
    state = f"{status['mode']}ing" if status["relay"] else "off"
    return f"{state}, and stays so for at least {_duration(status['locked_s'])}" if status["locked_s"] else state


def _wind(status: Mapping[str, Any]) -> str:
    if status["opted_out"]:
        return f"opted out {_until(status['opt_out_left_s'], 'opt-in')}"
    if status["allowance"] is None:
        return "not in use: this is an ordinary thermostat for now"
    return f"covers {status['allowance']:.0%} of rated power; set point {status['setpoint']:g} °{status['unit']}"


def _site(site: Mapping[str, Any] | None) -> str:
    if site is None:
        return "none joined, so nothing leaves the home"
    link = f"no connection ({site['problem']})" if site["problem"] else "connected"
    return f"{site['home']} at {site['site']}, {link}; `status --sent` shows what has left the home"
