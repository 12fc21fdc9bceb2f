"""How the hot loops are compiled: small, cached, and free of the interpreter's lock."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counts would only slow both the compiler and the loop.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = sorted(Path(__file__).parent.glob("kernel_*.py"))
_VERSION = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES))


def inner(function: Function) -> Function:
    """A function that only compiled code calls."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def entry(function: Function) -> Function:
    """A function that Python calls. It is cached beside the source, or else in the user's cache folder."""
    # Numba watches only the entry's own file; this name makes a change in any kernel miss the cache.
    function.__qualname__ += f"_{_VERSION:08x}"
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder can be written: compile on every run
        compiled.enable_caching()
    return compiled
