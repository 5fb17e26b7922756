"""The embedded broker, as a child process. It has no logins and no ACL, so it serves only the demo and the tests."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from aggregator.demo.child import child_process
from common.network.sockets import free_port, is_listening

_START_S = 60.0


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Yields the address of a broker on a free loopback port."""
    port = free_port()
    with child_process(__name__, str(port)) as process:
        deadline = time.monotonic() + _START_S
        while not is_listening(port):
            if process.poll() is not None or time.monotonic() > deadline:
                raise ChildProcessError("the embedded broker did not start. Name another with --broker")
            time.sleep(0.02)
        yield f"mqtt://127.0.0.1:{port}"


def _serve(port: int) -> None:
    from iotcore.iotcore import IotCoreBroker

    # It reports every packet as an error.
    logging.disable()
    IotCoreBroker(listen="127.0.0.1", port=port, max_connections=20_000).start()
    sys.stdin.read()
    # The broker's threads cannot be asked to stop.
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
