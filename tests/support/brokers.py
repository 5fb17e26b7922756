"""Real brokers on free loopback ports."""

import asyncio
import os
import shutil
import subprocess
import sys
import time

from common.network.sockets import free_port, is_listening

MOSQUITTO = shutil.which("mosquitto", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")


def wait_until(condition, what="the condition", timeout_s=60):
    """Poll until `condition` returns something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return result


async def until(condition, what="the condition", timeout_s=60):
    """`wait_until` that lets an event loop run meanwhile."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        await asyncio.sleep(0.01)
    return result


class Broker:
    """Mosquitto where it is installed and the embedded broker otherwise. A restart forgets everything."""

    def __init__(self, folder):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._command = [sys.executable, "-m", "aggregator.demo.broker", str(self.port)]
        if MOSQUITTO:
            config = folder / f"mosquitto-{self.port}.conf"
            config.write_text(
                f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
                "max_queued_messages 100000\nmax_inflight_messages 1000\nset_tcp_nodelay true\n"
            )
            self._command = [MOSQUITTO, "-c", str(config)]

    def start(self):
        self._process = subprocess.Popen(
            self._command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        wait_until(lambda: is_listening(self.port), "the broker")

    def kill(self):
        self._process.kill()
        self._process.wait()
        self._process.stdin.close()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
