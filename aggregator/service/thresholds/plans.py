"""The site's plans, as stored: each distribution that it has followed, and which one each kind of load follows now."""

import json
from typing import NamedTuple, get_args

import numpy as np

from aggregator.service.site.store import Store
from aggregator.simulation.distribution import Distribution
from common.errors import InputError
from common.protocol.enrolment import DEFAULT_LOAD, LoadKind

_COLUMNS = "number, time, source, estimated_cost, candidates, load"


class SitePlan(NamedTuple):
    number: int
    time: float
    source: str
    estimated_cost: float | None
    distribution: Distribution
    load: LoadKind = DEFAULT_LOAD


def key_for(name: str, load: LoadKind) -> str:
    """Where the store keeps a value that each kind of load has. Air conditioners have the released, bare names."""
    return name if load == DEFAULT_LOAD else f"{name}:{load}"


def add_plan(
    store: Store,
    distribution: Distribution,
    source: str,
    estimated_cost: float | None,
    time: float,
    load: LoadKind = DEFAULT_LOAD,
) -> int:
    """Store a plan and make it the current one. Call it inside a transaction."""
    candidates = np.column_stack([distribution.positions, distribution.ramps, distribution.weights])
    number: int = store.db.execute(
        "INSERT INTO plans (time, source, estimated_cost, candidates, load) VALUES (?, ?, ?, ?, ?) RETURNING number",
        (time, source, estimated_cost, json.dumps(candidates[distribution.weights > 0].tolist()), load),
    ).fetchall()[0][0]
    store.set(key_for("plan", load), number)
    return number


def adopt_plan(
    store: Store,
    distribution: Distribution,
    source: str,
    estimated_cost: float | None,
    time: float,
    *,
    for_tanks: bool = False,
) -> int:
    """The operator's choice of a new plan. One for houses and tanks becomes two, and the houses' number is given."""
    with store.transaction():
        store.announce_change()
        number = add_plan(
            store, distribution, source, estimated_cost, time, "water-heater" if for_tanks else DEFAULT_LOAD
        )
        if distribution.tanks:
            add_plan(store, distribution.tanks, source, estimated_cost, time, "water-heater")
        return number


def return_to_plan(store: Store, number: int) -> None:
    """Follow an earlier plan again. Learning freezes, or it would soon undo the operator's choice."""
    with store.transaction():
        row = 0 < number < 2**63 and store.db.execute("SELECT load FROM plans WHERE number = ?", (number,)).fetchone()
        if not row:
            raise InputError(f"there is no plan {number}. `zwind plans` lists them.")
        store.set(key_for("plan", row[0]), number)
        store.set("frozen", True)
        store.announce_change()


def current_numbers(store: Store) -> dict[LoadKind, int]:
    """The number of the current plan of each kind of load that has one."""
    return {load: number for load in get_args(LoadKind) if (number := store.get(key_for("plan", load))) is not None}


def current_plan(store: Store, load: LoadKind = DEFAULT_LOAD) -> SitePlan | None:
    number = store.get(key_for("plan", load))
    row = store.db.execute(f"SELECT {_COLUMNS} FROM plans WHERE number = ?", (number,)).fetchone()
    return _plan(*row) if row else None


def recent_plans(store: Store, most: int, load: LoadKind | None = None) -> list[SitePlan]:
    """Newest first, of one kind of load or of all."""
    query = f"SELECT {_COLUMNS} FROM plans WHERE load = coalesce(?, load) ORDER BY 1 DESC LIMIT ?"
    return [_plan(*row) for row in store.db.execute(query, (load, most))]


def forget_plans(store: Store, before_time: float) -> None:
    """Drop old plans that the learner made. The operator's own, and the current ones, stay."""
    store.db.execute(
        "DELETE FROM plans WHERE time < ? AND source LIKE 'learned%' "
        "AND number NOT IN (SELECT value FROM json_each(?))",
        (before_time, json.dumps(list(current_numbers(store).values()))),
    )


def _plan(
    number: int, time: float, source: str, estimated_cost: float | None, candidates: str, load: LoadKind
) -> SitePlan:
    positions, ramps, weights = np.array(json.loads(candidates)).T
    return SitePlan(number, time, source, estimated_cost, Distribution.of(positions, weights, ramps), load)


def plan_summary(plan: SitePlan) -> dict[str, object]:
    """The plan as JSON data."""
    distribution = plan.distribution
    return {
        "number": plan.number,
        "time": plan.time,
        "load": plan.load,
        "source": plan.source,
        "estimated_cost": plan.estimated_cost,
        "positions": distribution.positions.tolist(),
        "ramps": distribution.ramps.tolist(),
        "weights": distribution.weights.tolist(),
    }
