"""Totals for the first screen: how much the homes used, how much of that was wind, and how much was imported."""

import functools
from typing import Annotated

from fastapi import APIRouter, Query

from aggregator.service.collection import history
from aggregator.service.collection.estimates import Power, window_power
from aggregator.service.site.store import Store
from aggregator.service.status import Described
from aggregator.web.dashboard.series import MAX_WINDOWS, SLOTS_PER_JOB, stored_between
from aggregator.web.dashboard.view import View

router = APIRouter(tags=["Reading"])


class Energy(Described):
    """Totals over the windows that have the figure, and null where none has. Noise is not clipped."""

    load_kwh: float | None
    """What the homes' controlled loads used."""
    wind_used_kwh: float | None
    """The part of `load_kwh` that was not imported."""
    load_hours: float
    """The time that those two cover."""
    import_kwh: float | None
    """The whole site's where it has a meter, and otherwise an estimate of the homes' own."""
    import_hours: float


@router.get("/energy")
async def energy(view: View, hours: Annotated[float, Query(gt=0, le=1e6, description="How far back.")] = 24) -> Energy:
    """The wind used and the import in the last hours, from at most 100,000 windows."""
    timing = view.identity.timing
    first = max(0, int((view.now - hours * 3600) // timing.window_s))
    first, last = await view.reader.run(functools.partial(stored_between, first=first, last=2**62))
    per_job = max(1, SLOTS_PER_JOB // timing.slots)

    def read(store: Store, start: int) -> list[tuple[Power, float | None]]:
        powers = ((window_power(each), each) for each in history.read_windows(store, start, start + per_job - 1))
        return [(power, _wind_used_kw(power, is_metered=each.meter_kw is not None)) for power, each in powers]

    windows: list[tuple[Power, float | None]] = []
    for start in range(max(first, last + 1 - MAX_WINDOWS), last + 1, per_job):
        windows += await view.reader.run(functools.partial(read, start=start))
    imports = [power.import_kw for power, _ in windows if power.import_kw is not None]
    pairs = [(power.load_kw, used) for power, used in windows if power.load_kw is not None and used is not None]
    window_h = timing.window_s / 3600
    return Energy(
        load_kwh=window_h * sum(load for load, _ in pairs) if pairs else None,
        wind_used_kwh=window_h * sum(used for _, used in pairs) if pairs else None,
        load_hours=window_h * len(pairs),
        import_kwh=window_h * sum(imports) if imports else None,
        import_hours=window_h * len(imports),
    )


def _wind_used_kw(power: Power, *, is_metered: bool) -> float | None:
    if power.load_kw is None or power.import_kw is None:
        return None
    # A meter's import holds the site's other loads too. Where it passes the homes' load, they had no wind.
    if is_metered and power.import_kw > 0:
        return max(0.0, power.load_kw - power.import_kw)
    return power.load_kw - power.import_kw
