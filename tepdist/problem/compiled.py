"""Numba for the hot loops, with a cache that is never stale and that a read-only install can use."""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_modules: set[str] = set()  # those that have compiled code


def subroutine(function: Function) -> Function:
    """Compile a function into its compiled callers alone, which is much quicker. From Python it runs as it is."""
    _modules.add(function.__module__)
    return cast(Function, register_jitable(error_model="numpy")(function))


def compiled(function: Function) -> Function:
    """Compile a function at its first call, or load it from the cache. It runs without Python's lock.

    Numba watches only a function's own file, though the machine code holds all that it calls. So each module's cache
    is a folder named for its source and that of every module whose compiled functions it imports.
    """
    _modules.add(function.__module__)
    folder, before = _cache_folder(function.__module__), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or before  # read only while decorating
    try:
        return cast(Function, numba.njit(function, cache=bool(folder), nogil=True, error_model="numpy"))
    finally:
        numba.config.CACHE_DIR = before


@cache
def _cache_folder(module: str) -> str | None:
    """Beside the package if that can be written, else in the user's cache. With neither, each run compiles anew."""
    name = f"{module}-{_fingerprint(module)}"
    homes = [os.environ.get("NUMBA_CACHE_DIR"), Path(__file__).parents[1] / "__pycache__"]
    homes.append(Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "tepdist"))
    for folder in (Path(home, name) for home in homes if home):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
            return str(folder)
    return None


@cache
def _fingerprint(module: str) -> str:
    names = vars(sys.modules[module])
    called = {value.__module__ for value in names.values() if callable(value) and hasattr(value, "__module__")}
    called = called & _modules - {module}
    source = Path(names["__file__"]).read_bytes() + "".join(map(_fingerprint, sorted(called))).encode()
    return hashlib.sha256(source).hexdigest()[:12]
