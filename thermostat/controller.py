"""Decide whether the compressor runs. Real, replayed and simulated homes all use this class.

It does no I/O. Times are monotonic seconds. Readings are °C as a sensor gives them; limits and set points are in the
cooling frame (see `common.control.scale`).
"""

import math
from dataclasses import dataclass
from random import Random

from common.control.guidance import Guidance
from common.control.law import (
    BAND_C,
    FIRST_HOLD,
    PATIENCE_S,
    cycle,
    discomfort_of,
    learn_hold,
    policy_duty,
    setpoint_of,
)
from common.control.scale import ComfortScale


@dataclass(frozen=True, slots=True)
class ControlSettings:
    scale: ComfortScale
    min_on_s: float = 300.0
    min_off_s: float = 300.0
    sensor_timeout_s: float = 600.0
    start_delay_s: float = 180.0
    """The longest random wait after power-on, on top of the minimum off time."""
    band_c: float = BAND_C
    plausible_c: tuple[float, float] | None = (-30.0, 60.0)
    """What a room can read. None lifts this check and that of `max_jump_c`, for loads that are not rooms."""
    max_jump_c: float = 8.0
    """A reading this far from the last one is used only once the next agrees with it."""


class Controller:
    """Starts as from power-on: relay off, no reading, and no start before the minimum off time and a random delay."""

    __slots__ = (
        "_debt_s", "_doubted_c", "_hold", "_patience_s", "_prompt", "_read_at", "_stepped_at", "_switched_at",
        "alarm", "discomfort", "duty", "on", "setpoint", "settings", "temp_c",
    )  # fmt: skip

    def __init__(self, settings: ControlSettings, now: float, rng: Random) -> None:
        self.settings = settings
        self.on = False
        self.duty = 0.0
        self.discomfort = 0.0
        """Squared excess over the limit at the last step."""
        self.setpoint = settings.scale.lowest
        self.temp_c: float | None = None
        """The reading in use; None before the first and after the sensor time-out."""
        self.alarm = False
        """No good reading within the sensor time-out."""
        self._debt_s = rng.uniform(-PATIENCE_S[0], PATIENCE_S[0])
        self._switched_at = now + rng.uniform(0.0, settings.start_delay_s)
        self._stepped_at = self._read_at = now
        self._hold = FIRST_HOLD
        self._patience_s = rng.uniform(*PATIENCE_S)
        self._doubted_c: float | None = None
        self._prompt = False

    def read(self, now: float, temp_c: float | None) -> bool:
        """Offer a reading, or None for a failed one. Returns whether it is used."""
        if temp_c is None or not math.isfinite(temp_c):
            return False
        settings = self.settings
        if settings.plausible_c is not None:
            if not settings.plausible_c[0] <= temp_c <= settings.plausible_c[1]:
                return False
            doubted_c, self._doubted_c = self._doubted_c, None
            if (
                self.temp_c is not None
                and now - self._read_at < settings.sensor_timeout_s
                and abs(temp_c - self.temp_c) > settings.max_jump_c
                and (doubted_c is None or abs(temp_c - doubted_c) > settings.max_jump_c)
            ):
                self._doubted_c = temp_c
                return False
        self.temp_c, self._read_at = temp_c, now
        return True

    def step(self, now: float, limit: float, guidance: Guidance | None) -> bool:
        """Whether the compressor runs from `now`. Without guidance this is an ordinary thermostat set to `limit`."""
        settings, on = self.settings, self.on
        elapsed_s = max(0.0, now - self._stepped_at)
        self._stepped_at += elapsed_s
        self._hold = learn_hold(self._hold, on, elapsed_s)
        since_switch_s = now - self._switched_at

        self.alarm = now - self._read_at >= settings.sensor_timeout_s
        if self.alarm:
            self.temp_c = None
        if self.temp_c is None:
            self.discomfort = 0.0
            wanted = self._wind_down(since_switch_s)
        else:
            scale, band = settings.scale, settings.band_c
            temp = scale.sign * self.temp_c
            threshold, ramp, allowance = limit, 0.0, 0.0
            if guidance is not None:
                allowance, ramp = guidance.allowance, scale.ramp_width(guidance.ramp)
                # The top of the scale means the limit itself, which a householder may have raised past the scale.
                if guidance.position < 1.0:
                    threshold = scale.threshold(guidance.position)
            self.setpoint = setpoint = setpoint_of(threshold, limit, scale.floor, band)
            self.duty = duty = policy_duty(temp, scale.floor, setpoint, ramp, allowance, band, self._hold)
            self.discomfort = discomfort_of(temp, limit)
            if self._prompt:
                self._prompt = False
                if duty in (0.0, 1.0):
                    self._debt_s = self._patience_s if duty else -self._patience_s
            times_s = elapsed_s, since_switch_s, settings.min_on_s, settings.min_off_s
            wanted, self._debt_s = cycle(on, duty, temp < scale.floor, self._debt_s, self._patience_s, *times_s)
        if wanted != on:
            self.on, self._switched_at = wanted, now
        return wanted

    def idle(self, now: float) -> bool:
        """In place of `step` while the system is switched off: a running compressor finishes its minimum time."""
        was_on, since_switch_s = self.on, now - self._switched_at
        self._stepped_at = now
        self.discomfort = 0.0
        self.alarm = now - self._read_at >= self.settings.sensor_timeout_s
        if self.alarm:
            self.temp_c = None
        if was_on != self._wind_down(since_switch_s):
            self.on, self._switched_at = False, now
        return self.on

    def resume(self, stepped_at: float, debt_s: float, patience_s: float) -> None:
        """Start from a given point of the cycle, off and free to run, as a home of the compiled simulator does."""
        self._stepped_at, self._switched_at = stepped_at, -math.inf
        self._debt_s, self._patience_s = debt_s, patience_s

    def prompt(self) -> None:
        """The householder changed something: at the next step, forget run time owed under the old setting."""
        self._prompt = True

    def switched(self, at: float) -> None:
        """The output followed the last decision only `at` this time, so the minimum time counts from then."""
        self._switched_at = max(self._switched_at, at)

    def locked_s(self, now: float) -> float:
        """Seconds until the relay may next switch."""
        least_s = self.settings.min_on_s if self.on else self.settings.min_off_s
        return max(0.0, self._switched_at + least_s - now)

    def _wind_down(self, since_switch_s: float) -> bool:
        on = self.on and since_switch_s < self.settings.min_on_s
        self.duty = float(on)
        return on
