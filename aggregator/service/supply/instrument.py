"""The latest reading of a live instrument, for as long as it can be believed."""

import math
from collections.abc import Sequence

from aggregator.service.site.supply_settings import LiveSource

KW_PER_UNIT = {"W": 1e-3, "kW": 1.0, "MW": 1e3}

IDLE_SHARE = 0.05
"""A turbine at rest draws a little. A reading further below 0 than this share of the site's size has the wrong sign."""

_TIMES_RATED = 20
"""Without `max_kw`, a power above this many times the enrolled homes' rated power is implausible."""


class Instrument:
    """It gives one number or two, which `signs` add up to a power. `table` is where its settings are."""

    def __init__(self, settings: LiveSource, table: str, signs: Sequence[float]) -> None:
        self.settings, self.table, self._signs = settings, table, signs
        self.numbers: list[float | None] = [None] * len(signs)
        """As the instrument gave them."""
        self._read_at = [-math.inf] * len(signs)
        self._changed_at = -math.inf

    def record(self, now: float, number: float, index: int = 0) -> None:
        if number != self.numbers[index]:
            self._changed_at = now
        self.numbers[index], self._read_at[index] = number, now

    @property
    def read_at(self) -> float:
        """When the oldest number that matters was read. Some meters never repeat the direction that stands at 0."""
        moving = [at for at, number in zip(self._read_at, self.numbers, strict=True) if number != 0]
        return min(moving, default=max(self._read_at))

    @property
    def unchecked_kw(self) -> float | None:
        """The latest power, however old or implausible."""
        parts = [sign * number for sign, number in zip(self._signs, self.numbers, strict=True) if number is not None]
        if len(parts) < len(self._signs):
            return None
        return sum(parts) * self.settings.scale * KW_PER_UNIT[self.settings.unit]

    def is_fresh(self, now: float) -> bool:
        return now - self.read_at < self.settings.stale_after_s

    def read_kw(self, now: float, rated_kw: float) -> float | None:
        """None unless the reading is fresh, and plausible for a fleet of this rated power."""
        return self.unchecked_kw if self.is_fresh(now) and not self.implausibility(now, rated_kw) else None

    def implausibility(self, now: float, rated_kw: float) -> str | None:
        """Why the latest reading cannot be right, with the likely remedy."""
        power_kw, settings, table = self.unchecked_kw, self.settings, self.table
        if power_kw is None:
            return None
        limit_kw = self._limit_kw(rated_kw)
        if abs(power_kw) <= limit_kw:
            return self._doubt(now, power_kw, rated_kw)
        fitting = [
            unit for unit, kw in KW_PER_UNIT.items() if abs(power_kw) * kw / KW_PER_UNIT[settings.unit] <= limit_kw
        ]
        remedy = f'if the number is in {fitting[-1]}, set {table}.unit = "{fitting[-1]}"' if fitting else None
        return (
            f"{power_kw:,.0f} kW is implausible for a site whose limit is {limit_kw:,.0f} kW; "
            f"{remedy or f'check {table}.unit, {table}.scale and which number is read'}, "
            f"and if the power is real, raise {table}.max_kw"
        )

    def _limit_kw(self, rated_kw: float) -> float:
        return self.settings.max_kw or _TIMES_RATED * rated_kw or math.inf

    def _doubt(self, now: float, power_kw: float, rated_kw: float) -> str | None:
        """What else speaks against a reading of this kind of instrument."""
        return None
