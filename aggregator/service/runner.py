"""Runs the aggregator on a broker and a clock."""

import asyncio
import contextlib
import logging
import sqlite3
from typing import Self

from aggregator.service.aggregator import Aggregator
from aggregator.service.history import last_window
from aggregator.service.settings import FeedWind
from aggregator.service.site import Site, read_identity
from aggregator.service.store import StoreError
from aggregator.service.wind import Feed, Wind, wind_from
from common.clock import Clock
from common.errors import InputError
from common.mqtt import Broker, Connection, Message
from common.protocol.envelope import RefusedError
from common.protocol.topics import Topics

log = logging.getLogger(__name__)

MAX_QUEUED = 50_000
_TICK_S = 1.0
_BATCH_S = 0.02
_NOTE_S = 10.0


class SiteClock:
    """The wall clock, except that it never goes back: homes answer a window number only once."""

    def __init__(self, clock: Clock, not_before: float) -> None:
        self._clock = clock
        self._offset_s = not_before - clock.monotonic()

    def now(self) -> float:
        monotonic = self._clock.monotonic()
        self._offset_s = max(self._offset_s, self._clock.wall() - monotonic)
        return monotonic + self._offset_s

    @property
    def ahead_s(self) -> float:
        return self.now() - self._clock.wall()


class Service:
    """Use it with `async with`. Then await `run`, or call `tick` yourself to drive it on simulated time."""

    def __init__(self, site: Site, clock: Clock, wind: Wind | None = None, *, durable: bool = True) -> None:
        settings = site.settings
        with contextlib.ExitStack() as stack:
            store = stack.enter_context(site.open_store(busy_s=2.0, durable=durable))
            stack.callback(_lock(site).close)
            identity = read_identity(store)
            self.clock = SiteClock(clock, ((last_window(store) or -1) + 1) * identity.timing.window_s)
            self.wind = wind or wind_from(settings.wind, settings.seed)
            self.aggregator = Aggregator(site, store, self.wind, self.clock.now())
            self._connect(identity.site)
            self._stack = contextlib.AsyncExitStack()
            self._stack.enter_context(stack.pop_all())
        self.woken = asyncio.Event()
        """Set when messages have brought work that should not wait for the next tick."""

    def _connect(self, site_id: str) -> None:
        settings = self.aggregator.settings
        topics, self.feed_connection, self.feed_topic = [self.aggregator.subscription], None, None
        if isinstance(self.wind, Feed) and isinstance(feed := settings.wind, FeedWind):
            self.feed_topic = feed.topic or feed_topic_of(site_id)
            if feed.broker is None:
                topics.append(self.feed_topic)
            else:
                broker = Broker(
                    [feed.broker], feed.username, feed.password.get_secret_value() if feed.password else None
                )
                self.feed_connection = Connection(
                    broker, f"zwind-{site_id}-wind", self._receive, topics=[self.feed_topic]
                )
        self.connection = Connection(
            settings.broker,
            f"zwind-{site_id}-aggregator",
            self._receive,
            self.repeat,
            topics=topics,
            max_queued=MAX_QUEUED,
            keepalive_s=30,
        )

    async def __aenter__(self) -> Self:
        self.tick()
        for connection in (self.connection, self.feed_connection):
            if connection:
                await self._stack.enter_async_context(connection)
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            self.aggregator.tick(self.clock.now(), online=False)
            self._note(running=False)
        finally:
            await self._stack.aclose()

    async def run(self) -> None:
        """Tick until cancelled, on the second so that slots and windows begin on time."""
        noted_at, noted = 0.0, None
        while True:
            self.tick()
            now = self.clock.now()
            if now - noted_at >= _NOTE_S or noted != self.problems():
                noted_at, noted = now, self.problems()
                self._note()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self.woken.wait(), _TICK_S - self.clock.now() % _TICK_S)
                # Sums that finish close together share one write to the disk.
                await asyncio.sleep(_BATCH_S)

    def tick(self) -> None:
        self.woken.clear()
        self._publish(self.aggregator.tick(self.clock.now(), online=self.connection.ready))
        if self.aggregator.has_work and self.connection.ready:
            self.woken.set()

    def repeat(self) -> None:
        self._publish(self.aggregator.repeat(self.clock.now()))

    def problems(self) -> dict[str, str]:
        """What only the running service can know to be wrong, by a fixed code."""
        found = {"broker": self.connection.problem, "store": self.aggregator.store_problem}
        if self.aggregator.signaller.wind_kw is None:
            cause = self.feed_connection.problem if self.feed_connection else None
            found["wind"] = f"no fresh wind power on {self.feed_topic}, so the allowance is 0" + (
                f" ({cause})" if cause else ""
            )
        if self.clock.ahead_s > 60:
            found["clock"] = f"the system clock is {self.clock.ahead_s / 60:,.0f} min behind the site's stored time"
        return {code: text for code, text in found.items() if text}

    def live(self) -> dict[str, object]:
        """The present moment, as `zwind status` and the dashboard show it."""
        aggregator = self.aggregator
        signal = aggregator.signaller.signal
        return {
            "time": self.clock.now(),
            "wind_kw": aggregator.signaller.wind_kw,
            "allowance": signal.allowance if signal else 0.0,
            "problems": self.problems(),
            "accepted": dict(aggregator.accepted),
            "refused": dict(aggregator.refused),
            "unsent": self.connection.dropped,
        }

    def _note(self, *, running: bool = True) -> None:
        store = self.aggregator.store
        with contextlib.suppress(StoreError), store.transaction():
            store.set("live", self.live() | {"noted_at": self.clock.now() - self.clock.ahead_s} if running else None)

    def _receive(self, message: Message) -> None:
        now = self.clock.now()
        if message.topic == self.feed_topic and isinstance(self.wind, Feed):
            try:
                self.wind.receive(now, message)
            except RefusedError as refusal:
                self.aggregator.refused[str(refusal)] += 1
            return
        if answers := self.aggregator.receive(now, message):
            self._publish(answers)
        if self.aggregator.has_work:
            self.woken.set()

    def _publish(self, messages: list[Message]) -> None:
        for message in messages:
            self.connection.publish(message.topic, message.payload)


def feed_topic_of(site_id: str) -> str:
    """Where live wind power is expected unless the settings name another topic."""
    return f"{Topics(site_id).prefix}/wind"


def _lock(site: Site) -> sqlite3.Connection:
    """Two services on one site would announce two rosters. SQLite's lock is portable, and dies with its process."""
    lock = sqlite3.connect(site.database_path.with_name("serve.lock"), timeout=1.0, isolation_level=None)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError:
        lock.close()
        raise InputError(f"{site.folder}: a service is running on this site already. Stop that one first.") from None
    return lock
