"""Limits how often a home may say hello, without letting replays of its hellos use up its share."""

from common.protocol.envelope import RefusedError

RATE_LIMIT = 100
"""The most hellos answered for one home in `RATE_PERIOD_S`."""
RATE_PERIOD_S = 10.0

_MOST_REMEMBERED = 10_000
"""Nonces of one home: several years of its hellos."""


class HelloLimit:
    """A nonce counts once. Nonces are kept for one period, and for good for a home that has ever passed the limit.

    Whoever replays a long recording therefore delays the home's own hello by one period, once.
    """

    def __init__(self) -> None:
        self._period = -1
        self._counts: dict[str, int] = {}
        self._nonces: dict[str, dict[str, None]] = {}
        self._flooded: set[str] = set()

    def admit(self, now: float, home: str, nonce: str) -> None:
        """For a hello whose seal is good, so that no forger can use up a home's share either. Raises RefusedError."""
        if (period := int(now // RATE_PERIOD_S)) != self._period:
            self._period, self._counts = period, {}
            self._nonces = {name: self._nonces[name] for name in self._flooded}
        seen = self._nonces.setdefault(home, {})
        if nonce in seen:
            raise RefusedError("replayed")
        seen[nonce] = None
        if len(seen) > _MOST_REMEMBERED:
            del seen[next(iter(seen))]
        self._counts[home] = count = self._counts.get(home, 0) + 1
        if count >= RATE_LIMIT:
            self._flooded.add(home)
        if count > RATE_LIMIT:
            raise RefusedError("too frequent")
