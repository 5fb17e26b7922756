"""How a site is doing, from its store and from what the running service knows."""

from statistics import fmean
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from aggregator.service.collection import history
from aggregator.service.collection.estimates import discomfort_per_home, window_noise, window_power
from aggregator.service.collection.history import Window, WindowOutcome
from aggregator.service.collection.silent_homes import silent_homes
from aggregator.service.site.folder import read_identity
from aggregator.service.site.store import Store

RECENT_WINDOWS = 96
SILENT_S = 30.0
"""A running service notes its state three times as often as this."""

ALARMS = ("service", "broker", "store", "wind", "clock", "windows", "sums", "silent", "released")
_MOST_NAMED = 10


class Described(BaseModel):
    """A model whose fields' docstrings become the API's descriptions."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class LastSum(Described):
    """The newest window that has a sum, scaled to the whole fleet."""

    end: float
    """When the window ended, in Unix seconds."""
    grid_kw: float | None
    """The homes' own grid power: an upper bound on the import."""
    load_kw: float | None
    """Estimated load. Null when the allowance was near 1 or unknown."""
    import_kw: float | None
    """Estimated import. Null when the wind was unknown."""
    homes_summed: int
    """Homes behind the sum. If fewer than `homes`, the powers are scaled up."""
    homes: int
    """Homes enrolled at the time."""
    load_noise_kw: float | None
    """The standard deviation of the noise in `load_kw`. 0 for exact sums."""
    import_noise_kw: float | None
    """The same for `import_kw`."""
    discomfort_noise: float | None
    """The same for the discomfort per home."""


class Status(Described):
    """The site at this moment."""

    site: str
    """The site's id."""
    name: str
    running: bool
    time: float | None
    """Site time in Unix seconds. Null unless the service runs."""
    homes: int
    """Homes enrolled."""
    homes_online: int
    """Homes on the rosters of the last two windows, whichever had more."""
    homes_exact: int
    """Homes still on version 1 of the protocol, whose sums carry no noise."""
    silent_homes: list[str]
    """Homes that answer roll calls and do not report. They are left off rosters."""
    cohorts: int
    rated_power_kw: float
    """Of all enrolled homes."""
    wind_kw: float | None
    allowance: float | None
    """The share of its rated power that wind covers for each home, 0 to 1."""
    grid_mean: float | None
    """Reported grid power per home in the last sum, kW."""
    discomfort: float | None
    """Mean squared excess over the comfort limit per home in the last sum."""
    last_sum: LastSum | None
    """Null if neither of the last two windows has a sum."""
    plan: int | None
    """The number of the plan that the site follows."""
    frozen: bool
    released: bool
    windows_total: int
    """Cohort windows in the last 96 windows."""
    windows_complete: int
    windows_pending: int
    """Those of the newest window that are still being collected."""
    outcomes: dict[str, int]
    """Those cohort windows by outcome. `calling` and `open` are unfinished."""
    refused: dict[str, int]
    """Messages dropped since the service started, by reason."""
    alarms: dict[str, str]
    """What is wrong, by a fixed code."""


class SiteCounts(NamedTuple):
    """The counts that take long in a large site, so that a caller may keep them for a while."""

    homes: int
    cohorts: int
    rated_kw: float
    outcomes: dict[WindowOutcome, int]
    pending: int
    """Cohorts of the newest window that are still in their roll call or report."""
    homes_exact: int
    silent: list[str]


def count_site(store: Store) -> SiteCounts:
    last = history.last_window(store) or 0
    homes, cohorts, rated_kw, exact = store.db.execute(
        "SELECT count(*), count(DISTINCT cohort), total(rated_power_kw), total(protocol = 1) FROM homes"
    ).fetchone()
    newest = history.count_outcomes(store, last)
    outcomes = history.count_outcomes(store, last - RECENT_WINDOWS + 1)
    pending = newest[WindowOutcome.CALLING] + newest[WindowOutcome.OPEN]
    return SiteCounts(homes, cohorts, rated_kw, outcomes, pending, int(exact), silent_homes(store, last))


def site_status(
    store: Store, name: str, live: dict[str, Any] | None, counts: SiteCounts | None = None
) -> dict[str, Any]:
    """A `Status` as JSON data. `live` is `Service.live()`, or None when no service runs."""
    identity, counts = read_identity(store), counts or count_site(store)
    window_s = identity.timing.window_s
    windows = list(history.read_windows(store, (history.last_window(store) or 0) - 1))
    summed = next((window for window in reversed(windows) if window.grid_kw), None)
    # No window opens while the broker is away, and the rosters from before say nothing about the present.
    fresh = [window for window in windows if live and window.window >= live["time"] // window_s - 2]
    released = store.get("released", False)
    return Status(
        site=identity.site,
        name=name,
        running=live is not None,
        time=live["time"] if live else None,
        homes=counts.homes,
        homes_online=min(counts.homes, max((window.homes_listed for window in fresh), default=0)),
        homes_exact=counts.homes_exact,
        silent_homes=counts.silent,
        cohorts=counts.cohorts,
        rated_power_kw=counts.rated_kw,
        wind_kw=live["wind_kw"] if live else None,
        allowance=live["allowance"] if live else None,
        grid_mean=fmean(summed.grid_kw) / summed.homes_summed if summed and summed.grid_kw else None,
        discomfort=discomfort_per_home(summed) if summed else None,
        last_sum=_last_sum(summed, window_s) if summed else None,
        plan=store.get("plan"),
        frozen=store.get("frozen", False),
        released=released,
        windows_total=sum(counts.outcomes.values()),
        windows_complete=counts.outcomes[WindowOutcome.COMPLETE],
        windows_pending=counts.pending,
        outcomes={str(outcome): count for outcome, count in counts.outcomes.items()},
        refused=live["refused"] if live else {},
        alarms=_alarms(live, counts, released),
    ).model_dump()


def noted_live(store: Store, wall_time: float) -> dict[str, Any] | None:
    """What a service in another process noted last, if that was just now."""
    live: dict[str, Any] | None = store.get("live")
    return live if live and wall_time - live["noted_at"] < SILENT_S else None


def _last_sum(window: Window, window_s: int) -> LastSum:
    power = window_power(window)
    return LastSum(
        end=(window.window + 1) * window_s,
        grid_kw=power.grid_kw,
        load_kw=power.load_kw,
        import_kw=power.import_kw,
        homes_summed=window.homes_summed,
        homes=window.fleet_homes,
        **window_noise(window, power)._asdict(),
    )


def _alarms(live: dict[str, Any] | None, counts: SiteCounts, released: bool) -> dict[str, str]:
    alarms = dict(live["problems"]) if live else {"service": "the service is not running"}
    total = sum(counts.outcomes.values())
    failed = total - counts.outcomes[WindowOutcome.COMPLETE] - counts.pending
    if failed > 0.1 * total:
        alarms["windows"] = f"{failed} of the last {total} cohort windows have no sum"
    if impossible := counts.outcomes[WindowOutcome.IMPOSSIBLE]:
        alarms["sums"] = f"{impossible} recent cohort sums were impossible, and were set aside"
    if silent := counts.silent:
        more = f" and {len(silent) - _MOST_NAMED:,} more" if len(silent) > _MOST_NAMED else ""
        alarms["silent"] = (
            f"left off rosters for answering roll calls and not reporting: {', '.join(silent[:_MOST_NAMED])}{more}"
        )
    if released:
        alarms["released"] = "the fleet is released: homes follow their own schedules"
    return alarms
