"""How the kernels of Li et al. are compiled. Unlike the default solver's, they allocate arrays."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def helper(function: Function) -> Function:
    """Only compiled code may call it. Leaving out Python's way in shortens the first run."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


def kernel(function: Function) -> Function:
    """Cached on disk where a folder can be written. The cache notices edits to the kernel's own file only."""
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):
        dispatcher.enable_caching()
    return dispatcher
