"""Compile the kernels with numba, around the very functions that a device calls."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from common.control import hygiene, law, meter_loop, on_off, physics, run_effect, set_point, tank
from common.scenario import chains, hot_water

Function = TypeVar("Function", bound=Callable[..., Any])

# Python's check for division by zero and a fixed order of sums would each keep a loop from using vector instructions.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}

_SHARED = (hot_water, hygiene, law, meter_loop, on_off, physics, run_effect, set_point, tank)
_SOURCES = [Path(str(module.__file__)) for module in (*_SHARED, chains)]
_SOURCES += sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(source.read_bytes() for source in _SOURCES)).hexdigest()[:12]


def inlined(function: Function) -> Function:
    """Let kernels call `function`. It stays an ordinary function for Python."""
    return cast("Function", register_jitable(**_OPTIONS, forceinline=True)(function))


def kernel(function: Function, **options: bool) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk where any folder is writable."""
    # numba watches only the kernel's own file. It names the cache after the function, so the name carries the rest.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast("Function", numba.njit(**_OPTIONS, **options, nogil=True, cache=True)(function))
    except RuntimeError:
        return cast("Function", numba.njit(**_OPTIONS, **options, nogil=True)(function))


def stepping_kernel(function: Function) -> Function:
    """A kernel that makes no array. It can go without counting references, which costs as much as a block's step."""
    return kernel(function, _nrt=False)


for _module in _SHARED:
    for _member in vars(_module).values():
        if inspect.isfunction(_member) and _member.__module__ == _module.__name__:
            inlined(_member)
inlined(chains.next_stream)
inlined(chains.draw_stay)
