"""Configures the site's Mosquitto, and runs it so that it follows changes to its files."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

from common.errors import InputError
from common.files import write_atomically
from common.protocol.messages import MAX_PAYLOAD_BYTES
from common.readers.text import read_text

CONFIG_NAME = "mosquitto.conf"

_WATCHED = ("passwords", "acl", "server.pem")
_POLL_S = 0.2
_START_S = 2.0
"""Until it has set up its handlers, the signal to reload would end Mosquitto."""


def mosquitto_config(port: int) -> str:
    return f"""\
# Run it with `zwind broker`, which reloads Mosquitto when logins change. Paths are relative to this folder.
listener {port} 127.0.0.1
certfile server.pem
keyfile server.pem
tls_version tlsv1.2
# Otherwise any home could cut off the aggregator by taking its client id.
use_username_as_clientid true

allow_anonymous false
password_file passwords
acl_file acl
# Only the site's owner can read those files, so Mosquitto must not switch user. This does nothing unless root runs it.
user root

# The service and the homes ask again for whatever a restart loses.
persistence false
max_packet_size {MAX_PAYLOAD_BYTES + 1000}
# All homes answer a roll call at once. The default queue of 1,000 would drop most of the answers.
max_queued_messages 200000
max_queued_bytes 100000000
max_inflight_messages 1000
set_tcp_nodelay true
sys_interval 0

log_dest stderr
log_type error
log_type warning
log_type information
connection_messages false
"""


def run_mosquitto(folder: Path, listen: str | None) -> int:
    """Run until Mosquitto ends or this process is told to stop, and return the exit status."""
    if not (folder / CONFIG_NAME).is_file():
        raise InputError(f"{folder / CONFIG_NAME}: not here. `zwind init` makes it, unless given --broker or --nats.")
    program = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/usr/local/sbin"]))
    if program is None:
        raise InputError(
            "mosquitto is not installed. Install it (`apt install mosquitto`), or use deploy/compose.yaml."
        )
    config = read_text(folder / CONFIG_NAME, max_bytes=1_000_000)
    if listen:
        config = re.sub(r"^(listener \d+).*", lambda line: f"{line[1]} {listen}", config, count=1, flags=re.MULTILINE)
    _allow_all_files()
    with tempfile.NamedTemporaryFile(prefix="zwind-", suffix=".conf") as file:
        write_atomically(Path(file.name), config)
        loaded = _versions(folder)
        with subprocess.Popen([program, "-c", file.name], cwd=folder) as process:
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                signal.signal(number, lambda received, _frame: process.send_signal(received))
            began = time.monotonic()
            while process.poll() is None:
                time.sleep(_POLL_S)
                # A file that is missing, as in the middle of a restore, would end Mosquitto on a reload.
                found = _versions(folder)
                if found and found != loaded and time.monotonic() - began > _START_S:
                    loaded = found
                    # A reload reads the configuration again, and the system may have tidied it away by now.
                    with contextlib.suppress(OSError):
                        write_atomically(Path(file.name), config)
                    process.send_signal(signal.SIGHUP)
    if process.returncode > 0 and time.monotonic() - began < _START_S:
        raise InputError("Mosquitto did not start, for the reason above. Is the site's broker running already?")
    return 0 if process.returncode == 0 else 1


def _versions(folder: Path) -> list[tuple[int, int]] | None:
    try:
        return [(status.st_ino, status.st_mtime_ns) for status in ((folder / name).stat() for name in _WATCHED)]
    except OSError:
        return None


def _allow_all_files() -> None:
    """Each home is an open file, and the usual limit is 1,024."""
    import resource

    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
