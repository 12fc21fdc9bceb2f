"""How the hot loops in the files `kernel_*.py` are compiled: cached, and free of the interpreter's lock."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Where a kernel makes no arrays, reference counts would only slow both the compiler and the loop.
_LEAN = {"_nrt": False, "error_model": "numpy"}
_uncached: list[str] = []


def inner(function: Function, allocates: bool = False) -> Function:
    """A function that only compiled code calls. Leaving out Python's way in shortens the first run."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **({} if allocates else _LEAN))(
        function
    )


def entry(function: Function, allocates: bool = False) -> Function:
    """A function that Python calls. It is cached beside the source, or else in the user's cache folder."""
    # Numba watches only the entry's own file; this name makes a change in a kernel beside it miss the cache.
    sources = sorted(Path(function.__code__.co_filename).parent.glob("kernel_*.py"))
    function.__qualname__ += f"_{zlib.crc32(b''.join(path.read_bytes() for path in sources)):08x}"
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **({} if allocates else _LEAN))(function)
    try:
        compiled.enable_caching()
    except RuntimeError:
        _uncached.append(function.__name__)
    return compiled


allocating_inner = partial(inner, allocates=True)
allocating_entry = partial(entry, allocates=True)


class _Announcer(event.Listener):
    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell, self.has_compiled = tell, False

    def on_start(self, _event: event.Event) -> None:
        if not self.has_compiled:
            self.has_compiled = True
            when = "on every run until NUMBA_CACHE_DIR names a writable folder" if _uncached else "once"
            self._tell(f"Compiling the solver, {when}: about 10 s on top of the time limit")

    def on_end(self, _event: event.Event) -> None:
        pass


@contextmanager
def announced(tell: Callable[[str], None]) -> Iterator[_Announcer]:
    """Says why the user waits, if the cache does not hold what is called meanwhile."""
    with event.install_listener("numba:compile", _Announcer(tell)) as announcer:
        yield announcer
