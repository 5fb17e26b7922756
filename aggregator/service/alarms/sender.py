"""Keeps one destination informed, on a thread of its own, so that a slow one holds up nothing else."""

import logging
import threading
from collections.abc import Mapping

from aggregator.service.alarms.destinations import DeliveryError, Destination
from aggregator.service.alarms.notices import notices_due

log = logging.getLogger(__name__)

FIRST_RETRY_S = 5.0
_LONGEST_RETRY_S = 300.0


class Sender:
    """It sends the difference between what stands and what was `told`, so no queue grows while it cannot."""

    def __init__(self, destination: Destination, told: Mapping[str, str]) -> None:
        self.destination, self.told = destination, dict(told)
        self.problem: str | None = None
        self._standing = self.told
        self._changed, self._stopped = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="notices", daemon=True)
        self._thread.start()

    def offer(self, standing: dict[str, str]) -> None:
        self._standing = standing
        self._changed.set()

    def stop(self) -> None:
        self._stopped.set()
        self._changed.set()
        self._thread.join(timeout=1.0)

    def _run(self) -> None:
        retry_s = FIRST_RETRY_S
        while self._changed.wait() and not self._stopped.is_set():
            self._changed.clear()
            try:
                self._send_due()
            except Exception as error:
                # Any failure must leave this thread trying. An unforeseen one's text may hold the address.
                cause = error if isinstance(error, DeliveryError) else type(error).__name__
                problem = f"{self.destination.label}: {cause}"
                if problem != self.problem:
                    log.error("a notice waits for %s", problem, extra={"event": "notice-failed"})
                self.problem = problem
                self._stopped.wait(retry_s)
                retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
                self._changed.set()
            else:
                self.problem, retry_s = None, FIRST_RETRY_S

    def _send_due(self) -> None:
        for notice in notices_due(self.told, self._standing):
            self.destination.send(notice)
            others = {code: text for code, text in self.told.items() if code != notice.alarm}
            self.told = others | ({notice.alarm: notice.message} if notice.state == "firing" else {})
            extra = {"event": "notice", "alarm": notice.alarm, "state": notice.state}
            log.info("told %s that the %s alarm is %s", self.destination.label, notice.alarm, notice.state, extra=extra)
