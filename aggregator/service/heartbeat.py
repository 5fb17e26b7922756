"""The one thing that the service's loop shares with the web server's thread and the alarms'."""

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
        self.undelivered: str | None = None
        """Why notices of alarms are not getting through, as the thread that watches them last saw it."""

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

    @property
    def alarms(self) -> dict[str, str]:
        """Those that the service's loop cannot raise itself."""
        stalled = f"the aggregator has been stalled for {self.age_s:,.0f} s"
        found = {
            "service": {"starting": "the aggregator is still starting", "stalled": stalled}.get(self.phase),
            "notices": self.undelivered and f"alarms are not reaching {self.undelivered}",
        }
        return {code: text for code, text in found.items() if text}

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
