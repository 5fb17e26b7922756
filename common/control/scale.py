"""A home's own comfort scale, on which thresholds travel without revealing its settings."""

from dataclasses import dataclass

MAX_RAMP = 10.0
"""The widest ramp, in spans from the floor to the strictest limit."""


@dataclass(frozen=True, slots=True)
class ComfortScale:
    """Floor and limits in the cooling frame, where power always lowers the temperature.

    Heating is the mirror image: its temperatures are negated on the way in and out, by `sign`.
    A position is 0 at the floor, ½ at the strictest limit and 1 at the loosest, and linear between.
    """

    floor: float
    limits: tuple[float, ...]
    sign: float = 1.0

    @classmethod
    def of(cls, bound: float, limits: "list[float] | tuple[float, ...]", *, heating: bool = False) -> "ComfortScale":
        """Build from temperatures as a user writes them. `bound` is the floor, or the ceiling when heating."""
        sign = -1.0 if heating else 1.0
        return cls(sign * bound, tuple(sorted(sign * limit for limit in limits)), sign)

    @property
    def lowest(self) -> float:
        return self.limits[0]

    @property
    def highest(self) -> float:
        return self.limits[-1]

    @property
    def limit_positions(self) -> list[float]:
        return [self.position(limit) for limit in self.limits]

    def threshold(self, position: float) -> float:
        """The temperature at a position, never outside the home's range."""
        if position >= 1.0:
            return self.highest
        if position >= 0.5:
            return self.lowest + (2.0 * position - 1.0) * (self.highest - self.lowest)
        return self.floor + 2.0 * max(0.0, position) * (self.lowest - self.floor)

    def position(self, threshold: float) -> float:
        """The position of a temperature. A home's only limit sits at ½."""
        if threshold <= self.lowest or self.highest == self.lowest:
            return min(0.5, max(0.0, 0.5 * (threshold - self.floor) / (self.lowest - self.floor)))
        return min(1.0, 0.5 + 0.5 * (threshold - self.lowest) / (self.highest - self.lowest))

    def ramp_width(self, ramp: float) -> float:
        """Degrees of a ramp that is given in spans from the floor to the strictest limit."""
        return ramp * (self.lowest - self.floor)
