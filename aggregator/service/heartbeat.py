"""The one thing that the service's loop and the web server's thread share."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator
from typing import Any, Literal, NamedTuple

from aggregator.service.runner import Service
from aggregator.service.status import SILENT_S

Phase = Literal["starting", "running", "stalled", "ended"]

_BEAT_S = 0.5


class _Beat(NamedTuple):
    live: dict[str, Any]
    taken_at: float


class Heartbeat:
    """The service's loop leaves a copy of `Service.live()` here. The web server never touches the service itself."""

    def __init__(self) -> None:
        self._beat: _Beat | None = None
        self._ended = False

    @property
    def live(self) -> dict[str, Any] | None:
        """The last copy, however old."""
        return self._beat.live if self._beat else None

    @property
    def age_s(self) -> float:
        return time.monotonic() - self._beat.taken_at if self._beat else 0.0

    @property
    def phase(self) -> Phase:
        if self._ended:
            return "ended"
        if self._beat is None:
            return "starting"
        return "stalled" if self.age_s > SILENT_S else "running"

    def beat(self, live: dict[str, Any]) -> None:
        self._beat = _Beat(live, time.monotonic())

    @contextlib.asynccontextmanager
    async def following(self, service: Service) -> AsyncIterator[None]:
        """Enter this on the service's own loop."""

        async def follow() -> None:
            while True:
                self.beat(service.live())
                await asyncio.sleep(_BEAT_S)

        task = asyncio.create_task(follow())
        try:
            yield
        finally:
            task.cancel()
            self.beat(service.live())
            self._ended = True
