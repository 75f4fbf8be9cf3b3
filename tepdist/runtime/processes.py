"""The processes and cores of this host."""

import math
import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import psutil

REAP_SECONDS = 1.5


def usable_cores() -> int:
    """The cores that this process may use, under its affinity and any container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    root = Path("/sys/fs/cgroup")
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # no such control group, or a quota of "max"
            quota, period = map(int, " ".join((root / name).read_text() for name in files).split())
            if quota > 0:
                return min(cores, math.ceil(quota / period))
    return cores


def end_session(leader: int) -> None:
    """Kill what the gateway started, and nothing else: it leads a session of its own, which Ray's processes inherit."""
    give_up = time.monotonic() + REAP_SECONDS
    while (members := _members(leader)) and time.monotonic() < give_up:
        for member in members:
            with suppress(OSError):
                os.kill(member, signal.SIGKILL)
                os.waitpid(member, os.WNOHANG)
        time.sleep(0.01)


def _members(leader: int) -> list[int]:
    members = []
    for pid in psutil.pids():
        with suppress(OSError):
            if pid != os.getpid() and os.getsid(pid) == leader:
                members.append(pid)
    return members
