"""Child processes that cannot outlive the demo."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def child_process(module: str, *arguments: str) -> Iterator[subprocess.Popen[str]]:
    """Run a module that exits when its standard input ends, which covers a parent that is killed outright.

    The child has a session of its own, so Ctrl-C reaches only the parent, which then ends it. `-P` keeps a user's
    folder named `common` or `thermostat` from standing in for ours.
    """
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        process.kill()
        with contextlib.suppress(BrokenPipeError):
            process.communicate()
