"""Decides which threshold each home holds."""

from collections.abc import Sequence

import numpy as np

from aggregator.planning.distribution import Distribution
from aggregator.service.fleet import Fleet
from aggregator.service.history import CohortWindow, Window
from aggregator.service.plans import add_plan, current_plan
from aggregator.service.settings import Settings
from aggregator.service.store import Store
from common.protocol.enrolment import Timing

Thresholds = dict[str, tuple[float, float]]
"""A position and a ramp for each home that is to change."""

FIRST_PLAN = Distribution.of([0.5])
"""Every home at its lowest limit: no discomfort, no surge when limits drop, and near the best in known cases."""


class Steering:
    """Both methods run inside a transaction that also stores their answer. If that fails, this object is made anew."""

    def __init__(self, store: Store, fleet: Fleet, settings: Settings, timing: Timing) -> None:
        self._store, self._fleet = store, fleet
        self._rng = np.random.default_rng(settings.seed)

    def reload(self, now: float) -> Thresholds:
        """At the start, and when the operator has changed homes, plan or switches. Every home must get a position."""
        store, homes = self._store, self._fleet.homes
        if store.get("plan") is None:
            add_plan(store, FIRST_PLAN, "default", None, now)
        plan = current_plan(store)
        assert plan is not None
        is_new = store.get("sampled_plan") != plan.number
        store.set("sampled_plan", plan.number)
        names = [name for name, home in homes.items() if is_new or home.position is None]
        positions, ramps = plan.distribution.sample(len(names), self._rng)
        return dict(zip(names, zip(positions.tolist(), ramps.tolist(), strict=True), strict=True))

    def observe(self, window: Window, cohorts: Sequence[CohortWindow], now: float) -> Thresholds:
        """Each window once, in order, with its complete cohorts only."""
        return {}
