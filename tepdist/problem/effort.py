"""Counted work: a clock that reads the same on every machine, however busy.

Whatever computes says how much it did, in units of about a second of one core. Each thread has a count of its own.
"""

import threading


class _Count(threading.local):
    units = 0.0


_count = _Count()


def spend(units: float) -> None:
    """`units` must follow from the sizes and iterations of what was done, and never from a clock."""
    _count.units += units


def spent() -> float:
    """The work of this thread since `restart`."""
    return _count.units


def restart() -> None:
    """Count from 0, so that a task's sums are rounded alike whatever ran before it."""
    _count.units = 0.0
