"""The cohort rule for a fleet of one cohort, which has no second sum to compare under the same wind.

The cohort holds the plan and a challenger in turn. The aggregator knows its own signal, so each round's cost is taken
relative to what windows of like wind, at a like time of day, have usually cost.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from aggregator.planning.learning.bands import blend, coarse_bands
from aggregator.planning.learning.evidence import confidence_bound
from aggregator.planning.learning.rule import Verdict
from aggregator.planning.learning.settings import LearnerSettings
from aggregator.planning.learning.stored import StoredFloats
from aggregator.planning.learning.sums import WindowSums
from aggregator.simulation.distribution import Distribution
from common.arrays import Floats

CONFIDENCE = 0.975
GIVE_UP = 0.7
"""How sure it must be that a challenger is worse for its trial to end."""
MIN_PAIRS = 3
MAX_PAIRS = 32

_ALLOWANCES = np.array([0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.45, 0.7])
_CONTEXTS = 4
"""Parts of the day or, where there is no day, steps of the recent wind."""
_KINDS = (len(_ALLOWANCES) + 1) * _CONTEXTS


def _kinds() -> Floats:
    return np.zeros(_KINDS)


@dataclass
class _Spell:
    """Windows and their summed cost, by kind of window."""

    windows: StoredFloats = field(default_factory=_kinds)
    cost: StoredFloats = field(default_factory=_kinds)


@dataclass
class Switchback:
    """Rounds come in pairs, in the order challenger, plan, plan, challenger, so that a drifting season cancels."""

    trial: int = 0
    rounds: list[_Spell] = field(default_factory=list)
    current: _Spell = field(default_factory=_Spell)
    usual: _Spell = field(default_factory=_Spell)
    recent_wind: float = 0.0
    soft: bool = False

    def begin(self, settings: LearnerSettings) -> None:
        self.current, self.soft = _Spell(), settings.soft

    def holdings(self, plan: Distribution) -> tuple[Distribution, Mapping[int, Distribution]]:
        return (self._challenger(plan) if _challenges(len(self.rounds)) else plan), {}

    def observe(self, sums: WindowSums, settings: LearnerSettings, measuring: bool) -> None:
        allowance, day = float(sums.allowance.mean()), settings.day_windows
        if measuring:
            context = min(int(_CONTEXTS * (sums.window % day / day if day else self.recent_wind)), _CONTEXTS - 1)
            kind = int(np.searchsorted(_ALLOWANCES, allowance)) * _CONTEXTS + context
            self.current.windows[kind] += 1
            self.current.cost[kind] += sums.cost(settings)
        self.recent_wind += (allowance - self.recent_wind) / (1.0 + settings.settle_windows)

    def conclude(self, plan: Distribution, settings: LearnerSettings, window: int) -> Verdict:
        kept = np.exp(-settings.round_windows / settings.memory_windows)
        self.usual = _Spell(
            kept * self.usual.windows + self.current.windows, kept * self.usual.cost + self.current.cost
        )
        self.rounds.append(self.current)
        if len(self.rounds) % 2:
            return Verdict()
        if self.usual.cost.sum() < 1e-12:
            self.rounds = []
            return Verdict(0.0)
        # Privacy noise can leave a kind of window with a cost below 0.
        usual = np.maximum(self.usual.cost, 0.0) / np.maximum(self.usual.windows, 1e-9)
        level = self.usual.cost.sum() / self.usual.windows.sum()
        expected = np.array([each.windows @ usual / each.windows.sum() for each in self.rounds]) + 1e-6 * level
        ratios = np.array([each.cost.sum() / each.windows.sum() for each in self.rounds]) / expected
        challenged = np.array([_challenges(index) for index in range(len(ratios))])
        # A pair tells as little as its windier round does.
        weights = 1.0 / (1.0 / expected[challenged] + 1.0 / expected[~challenged])
        weights /= weights.sum()
        gains = ratios[~challenged] - ratios[challenged]
        verdict = Verdict(float(level * weights @ ratios[~challenged]))
        if len(gains) < MIN_PAIRS:
            return verdict
        if confidence_bound(gains, weights, CONFIDENCE) > 0.0:
            verdict = Verdict(verdict.cost, self._challenger(plan), float(level * weights @ ratios[challenged]))
        elif len(gains) < MAX_PAIRS and confidence_bound(-gains, weights, GIVE_UP) < 0.0:
            return verdict
        self.trial += 1
        self.rounds = []
        return verdict

    def _challenger(self, plan: Distribution) -> Distribution:
        """One sum shows only large differences, so the steps are bold: most of all to the strictest limit."""
        bands = coarse_bands(plan, self.soft)
        sweep, place = divmod(self.trial, len(bands))
        band = bands[place]
        share = (0.9 if band.low == band.high == 0.5 else 0.3) / (1 + sweep % 2)
        return blend(plan, [band], np.array([share]))


def _challenges(round_index: int) -> bool:
    return round_index % 4 in (0, 3)
