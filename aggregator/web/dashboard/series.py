"""The stored windows as a time series of bounded length."""

import functools
import math
from collections import defaultdict

from fastapi import HTTPException

from aggregator.service.collection import history
from aggregator.service.collection.estimates import (
    discomfort_per_home,
    is_scaled,
    mean_of_known,
    noise_of_mean,
    window_noise,
    window_power,
)
from aggregator.service.site.store import Store
from aggregator.service.status import Described
from aggregator.web.dashboard.worker import StoreWorker
from common.protocol.enrolment import Timing

MAX_POINTS = 750
MAX_WINDOWS = 100_000
SLOTS_PER_JOB = 600


class Point(Described):
    """Means over the step's windows that have the value. Null where none has: a gap is never filled in.

    Noise can take a figure below 0. It is left so, because clipping would bias every mean.
    """

    time: float
    """The start of the step, in Unix seconds."""
    wind_kw: float | None = None
    """With a meter, what the site's other loads left over."""
    allowance: float | None = None
    grid_kw: float | None = None
    """The homes' own grid power: an upper bound on their import."""
    load_kw: float | None = None
    """Estimated as grid / (1 - allowance). With exact sums, null when the allowance was near 1."""
    import_kw: float | None = None
    """Estimated as max(0, load - wind), in means over a window. With a meter, the whole site's, as measured."""
    discomfort: float | None = None
    """Per home."""
    load_noise_kw: float | None = None
    """The standard deviation of the noise in `load_kw`. 0 for exact sums."""
    import_noise_kw: float | None = None
    """The same for `import_kw`."""
    discomfort_noise: float | None = None
    """The same for `discomfort`."""
    homes: float | None = None
    homes_online: float | None = None
    """Homes on a roster."""
    homes_summed: float | None = None
    """Homes in complete cohorts."""
    scaled: bool = False
    """Whether powers were scaled up, by rated power, from the complete cohorts to all homes."""
    windows_total: int = 0
    """Cohort windows."""
    windows_complete: int = 0


class History(Described):
    """The whole fleet through time."""

    step_s: int
    """One window, or several if the span holds more than 750."""
    points: list[Point]
    """One a step, from the first stored window of the span to the last."""


async def read_history(reader: StoreWorker, timing: Timing, first: int, last: int) -> History:
    first, last = await reader.run(functools.partial(stored_between, first=first, last=last))
    if last - first >= MAX_WINDOWS:
        raise HTTPException(422, f"That span holds over {MAX_WINDOWS:,} windows. Shorten it, or use windows.csv.")
    size = max(1, math.ceil((last - first) / (MAX_POINTS - 1)))
    # Steps are counted from the epoch, so that a point does not change as the span slides.
    steps = range(first // size, last // size + 1)
    per_job = max(1, SLOTS_PER_JOB // (size * timing.slots))

    def read(store: Store, some: range) -> list[Point]:
        groups = defaultdict(list)
        for window in history.read_windows(store, max(first, some[0] * size), min(last, some.stop * size - 1)):
            groups[window.window // size].append(window)
        return [_point(step * size * timing.window_s, groups[step]) for step in some]

    points = []
    for index in range(0, len(steps), per_job):
        points += await reader.run(functools.partial(read, some=steps[index : index + per_job]))
    return History(step_s=size * timing.window_s, points=points)


def stored_between(store: Store, first: int, last: int) -> tuple[int, int]:
    query = "SELECT {}(window) FROM windows WHERE window BETWEEN ? AND ?"
    [(low,)], [(high,)] = (store.db.execute(query.format(end), (first, last)).fetchall() for end in ("min", "max"))
    return (0, -1) if low is None or high is None else (low, high)


def _point(time: float, windows: list[history.Window]) -> Point:
    if not windows:
        return Point(time=time)
    powers = [window_power(window) for window in windows]
    wind_kw, allowance, grid_kw, load_kw, import_kw = map(mean_of_known, zip(*powers, strict=True))
    load_noise, import_noise, discomfort_noise = map(
        noise_of_mean, zip(*map(window_noise, windows, powers), strict=True)
    )
    return Point(
        time=time,
        wind_kw=wind_kw,
        allowance=allowance,
        grid_kw=grid_kw,
        load_kw=load_kw,
        import_kw=import_kw,
        discomfort=mean_of_known(map(discomfort_per_home, windows)),
        load_noise_kw=load_noise,
        import_noise_kw=import_noise,
        discomfort_noise=discomfort_noise,
        homes=mean_of_known(window.fleet_homes for window in windows),
        homes_online=mean_of_known(window.homes_listed for window in windows),
        homes_summed=mean_of_known(window.homes_summed for window in windows),
        scaled=any(map(is_scaled, windows)),
        windows_total=sum(window.cohorts for window in windows),
        windows_complete=sum(window.cohorts_complete for window in windows),
    )
