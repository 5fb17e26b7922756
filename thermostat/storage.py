"""The state folder, and a writer that keeps a slow or failing disk away from the control loop."""

import asyncio
import logging
import os
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from common.files import write_atomically
from common.readers.documents import read_json, validate

log = logging.getLogger(__name__)

RETRY_S = 60.0
DISK_WAIT_S = 3.0

State = TypeVar("State", bound=BaseModel)


def hand_over(path: Path) -> None:
    """Give a file that root has made to the owner of its folder, which is the user that the agent runs as."""
    if os.name == "posix" and os.geteuid() == 0:
        folder = path.parent.stat()
        os.chown(path, folder.st_uid, folder.st_gid, follow_symlinks=False)


def write_private(path: Path, content: str) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_atomically(path, content, mode=0o600)
    hand_over(path)


def save_state(path: Path, state: BaseModel) -> None:
    write_private(path, state.model_dump_json(exclude_none=True) + "\n")


def load_state(model: type[State], path: Path) -> State:
    """The model's defaults, if there is no file yet."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return model()
    return validate(model, read_json(path), path)


class StateWriter:
    """Writes only when the state has changed, one write at a time, and the newest wins.

    `loss` completes the alarm "cannot write the file, so ...".
    """

    def __init__(self, path: Path, on_disk: BaseModel | None, loss: str) -> None:
        self._path, self._on_disk, self._loss = path, on_disk, loss
        self._tried, self._retry_at = on_disk, 0.0
        self._task: asyncio.Task[None] | None = None
        self.problem: str | None = None

    def keep(self, state: BaseModel, now: float) -> None:
        if state == self._on_disk:
            self.problem = None
        elif (self._task is None or self._task.done()) and (state != self._tried or now >= self._retry_at):
            self._tried, self._retry_at = state, now + RETRY_S
            self._task = asyncio.create_task(self._write(state))

    async def flush(self, state: BaseModel) -> bool:
        """Wait a while for the disk. Returns whether it holds `state`."""
        # One round for a write already under way, and one for this.
        for _ in range(2):
            self.keep(state, self._retry_at)
            if self._task:
                await asyncio.wait([self._task], timeout=DISK_WAIT_S / 2)
        return state == self._on_disk

    async def _write(self, state: BaseModel) -> None:
        try:
            await asyncio.to_thread(save_state, self._path, state)
        except OSError as error:
            self.problem = f"cannot write {self._path} ({error.strerror}), so {self._loss}"
        except Exception as error:
            log.exception("writing %s failed", self._path)
            self.problem = f"cannot write {self._path} ({error!r}), so {self._loss}"
        else:
            self._on_disk, self.problem = state, None
