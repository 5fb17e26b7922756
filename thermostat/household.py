"""The thermostat as its householder sees it: the controller under a schedule and overrides. It does no I/O.

`now` is monotonic seconds. `wall` is Unix time, or None while the clock cannot be trusted.
"""

from random import Random

from common.control.guidance import Guidance
from common.errors import InputError
from thermostat.config import ROOM_RANGE_C, Config
from thermostat.controller import Controller
from thermostat.hardware.output import Output
from thermostat.overrides import Countdown, Overrides, Request, Term

UNSCHEDULED_LIMIT_S = 2 * 3600.0
"""How long a new limit lasts when the next schedule entry cannot be known."""


class Household:
    def __init__(self, config: Config, now: float, rng: Random, overrides: Overrides | None = None) -> None:
        self.config = config
        self.controller = Controller(config.control, now, rng)
        self.controller.prompt()
        self.overrides = overrides or Overrides()
        self.setting_countdown = Countdown(self.overrides.setting_term, now, restored=True)
        self.opt_out_countdown = Countdown(self.overrides.opt_out_term, now, restored=True)
        self.guidance: Guidance | None = None
        """What the last step followed."""
        self._scale = self.controller.settings.scale
        self._schedule = config.schedule
        self._was_settled = True
        self._offset_c = config.unit.difference_c(config.sensor.offset) if config.sensor else 0.0
        self._range = self._settable_range()
        self.limit = self._scale.lowest
        """The limit in force, in the cooling frame."""

    @property
    def limit_c(self) -> float:
        return self._scale.sign * self.limit

    @property
    def range_c(self) -> list[float]:
        """The coolest and the warmest limit that may be asked for."""
        return sorted(self._scale.sign * end for end in self._range)

    def _settable_range(self) -> tuple[float, float]:
        scale = self._scale
        nearest = min(scale.lowest, scale.floor + self.controller.settings.band_c)
        return nearest, max(scale.sign * end for end in ROOM_RANGE_C)

    def read(self, now: float, temp_c: float | None) -> bool:
        """Offer a raw reading. Returns whether it is used."""
        return self.controller.read(now, None if temp_c is None else temp_c + self._offset_c)

    def step(self, now: float, wall: float | None, guidance: Guidance | None, output: Output | None = None) -> bool:
        """Decide, and set `output` to match."""
        self.update(now, wall)
        controller, setting = self.controller, self.overrides.setting
        if self.overrides.opted_out or setting in ("away", "off"):
            guidance = None
        elif guidance is not None and setting != "schedule":
            # A limit set by hand outranks the assigned threshold, or raising it would change nothing.
            guidance = Guidance(guidance.allowance, 1.0, 0.0)
        self.guidance = guidance

        # An output that has followed since the last step may have done so only just now.
        if output is not None and not (output.settled and self._was_settled):
            controller.switched(now)
        if setting == "off" or (output is not None and output.problem is not None):
            on = controller.idle(now)
        else:
            on = controller.step(now, self.limit, guidance)
        if output is not None:
            output.set(on, now)
            self._was_settled = output.settled
        return on

    def update(self, now: float, wall: float | None) -> None:
        """End the overrides whose time is up, and find the limit in force."""
        if self.setting_countdown.over(now, wall):
            self.ask(Request(action="resume"), now, wall)
        if self.opt_out_countdown.over(now, wall):
            self.ask(Request(action="opt-in"), now, wall)
        self.limit = self._limit_at(wall)

    def _limit_at(self, wall: float | None) -> float:
        scale, away = self._scale, self.config.comfort.away
        if self.overrides.limit_c is not None:
            # The config may have changed since this was asked for.
            return min(max(scale.sign * self.overrides.limit_c, self._range[0]), self._range[1])
        if self.overrides.setting == "away":
            return scale.highest if away is None else scale.sign * self.config.unit.to_c(away)
        return scale.lowest if self._schedule is None or wall is None else self._schedule.at(wall)[0]

    def ask(self, request: Request, now: float, wall: float | None) -> None:
        """Carry out a householder's command, or raise InputError and change nothing."""
        action, for_s = request.action, request.for_s
        if action in ("resume", "opt-in"):
            for_s = None
        elif action == "limit" and for_s is None and self._schedule is not None:
            for_s = UNSCHEDULED_LIMIT_S if wall is None else self._schedule.at(wall)[1] - wall
        term = None if for_s is None else Term(for_s=for_s, until=None if wall is None else wall + for_s)

        change: dict[str, object]
        if action in ("opt-out", "opt-in"):
            change = {"opted_out": action == "opt-out", "opt_out_term": term}
            self.opt_out_countdown = Countdown(term, now)
        else:
            limit_c = self._asked_limit_c(request.temp, wall) if action in ("limit", "hold") else None
            change = {"setting": "schedule" if action == "resume" else action, "limit_c": limit_c, "setting_term": term}
            self.setting_countdown = Countdown(term, now)
        self.overrides = self.overrides.model_copy(update=change)
        self.limit = self._limit_at(wall)
        self.controller.prompt()

    def _asked_limit_c(self, temp: float | None, wall: float | None) -> float:
        if temp is None:
            return self._scale.sign * self._limit_at(wall)
        unit, (coolest_c, warmest_c) = self.config.unit, self.range_c
        if not unit.from_c(coolest_c) <= temp <= unit.from_c(warmest_c):
            bound = "ceiling" if self.config.comfort.heating else "floor"
            raise InputError(
                f"{temp:g} °{unit} is outside this home's range, {unit.show(coolest_c)} to {unit.show(warmest_c)}. "
                f"Choose a limit within it, or change comfort.{bound} in the config."
            )
        return unit.to_c(temp)
