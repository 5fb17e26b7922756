"""Loopback ports, and room for one socket a home."""

import socket

from common.errors import InputError


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port: int = probe.getsockname()[1]
    return port


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def allow_connections(count: int) -> None:
    """Raise this process's limit on open files, which its children inherit, or refuse."""
    import resource

    needed = count + 100
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < needed:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
        except (ValueError, OSError):
            raise InputError(
                f"{count:,} homes need {needed:,} open files, and this system allows {hard:,}. "
                "Use fewer --homes, or raise `ulimit -Hn`."
            ) from None
