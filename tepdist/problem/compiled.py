"""Numba for the hot loops, with a cache that is never stale and that a read-only install can use.

Compiled functions avoid `:=`, which Numba fails on, and whole-array expressions, which are slow to compile.
"""

import hashlib
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

as_int = cast(Callable[[Any], int], np.int64)
as_bool = cast(Callable[[Any], bool], np.bool_)
"""Numba compiles a subroutine again for each type of argument, and for each literal, so its callers cast those."""

_modules: set[str] = set()  # those that have compiled code
_parts: list[Callable[..., Any]] = []  # of kernels, as far as Numba has yet to hear of them
_registering = threading.Lock()


def subroutine(function: Function) -> Function:
    """Compile a function into its compiled callers alone, which is much quicker. From Python it runs as it is."""
    from numba.extending import register_jitable

    _modules.add(function.__module__)
    return cast(Function, register_jitable(error_model="numpy")(function))


class Kernel:
    """A function that runs as plain Python, or compiled. Numba is not loaded until `native` is first read."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.plain = function

    @cached_property
    def native(self) -> Callable[..., Any]:
        from numba.extending import register_jitable

        with _registering:
            while _parts:  # with no count of references, a call costs no more than in C
                register_jitable(error_model="numpy", _nrt=False, no_cpython_wrapper=True)(_parts.pop())
            return compiled(self.plain)

    def chosen(self, native: bool) -> Callable[..., Any]:
        return self.native if native else self.plain


def kernel_part(function: Function) -> Function:
    """A subroutine of a `Kernel`. It may make no array."""
    _modules.add(function.__module__)
    _parts.append(function)
    return function


def compiled(function: Function) -> Function:
    """Compile a function at its first call, or load it from the cache. It runs without Python's lock.

    Numba watches only a function's own file, though the machine code holds all that it calls. So each module's cache
    is a folder named for its source and that of every module whose compiled functions it imports.
    """
    import numba

    _modules.add(module := function.__module__)
    folder, before = cache_folder(f"{module}-{_fingerprint(module)}"), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or before)  # read only while decorating
    try:
        return cast(Function, numba.njit(function, cache=bool(folder), nogil=True, error_model="numpy"))
    finally:
        numba.config.CACHE_DIR = before


def user_cache() -> str:
    return os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")


def cache_folder(name: str) -> Path | None:
    """Beside the package if that can be written, else in the user's cache. With neither, each run compiles anew."""
    homes = os.environ.get("NUMBA_CACHE_DIR"), Path(__file__).parents[1] / "__pycache__", Path(user_cache(), "tepdist")
    for folder in (Path(home, name) for home in homes if home):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
            return folder
    return None


@cache
def _fingerprint(module: str) -> str:
    names = vars(sys.modules[module])
    called = {value.__module__ for value in names.values() if callable(value) and hasattr(value, "__module__")}
    imported = "".join(map(_fingerprint, sorted(called & _modules - {module})))
    return hashlib.sha256(Path(names["__file__"]).read_bytes() + imported.encode()).hexdigest()[:12]
