"""What a run of a fleet costs."""

from typing import NamedTuple


class Cost(NamedTuple):
    """Per home: the cost of grid power, the mean discomfort, and total = power + gamma · discomfort.

    `power` is square · mean(import²) + energy · mean(import), which by default is the mean square.
    """

    power: float
    discomfort: float
    total: float

    @classmethod
    def of(cls, power: float, discomfort: float, gamma: float) -> "Cost":
        return cls(float(power), float(discomfort), float(power + gamma * discomfort))
