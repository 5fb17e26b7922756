"""Plans and the thresholds that homes hold, on one grid of positions so that they can be drawn together."""

import numpy as np

from aggregator.service.site.store import Store
from aggregator.service.status import Described
from aggregator.service.thresholds.plans import SitePlan, current_plan, recent_plans

_STEPS = 20
"""Even, so that the lowest limit, where the best plans put most homes, is a point of the grid."""


class PlanSummary(Described):
    number: int
    time: float
    """When it was made, in Unix seconds."""
    source: str
    """The method that made it."""
    estimated_cost: float | None
    """Per home, as its maker estimated it. Estimates made under different wind do not compare."""
    mean_position: float
    mean_ramp: float
    shares: list[float]
    """The share of homes nearest to each of `positions`."""


class Plans(Described):
    """The site's distributions of thresholds."""

    positions: list[float]
    """On each home's own scale: 0 is its floor, ½ its lowest limit and 1 its highest."""
    held: list[float]
    """The share of homes that is assigned each position now. It differs from the plan while that is phased in."""
    current: PlanSummary | None
    plans: list[PlanSummary]
    """Newest first."""
    total: int
    """How many plans are stored."""


def held_shares(store: Store) -> list[float]:
    query = "SELECT CAST(position * ? + 0.5 AS INTEGER), count(*) FROM homes WHERE position IS NOT NULL GROUP BY 1"
    counts = dict(store.db.execute(query, (_STEPS,)).fetchall())
    return [counts.get(step, 0) / max(1, sum(counts.values())) for step in range(_STEPS + 1)]


def read_plans(store: Store, most: int, held: list[float]) -> Plans:
    current = current_plan(store)
    return Plans(
        positions=[step / _STEPS for step in range(_STEPS + 1)],
        held=held,
        current=_summary(current) if current else None,
        plans=[_summary(plan) for plan in recent_plans(store, most)],
        total=store.db.execute("SELECT count(*) FROM plans").fetchone()[0],
    )


def _summary(plan: SitePlan) -> PlanSummary:
    positions, ramps, weights = plan.distribution.positions, plan.distribution.ramps, plan.distribution.weights
    return PlanSummary(
        number=plan.number,
        time=plan.time,
        source=plan.source,
        estimated_cost=plan.estimated_cost,
        mean_position=float(weights @ positions),
        mean_ramp=float(weights @ ramps),
        shares=np.bincount((positions * _STEPS + 0.5).astype(int), weights, _STEPS + 1).tolist(),
    )
