"""Slows down whoever guesses at the token."""

import ipaddress

FREE_GUESSES = 10
GUESS_S = 6
HELD_S = 1.0
"""Past the limit, a token waits this long for its answer, right or wrong. A guesser behind the operator's own proxy
thus gets one try a second on each connection, and still cannot keep the operator from a release."""
UNGUESSABLE_LENGTH = 32
"""A right token of this length, such as `zwind init` makes, never waits."""
_MOST_CLIENTS = 10_000


class GuessLimit:
    """An address may offer `FREE_GUESSES` wrong tokens at once, and one more every `GUESS_S`."""

    def __init__(self) -> None:
        self._clear_at: dict[str, float] = {}

    def is_spent(self, client: str, now: float) -> bool:
        return self._clear_at.get(_network_of(client), now) - now > (FREE_GUESSES - 1) * GUESS_S

    def note_wrong(self, client: str, now: float) -> None:
        network = _network_of(client)
        clear_at = max(now, self._clear_at.pop(network, now)) + GUESS_S
        self._clear_at[network] = min(clear_at, now + (FREE_GUESSES + 1) * GUESS_S)
        if len(self._clear_at) > _MOST_CLIENTS:
            del self._clear_at[next(iter(self._clear_at))]


def _network_of(client: str) -> str:
    """One IPv6 host has a whole /64 to choose its address from."""
    return str(ipaddress.ip_network((client.partition("%")[0], 64), strict=False)) if ":" in client else client
