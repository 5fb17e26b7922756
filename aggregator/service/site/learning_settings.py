"""The `[learning]` table of the site's settings."""

import math

from pydantic import Field

from aggregator.planning.learning.settings import MAX_WINDOWS, LearnerSettings, PaperSettings, Rule
from common.readers.documents import Section

_HOUR_S = 3600
_DAY_S = 24 * _HOUR_S


class LearningTable(Section):
    """docs/learning.md explains each key."""

    enabled: bool = True
    rule: Rule = "cohort"
    gamma: float = Field(default=1.0, ge=0, le=1e12)
    soft: bool = False
    phase_h: float = Field(default=24, gt=0, le=8760)
    settle_h: float = Field(default=12, ge=0, le=8760)
    measure_h: float = Field(default=48, gt=0, le=8760)
    memory_days: float = Field(default=30, gt=0, le=36_500)
    paper: PaperSettings = PaperSettings()

    def in_windows(self, window_s: int) -> LearnerSettings:
        """The learner's settings, with each time rounded up to whole windows."""

        def windows(duration_s: float) -> int:
            return min(math.ceil(duration_s / window_s), MAX_WINDOWS)

        return LearnerSettings(
            rule=self.rule,
            gamma=self.gamma,
            soft=self.soft,
            phase_windows=windows(self.phase_h * _HOUR_S),
            settle_windows=windows(self.settle_h * _HOUR_S),
            measure_windows=windows(self.measure_h * _HOUR_S),
            memory_windows=windows(self.memory_days * _DAY_S),
            day_windows=0 if _DAY_S % window_s else _DAY_S // window_s,
            paper=self.paper,
        )
