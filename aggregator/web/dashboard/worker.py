"""Store work for the web server, on a thread with a connection of its own."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, Self, TypeVar

from aggregator.service.site.folder import Site
from aggregator.service.site.store import Store

Result = TypeVar("Result")

_BUSY_S = 10.0
_LONGEST_REST_S = 0.5


class StoreWorker:
    """Runs one job at a time, and after each rests for `rest` times the processor time that it took.

    Python runs one thread at a time, and a thread that never pauses makes every socket call of the MQTT loop wait
    for its turn. Long work is therefore cut into short jobs, which also keeps a slow client from holding a read
    transaction open, under which the write-ahead log would grow.
    """

    def __init__(self, site: Site, *, rest: float) -> None:
        self._site, self._rest = site, rest
        self._thread = ThreadPoolExecutor(1, "store")
        self._store: Store | None = None
        self._rested_at = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.submit(self._close)
        self._thread.shutdown()

    async def run(self, job: Callable[[Store], Result]) -> Result:
        return await asyncio.wrap_future(self._thread.submit(self._run, job))

    def _close(self) -> None:
        if self._store:
            self._store.db.close()

    def _run(self, job: Callable[[Store], Result]) -> Result:
        time.sleep(max(0.0, self._rested_at - time.monotonic()))
        self._store = self._store or self._site.open_store(busy_s=_BUSY_S)
        began = time.thread_time()
        try:
            return job(self._store)
        finally:
            self._rested_at = time.monotonic() + min(_LONGEST_REST_S, self._rest * (time.thread_time() - began))


class Cached(Generic[Result]):
    """A job whose answer serves for ten times as long as it took, or until the operator changes something.

    A small site is thus always fresh, and a huge one is not counted anew for each open page.
    """

    def __init__(self, job: Callable[[Store], Result]) -> None:
        self._job = job
        self._kept: tuple[Any, float, Result] | None = None

    def __call__(self, store: Store) -> Result:
        revision, began = store.get("revision"), time.monotonic()
        if self._kept is None or self._kept[0] != revision or began >= self._kept[1]:
            result = self._job(store)
            self._kept = revision, began + 10 * (time.monotonic() - began), result
        return self._kept[2]
