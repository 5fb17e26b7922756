"""Two guards against a hung control loop: a thread of the agent's own, and systemd's watchdog behind it."""

import contextlib
import os
import socket
import threading
import time
from collections.abc import Callable

HUNG_EXIT_CODE = 70
_DEFAULT_PATIENCE_S = 30.0


class Watchdog:
    """Without a `beat` for two thirds of systemd's WatchdogSec, it calls `on_hang` and ends the process."""

    def __init__(self, on_hang: Callable[[], None]) -> None:
        self._on_hang = on_hang
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        micros = os.environ.get("WATCHDOG_USEC", "")
        self._patience_s = 2 / 3 * (int(micros) / 1e6 if micros.isdecimal() and int(micros) else _DEFAULT_PATIENCE_S)
        self._beat_at = time.monotonic()

    def start(self) -> None:
        self.beat()
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()
        self.notify("READY=1")

    def beat(self) -> None:
        self._beat_at = time.monotonic()
        self.notify("WATCHDOG=1")

    def notify(self, state: str) -> None:
        """Tell systemd, as sd_notify(3) does."""
        if self._address:
            address = "\0" + self._address[1:] if self._address.startswith("@") else self._address
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(state.encode(), socket.MSG_DONTWAIT, address)

    def _watch(self) -> None:
        while (left_s := self._beat_at + self._patience_s - time.monotonic()) > 0:
            time.sleep(left_s)
        try:
            self._on_hang()
            # The log may be the very thing that hangs.
            os.set_blocking(2, False)
            os.write(2, b"error: the control loop hung, so the agent ends with the relay in its safe state.\n")
        finally:
            os._exit(HUNG_EXIT_CODE)
