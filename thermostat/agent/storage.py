"""The state folder, and a writer that keeps a slow or failing disk away from the control loop."""

import asyncio
import os
from pathlib import Path

from common.files import write_atomically
from thermostat.overrides import Overrides

RETRY_S = 60.0


def hand_over(path: Path) -> None:
    """Give a file that root has made to the owner of its folder, which is the user that the agent runs as."""
    if os.name == "posix" and os.geteuid() == 0:
        folder = path.parent.stat()
        os.chown(path, folder.st_uid, folder.st_gid, follow_symlinks=False)


def write_private(path: Path, content: str) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_atomically(path, content, mode=0o600)
    hand_over(path)


def save_overrides(path: Path, overrides: Overrides) -> None:
    write_private(path, overrides.model_dump_json(exclude_none=True) + "\n")


class OverridesWriter:
    """Writes only when the overrides have changed, one write at a time, and the newest wins."""

    def __init__(self, path: Path, on_disk: Overrides | None) -> None:
        self._path, self._on_disk = path, on_disk
        self._tried, self._retry_at = on_disk, 0.0
        self._task: asyncio.Task[None] | None = None
        self.problem: str | None = None

    def keep(self, overrides: Overrides, now: float) -> None:
        if overrides == self._on_disk:
            self.problem = None
        elif (self._task is None or self._task.done()) and (overrides != self._tried or now >= self._retry_at):
            self._tried, self._retry_at = overrides, now + RETRY_S
            self._task = asyncio.create_task(self._write(overrides))

    async def flush(self, overrides: Overrides, timeout_s: float) -> bool:
        """Wait a while for the disk. Returns whether it holds `overrides`."""
        # One round for a write already under way, and one for this.
        for _ in range(2):
            self.keep(overrides, self._retry_at)
            if self._task:
                await asyncio.wait([self._task], timeout=timeout_s / 2)
        return overrides == self._on_disk

    async def _write(self, overrides: Overrides) -> None:
        try:
            await asyncio.to_thread(save_overrides, self._path, overrides)
        except OSError as error:
            self.problem = f"cannot write {self._path} ({error.strerror}), so a restart would forget your changes"
        else:
            self._on_disk, self.problem = overrides, None
