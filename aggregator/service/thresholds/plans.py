"""The site's plans, as stored: each distribution that it has followed, and which one it follows now."""

import json
from typing import NamedTuple

import numpy as np

from aggregator.service.site.store import Store
from aggregator.simulation.distribution import Distribution
from common.errors import InputError

_COLUMNS = "number, time, source, estimated_cost, candidates"


class SitePlan(NamedTuple):
    number: int
    time: float
    source: str
    estimated_cost: float | None
    distribution: Distribution


def add_plan(store: Store, distribution: Distribution, source: str, estimated_cost: float | None, time: float) -> int:
    """Store a plan and make it the current one. Call it inside a transaction."""
    candidates = np.column_stack([distribution.positions, distribution.ramps, distribution.weights])
    number: int = store.db.execute(
        "INSERT INTO plans (time, source, estimated_cost, candidates) VALUES (?, ?, ?, ?) RETURNING number",
        (time, source, estimated_cost, json.dumps(candidates[distribution.weights > 0].tolist())),
    ).fetchall()[0][0]
    store.set("plan", number)
    return number


def adopt_plan(store: Store, distribution: Distribution, source: str, estimated_cost: float | None, time: float) -> int:
    """The operator's choice of a new plan."""
    with store.transaction():
        store.announce_change()
        return add_plan(store, distribution, source, estimated_cost, time)


def return_to_plan(store: Store, number: int) -> None:
    """Follow an earlier plan again. Learning freezes, or it would soon undo the operator's choice."""
    with store.transaction():
        if not 0 < number < 2**63 or not store.db.execute("SELECT 1 FROM plans WHERE number = ?", (number,)).fetchone():
            raise InputError(f"there is no plan {number}. `zwind plans` lists them.")
        store.set("plan", number)
        store.set("frozen", True)
        store.announce_change()


def current_plan(store: Store) -> SitePlan | None:
    row = store.db.execute(f"SELECT {_COLUMNS} FROM plans WHERE number = ?", (store.get("plan"),)).fetchone()
    return _plan(*row) if row else None


def recent_plans(store: Store, most: int) -> list[SitePlan]:
    """Newest first."""
    return [_plan(*row) for row in store.db.execute(f"SELECT {_COLUMNS} FROM plans ORDER BY 1 DESC LIMIT ?", (most,))]


def forget_plans(store: Store, before_time: float) -> None:
    """Drop old plans that the learner made. The operator's own, and the current one, stay."""
    store.db.execute(
        "DELETE FROM plans WHERE time < ? AND source LIKE 'learned%' AND number != ?", (before_time, store.get("plan"))
    )


def _plan(number: int, time: float, source: str, estimated_cost: float | None, candidates: str) -> SitePlan:
    positions, ramps, weights = np.array(json.loads(candidates)).T
    return SitePlan(number, time, source, estimated_cost, Distribution.of(positions, weights, ramps))


def plan_summary(plan: SitePlan) -> dict[str, object]:
    """The plan as JSON data."""
    distribution = plan.distribution
    return {
        "number": plan.number,
        "time": plan.time,
        "source": plan.source,
        "estimated_cost": plan.estimated_cost,
        "positions": distribution.positions.tolist(),
        "ramps": distribution.ramps.tolist(),
        "weights": distribution.weights.tolist(),
    }
