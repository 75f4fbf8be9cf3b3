"""Ctrl-C. It ends a command at once, except where there is something to tidy or to save.

Python's own way, an exception, waits for HiGHS to return, and during an import it may be swallowed or turn into
another error. So it is used only inside `unwinding`.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

INTERRUPTED = 128 + signal.SIGINT
WATCHER = "ctrl-c"
TIDY_SECONDS = 2.0

_grace_seconds: float | None = 0.0  # from a Ctrl-C until the process is ended; None for as long as it needs


@contextmanager
def ending_at_once() -> Iterator[None]:
    global _grace_seconds
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # a shell has its background jobs ignore Ctrl-C
        return
    _grace_seconds = 0.0
    signal.signal(signal.SIGINT, _end)
    heard, told = os.pipe()
    os.set_blocking(told, False)
    before = signal.set_wakeup_fd(told, warn_on_full_buffer=False)
    threading.Thread(target=_watch, args=(heard,), name=WATCHER, daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        os.close(told)
        if signal.getsignal(signal.SIGINT) is _end:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def unwinding(grace_seconds: float | None = None) -> Iterator[None]:
    """Ctrl-C raises `KeyboardInterrupt` in here, and ends the process only if it is still here after the grace."""
    global _grace_seconds
    if signal.getsignal(signal.SIGINT) is not _end:
        yield
        return
    interrupted, report = False, sys.unraisablehook

    def interrupt(*_: Any) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    try:
        _grace_seconds = grace_seconds  # and stays so: the watcher may wake late, to a Ctrl-C answered in here
        sys.unraisablehook = lambda lost: None if lost.exc_type is KeyboardInterrupt else report(lost)
        signal.signal(signal.SIGINT, interrupt)
        yield
    except Exception:
        if interrupted:
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.signal(signal.SIGINT, _end)
        sys.unraisablehook = report


def _watch(heard: int) -> None:
    """Hears signals while the main thread is inside a solver, where Python runs no handler."""
    while numbers := os.read(heard, 64):
        if signal.SIGINT in numbers and (seconds := _grace_seconds) is not None:
            time.sleep(seconds)
            _end()
    os.close(heard)


def _end(*_: Any) -> None:
    os._exit(INTERRUPTED)
