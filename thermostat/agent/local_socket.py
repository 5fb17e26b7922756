"""How the command line reaches the running agent: one line of JSON each way over a Unix socket.

The socket is in Linux's abstract namespace. It needs no disk, vanishes with the process, and lets only one agent run
for a state folder. It has no file permissions either, so the agent checks who is calling.
"""

import asyncio
import contextlib
import errno
import hashlib
import json
import os
import socket
import struct
import sys
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from common.errors import InputError

TIMEOUT_S = 10.0

Answer = dict[str, Any]


def _address(state_dir: Path) -> str:
    return "\0zwind-thermostat-" + hashlib.sha256(bytes(state_dir)).hexdigest()[:24]


def claim(state_dir: Path) -> socket.socket:
    """Become the one agent of this state folder."""
    if sys.platform != "linux":
        raise InputError("the agent runs on Linux only. `replay` and `simulate` run anywhere.")
    listener = socket.socket(socket.AF_UNIX)
    try:
        listener.bind(_address(state_dir))
    except OSError as error:
        listener.close()
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"an agent is already running for {state_dir}. Stop it first.") from None
        raise
    return listener


async def serve(listener: socket.socket, answer: Callable[[Any], Awaitable[Answer]]) -> asyncio.Server:
    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, ValueError, RecursionError):
            async with asyncio.timeout(TIMEOUT_S):
                question = json.loads(await reader.readline())
                try:
                    _check_caller(writer.get_extra_info("socket"))
                    reply = await answer(question)
                except InputError as error:
                    reply = {"error": str(error)}
                writer.write(json.dumps(reply).encode() + b"\n")
                await writer.drain()

    return await asyncio.start_unix_server(converse, sock=listener)


def _check_caller(connection: socket.socket) -> None:
    _, user, _ = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    if user not in (0, os.geteuid()):
        raise InputError("only root and the agent's own user may talk to it. Use sudo.")


def ask_agent(state_dir: Path, question: Answer) -> Answer | None:
    """The agent's answer, or None if none is running."""
    if sys.platform != "linux":
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(TIMEOUT_S)
        try:
            connection.connect(_address(state_dir))
            connection.sendall(json.dumps(question).encode() + b"\n")
            with connection.makefile("rb") as lines:
                reply: Answer = json.loads(lines.readline())
        except ConnectionRefusedError:
            return None
        except (OSError, ValueError):
            raise InputError("the agent does not answer. Try again, or restart it.") from None
    if "error" in reply:
        raise InputError(reply["error"])
    return reply
