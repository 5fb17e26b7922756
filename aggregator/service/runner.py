"""Runs the aggregator on a broker and a clock."""

import asyncio
import contextlib
import logging
import secrets
from typing import Self

from aggregator.service.aggregator import Aggregator
from aggregator.service.collection.history import last_window
from aggregator.service.enrolment.logins import feed_topic_of
from aggregator.service.site.clock import SiteClock
from aggregator.service.site.folder import Site, read_identity
from aggregator.service.site.settings import FeedWind, load_settings
from aggregator.service.site.store import StoreError
from aggregator.service.supply.wind import Feed, Wind, wind_from
from common.clock import Clock
from common.errors import InputError
from common.network.mqtt import Broker, Connection, Message
from common.protocol.envelope import RefusedError

log = logging.getLogger(__name__)

MAX_QUEUED = 50_000
_TICK_S = 1.0
_BATCH_S = 0.02
_NOTE_S = 10.0


class Service:
    """Use it with `async with`. Then await `run`, or call `tick` yourself to drive it on simulated time."""

    def __init__(self, site: Site, clock: Clock, wind: Wind | None = None, *, durable: bool = True) -> None:
        settings = site.settings
        with contextlib.ExitStack() as stack:
            store = stack.enter_context(site.open_store(busy_s=2.0, durable=durable))
            stack.callback(site.lock().close)
            identity = read_identity(store)
            called_until = ((last_window(store) or -1) + 1) * identity.timing.window_s
            self.clock = SiteClock(clock, max(called_until, store.get("site_time", 0.0)))
            self.wind = wind or wind_from(settings.wind, settings.seed)
            self.aggregator = Aggregator(site, store, self.wind, self.clock.now())
            self._connect(identity.site)
            self._revision: int = store.get("revision", 0)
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
            # Some brokers let any login take any client id, and so push out a client whose id can be guessed.
            f"zwind-{site_id}-aggregator-{secrets.token_hex(4)}",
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
            self._renew_secrets()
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
        if self.aggregator.signaller.wind_kw is None and isinstance(self.wind, Feed):
            cause = (self.feed_connection and self.feed_connection.problem) or self.wind.problem
            found["wind"] = f"no fresh wind power on {self.feed_topic}, so the allowance is 0" + (
                f" ({cause})" if cause else ""
            )
        found["clock"] = self.clock.problem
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

    def _renew_secrets(self) -> None:
        """Take up a rotated token or broker password. Other settings hold until the next start."""
        site, settings = self.aggregator.site, self.aggregator.settings
        revision = self.aggregator.store.get("revision", 0)
        if revision == self._revision:
            return
        self._revision = revision
        try:
            found = load_settings(site.settings_path, site.secrets_folder)
            # A secret whose file has gone stays in force: without a token the dashboard would be open.
            settings.token, settings.password = found.token or settings.token, found.password or settings.password
            self.connection.broker = settings.broker
        except (InputError, OSError) as error:
            log.error("keeping the token and the password in use: %s", error)

    def _note(self, *, running: bool = True) -> None:
        store = self.aggregator.store
        with contextlib.suppress(StoreError), store.transaction():
            store.set("site_time", self.clock.now())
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
