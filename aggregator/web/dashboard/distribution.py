"""Plans and the thresholds that homes hold, on one grid of positions so that they can be drawn together."""

import numpy as np

from aggregator.service.site.store import Store
from aggregator.service.status import Described
from aggregator.service.thresholds.plans import SitePlan, current_plan, recent_plans
from common.protocol.enrolment import DEFAULT_LOAD, LoadKind

_STEPS = 20
"""Even, so that the strictest limit, where the best plans put most homes, is a point of the grid."""


class PlanSummary(Described):
    number: int
    time: float
    """When it was made, in Unix seconds."""
    load: LoadKind
    """The kind of load that it is for."""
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
    """On each home's own scale: 0 is its floor or ceiling, ½ its strictest limit and 1 its loosest."""
    held: list[float]
    """The share of homes that is assigned each position now. It differs from the plan while that is phased in."""
    current: PlanSummary | None
    plans: list[PlanSummary]
    """Newest first."""
    total: int
    """How many plans are stored."""


def held_shares(store: Store) -> dict[str, list[float]]:
    """For each kind of load that has homes."""
    query = (
        "SELECT load, CAST(position * ? + 0.5 AS INTEGER), count(*) FROM homes WHERE position IS NOT NULL GROUP BY 1, 2"
    )
    counts: dict[str, list[int]] = {}
    for load, step, homes in store.db.execute(query, (_STEPS,)):
        counts.setdefault(load, [0] * (_STEPS + 1))[step] = homes
    return {load: [homes / sum(steps) for homes in steps] for load, steps in counts.items()}


def read_plans(store: Store, most: int, held: dict[str, list[float]], load: LoadKind | None) -> Plans:
    """Without a `load`, all plans are listed, beside the air conditioners' current plan and thresholds."""
    current = current_plan(store, load or DEFAULT_LOAD)
    return Plans(
        positions=[step / _STEPS for step in range(_STEPS + 1)],
        held=held.get(load or DEFAULT_LOAD, [0.0] * (_STEPS + 1)),
        current=_summary(current) if current else None,
        plans=[_summary(plan) for plan in recent_plans(store, most, load)],
        total=store.db.execute("SELECT count(*) FROM plans WHERE load = coalesce(?, load)", (load,)).fetchone()[0],
    )


def _summary(plan: SitePlan) -> PlanSummary:
    positions, ramps, weights = plan.distribution.positions, plan.distribution.ramps, plan.distribution.weights
    return PlanSummary(
        number=plan.number,
        time=plan.time,
        load=plan.load,
        source=plan.source,
        estimated_cost=plan.estimated_cost,
        mean_position=float(weights @ positions),
        mean_ramp=float(weights @ ramps),
        shares=np.bincount((positions * _STEPS + 0.5).astype(int), weights, _STEPS + 1).tolist(),
    )
