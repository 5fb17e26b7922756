"""How much more memory this process can have."""

import contextlib
import math
import re
from pathlib import Path

from common.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _number_in(path: str, pattern: str) -> float | None:
    with contextlib.suppress(OSError):
        if found := re.search(pattern, Path(path).read_text(), re.MULTILINE):
            return float(found[1])
    return None


def spare_bytes() -> float:
    """The least of what the machine has free, a container's limit and `ulimit -v`. Infinite where none is known."""
    used_kb = [_number_in("/proc/self/status", rf"^{name}:\s*(\d+)") or 0.0 for name in ("VmRSS", "VmSize")]
    spare = [1024 * (_number_in("/proc/meminfo", r"^MemAvailable:\s*(\d+)") or math.inf)]
    spare += [(_number_in(path, r"^(\d+)$") or math.inf) - 1024 * used_kb[0] for path in _CONTAINER_LIMITS]
    spare += [(_number_in("/proc/self/limits", r"^Max address space\s*(\d+)") or math.inf) - 1024 * used_kb[1]]
    return max(0.0, min(spare))


def check_memory(homes: int, bytes_a_home: int) -> None:
    """Refuse a fleet at once, where the system would otherwise kill the process without a word."""
    if homes * bytes_a_home > (spare := spare_bytes()):
        raise InputError(
            f"{homes:,} homes need about {homes * bytes_a_home / 1e9:.1f} GB of memory, and {spare / 1e9:.1f} GB is "
            "free. Choose fewer homes: the figures per home hardly change beyond 10,000."
        )
