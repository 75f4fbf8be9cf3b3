"""What a run borrows from the program that called it, and gives back: its signals and its threads."""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

INSIST_SECONDS = 5.0  # a second signal this long after the first interrupts whatever the driver is doing

_limits, _limits_lock, _limited_runs = ExitStack(), threading.Lock(), list[None]()


@contextmanager
def stop_signals() -> Iterator[threading.Event]:
    """Turns Ctrl-C, SIGTERM and a closed terminal into a request to stop. Only the main thread can hear them."""
    signalled, first = threading.Event(), math.inf

    def hear(*_: Any) -> None:
        nonlocal first
        first = min(first, time.monotonic())
        signalled.set()
        if time.monotonic() > first + INSIST_SECONDS:
            raise KeyboardInterrupt

    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            before = signal.getsignal(number)  # None where it was set outside Python, and could not be put back
            nohup = number == signal.SIGHUP and before == signal.SIG_IGN
            if threading.current_thread() is threading.main_thread() and before is not None and not nohup:
                stack.callback(signal.signal, number, signal.signal(number, hear))
        yield signalled


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Runs on several threads may overlap, so only the last to end lifts the limit."""
    with _limits_lock:
        had = "KMP_DUPLICATE_LIB_OK" in os.environ
        from threadpoolctl import threadpool_limits  # which sets that variable as it loads

        if not had:
            os.environ.pop("KMP_DUPLICATE_LIB_OK", None)
        _limits.enter_context(threadpool_limits(1))
        _limited_runs.append(None)
    try:
        yield
    finally:
        with _limits_lock:
            _limited_runs.pop()
            if not _limited_runs:
                _limits.close()
