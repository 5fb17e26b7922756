"""Stop cleanly when the system asks."""

import asyncio
import contextlib
import signal
from collections.abc import Coroutine
from typing import Any


async def until_stopped(work: Coroutine[Any, Any, object]) -> bool:
    """Run `work` until it ends, which gives True, or until SIGINT or SIGTERM cancels it, which gives False."""
    task = asyncio.create_task(work)
    for number in (signal.SIGINT, signal.SIGTERM):
        # Windows has no such handlers. There, asyncio itself turns Ctrl-C into a cancellation.
        with contextlib.suppress(NotImplementedError):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    await asyncio.wait([task])
    if task.cancelled():
        return False
    task.result()
    return True
