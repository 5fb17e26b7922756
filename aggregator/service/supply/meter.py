"""The site's meter, and the loop that offers the homes what it would otherwise export or spill."""

import math

from aggregator.service.site.supply_settings import MeterSource
from aggregator.service.supply.instrument import IDLE_SHARE, Instrument
from common.control.meter_loop import FIRST_LOAD, after_window, follow_meter
from common.protocol.enrolment import Timing
from common.protocol.messages import LATE_WINDOWS

_FADE_S = 600.0
"""While the loop cannot steer, the allowance that it will resume from fades with this time constant."""

_SUMS_HOLD_S = 3600.0
"""How long a window's sums say something of the present. The load then drifts to `FIRST_LOAD`, as slowly."""

_LOAD_CHANGE = 0.1
"""How far a fleet's load can move between windows. Sums with this much noise count for half."""

_SPILL_RESERVE = 0.01
"""A spill under this share of the fleet's rated power counts as none."""

_UNSEEN_SHORTFALL = 0.2
"""A spill of 0 hides how much power is lacking. It is taken to be this share of the offer. At 0.5 the fleet swings."""


class SiteMeter(Instrument):
    """Its power is the site's import. Export, and an islanded site's spill, are negative."""

    settings: MeterSource

    def __init__(self, settings: MeterSource) -> None:
        sign = 1.0 if settings.positive == "import" else -1.0
        super().__init__(settings, "meter", (1.0, -1.0) if settings.has_export_apart else (sign,))

    def _doubt(self, now: float, power_kw: float, rated_kw: float) -> str | None:
        if self.settings.positive == "spill":
            # A dump load can stand at its full power for hours, so it is never taken to be frozen.
            if rated_kw and power_kw > IDLE_SHARE * rated_kw:
                return f"spilled power reads {-power_kw:,.1f} kW; for a signed meter, change meter.positive"
            return None
        if len(self.numbers) > 1 and any(number and number < 0 for number in self.numbers):
            return "import and export are read apart, and one is negative; read a signed number alone"
        # An island whose generator rests and whose dump load is full reads the same for hours.
        is_full_dump = len(self.numbers) > 1 and self.numbers[0] == 0
        if power_kw and not is_full_dump and self.read_at - self._changed_at >= self.settings.frozen_after_s:
            return (
                f"the reading has been exactly {power_kw:,.3f} kW for {(now - self._changed_at) / 60:,.0f} minutes; "
                "check that the gateway still reaches the meter, or raise meter.frozen_after_s"
            )
        return None


class MeterLoop:
    """A `Wind` whose power is what the loop offers. Call `power_kw` at least once a slot."""

    def __init__(self, meter: SiteMeter, timing: Timing) -> None:
        self.meter, self._timing = meter, timing
        self.is_followed = True
        """False while the homes are released or out of reach, when export says nothing of what they would take."""
        self.import_kw: float | None = None
        self._reads_import = meter.settings.positive != "spill"
        self._allowance, self._recent_load = 0.0, FIRST_LOAD
        self._time: float | None = None
        self._summed_at = 0.0
        self._slots: dict[int, tuple[float, float]] = {}

    @property
    def state(self) -> list[float] | None:
        """What `resume` needs, so that a restart does not drop the fleet's load and raise it again."""
        return None if self._time is None else [self._time, self._allowance, self._recent_load, self._summed_at]

    def resume(self, state: list[float] | None, now: float) -> None:
        if state:
            then, self._allowance, self._recent_load, self._summed_at = state
            self._allowance *= math.exp(-abs(now - then) / _FADE_S)
            self._forget_load(now, abs(now - then))
        self._time = now

    def note_load(self, now: float, window: int, load: float, variance: float) -> None:
        """Take a window's sums: the load as a share of rated power, and the variance of its noise."""
        window_s = self._timing.window_s
        if now - (window + 1) * window_s < _SUMS_HOLD_S:
            trust = _LOAD_CHANGE**2 / (_LOAD_CHANGE**2 + variance)
            self._recent_load = after_window(self._recent_load, load, window_s * trust)
            self._summed_at = now

    def power_kw(self, now: float, homes: int, rated_kw: float) -> float | None:
        elapsed_s = 0.0 if self._time is None else max(0.0, now - self._time)
        self._time = now
        self._forget_load(now, elapsed_s)
        import_kw = self.meter.read_kw(now, rated_kw)
        self.import_kw = import_kw if self._reads_import else None
        # A reading cannot speak for a long stall of the service, or for a jump of its clock.
        is_read = elapsed_s <= max(self._timing.slot_s, self.meter.settings.stale_after_s)
        if import_kw is not None and is_read:
            self._log(now - elapsed_s, now, import_kw)
        if import_kw is not None and is_read and self.is_followed and rated_kw:
            export, loop_s = self._export(-import_kw / rated_kw), self.meter.settings.loop_s
            self._allowance = follow_meter(self._allowance, export, self._recent_load, elapsed_s, loop_s)
        else:
            self._allowance *= math.exp(-elapsed_s / _FADE_S)
        return None if import_kw is None else self._allowance * rated_kw

    def imports_in(self, window: int) -> list[float] | None:
        """The mean import in each slot, NaN where it was not read. None if the meter reads only a spill."""
        return self._readings_in(window) if self._reads_import else None

    def spill_kw(self, window: int) -> float | None:
        """The window's mean spill, if the meter reads that and missed no slot."""
        spill_kw = -sum(self._readings_in(window)) / self._timing.slots
        return None if self._reads_import or math.isnan(spill_kw) else spill_kw

    def _readings_in(self, window: int) -> list[float]:
        slots = range(window * self._timing.slots, (window + 1) * self._timing.slots)
        sums = (self._slots.get(slot, (math.nan, 1.0)) for slot in slots)
        return [energy / read_s for energy, read_s in sums]

    def _export(self, reading: float) -> float:
        if self._reads_import or reading > _SPILL_RESERVE:
            return reading
        return -max(_SPILL_RESERVE, _UNSEEN_SHORTFALL * self._allowance)

    def _forget_load(self, now: float, elapsed_s: float) -> None:
        unknown_s = min(elapsed_s, now - self._summed_at - self._timing.window_s - _SUMS_HOLD_S)
        if unknown_s > 0:
            self._recent_load = FIRST_LOAD + (self._recent_load - FIRST_LOAD) * math.exp(-unknown_s / _SUMS_HOLD_S)

    def _log(self, start: float, end: float, import_kw: float) -> None:
        slot_s = self._timing.slot_s
        for slot in range(int(start // slot_s), math.ceil(end / slot_s)):
            if (span_s := min(end, (slot + 1) * slot_s) - max(start, slot * slot_s)) > 0:
                energy, read_s = self._slots.get(slot, (0.0, 0.0))
                self._slots[slot] = energy + import_kw * span_s, read_s + span_s
        while len(self._slots) > (LATE_WINDOWS + 2) * self._timing.slots:
            del self._slots[next(iter(self._slots))]
