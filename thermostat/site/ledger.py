"""What a home must remember across restarts so that it never answers a window for two rosters."""

from typing import Literal

from pydantic import BaseModel

from common.protocol.keys import AggregatorCertificate
from common.protocol.messages import LATE_WINDOWS, Report


class Ledger(BaseModel):
    """The recent windows, measured or answered. Every window below `closed_before` is refused for good."""

    version: Literal[1] = 1
    closed_before: int = 0
    measured: dict[int, list[int]] = {}
    answered: dict[int, Report] = {}
    aggregator: AggregatorCertificate | None = None

    def add_measurement(self, window: int, values: list[int]) -> None:
        if window >= self.closed_before and window not in self.answered:
            self.measured[window] = values
            if len(self.measured) > LATE_WINDOWS:
                del self.measured[next(iter(self.measured))]

    def add_answer(self, report: Report) -> None:
        del self.measured[report.window]
        self.answered[report.window] = report
        if len(self.answered) > LATE_WINDOWS:
            oldest = min(self.answered)
            del self.answered[oldest]
            self.closed_before = oldest + 1
            self.measured = {window: values for window, values in self.measured.items() if window > oldest}
