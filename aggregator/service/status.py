"""How a site is doing, from its store and from what the running service knows."""

from statistics import fmean
from typing import Any

from aggregator.service import history
from aggregator.service.history import Outcome
from aggregator.service.plans import current_plan
from aggregator.service.site import read_identity
from aggregator.service.store import Store

RECENT_WINDOWS = 96
SILENT_S = 30.0
"""A running service notes its state three times as often as this."""


def site_status(store: Store, name: str, live: dict[str, Any] | None) -> dict[str, Any]:
    """`live` is `Service.live()`, or None when no service runs. Window counts are of the last `RECENT_WINDOWS`."""
    identity, plan, last = read_identity(store), current_plan(store), history.last_window(store) or 0
    homes, cohorts, rated_kw = store.db.execute(
        "SELECT count(*), count(DISTINCT cohort), total(rated_power_kw) FROM homes"
    ).fetchone()
    outcomes = history.count_outcomes(store, last - RECENT_WINDOWS + 1)
    windows = list(history.read_windows(store, last - 1))
    summed = next((window for window in reversed(windows) if window.grid_kw), None)
    status = {
        "site": identity.site,
        "name": name,
        "running": live is not None,
        "homes": homes,
        "homes_online": max((window.homes_listed for window in windows), default=0) if live else 0,
        "cohorts": cohorts,
        "rated_power_kw": rated_kw,
        "wind_kw": live["wind_kw"] if live else None,
        "allowance": live["allowance"] if live else None,
        "grid_mean": fmean(summed.grid_kw) / summed.homes_summed if summed and summed.grid_kw else None,
        "discomfort": (summed.discomfort or 0.0) / summed.homes_summed if summed else None,
        "plan": plan.number if plan else None,
        "frozen": store.get("frozen", False),
        "released": store.get("released", False),
        "windows_total": sum(outcomes.values()),
        "windows_complete": outcomes[Outcome.COMPLETE],
        "outcomes": {str(outcome): count for outcome, count in outcomes.items()},
        "refused": live["refused"] if live else {},
    }
    alarms = dict(live["problems"]) if live else {"service": "the service is not running"}
    # The newest window may be in the middle of its roll call.
    failed = status["windows_total"] - status["windows_complete"] - sum(_pending(window) for window in windows[-1:])
    if failed > 0.1 * status["windows_total"]:
        alarms["windows"] = f"{failed} of the last {status['windows_total']} cohort windows have no sum"
    if outcomes[Outcome.IMPOSSIBLE]:
        alarms["sums"] = f"{outcomes[Outcome.IMPOSSIBLE]} recent cohort sums were impossible, and were set aside"
    if status["released"]:
        alarms["released"] = "the fleet is released: homes follow their own schedules"
    return status | {"alarms": alarms}


def noted_live(store: Store, wall_time: float) -> dict[str, Any] | None:
    """What a service in another process noted last, if that was just now."""
    live: dict[str, Any] | None = store.get("live")
    return live if live and wall_time - live["noted_at"] < SILENT_S else None


def _pending(window: history.Window) -> int:
    return window.cohorts - window.cohorts_complete
