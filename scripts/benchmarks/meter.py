"""Runs a command, and measures the CPU time and memory of every process that it starts."""

import subprocess
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from typing import Any

import psutil

POLL_SECONDS = 1.0
START_UP_SECONDS = 15.0
MEMORY_SECONDS = 60.0  # between two points of the memory curve


def measured(command: list[str]) -> tuple[str, dict[str, Any]]:
    """Its standard output, and its use of the machine: in all, and for each kind of process."""
    began, seen, peak_mb = time.monotonic(), dict[int, tuple[str, float, float]](), 0.0
    early: dict[int, float] = {}
    memory_curve: list[tuple[int, int, int]] = []  # seconds, the command's own process, and all the others
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        process = psutil.Popen(command, stdout=output, stderr=errors)
        while process.poll() is None:
            resident_mb, own_mb = 0.0, 0.0
            with suppress(psutil.Error):
                for member in (process, *process.children(recursive=True)):
                    with suppress(psutil.Error), member.oneshot():
                        kind = "main" if member is process else _kind(member)
                        mb = member.memory_info().rss / 2**20
                        most_mb = max(mb, seen.get(member.pid, ("", 0.0, 0.0))[2])
                        seen[member.pid] = kind, sum(member.cpu_times()[:2]), most_mb
                        resident_mb, own_mb = resident_mb + mb, mb if member is process else own_mb
            if time.monotonic() - began < START_UP_SECONDS:
                early = {pid: seconds for pid, (_, seconds, _) in seen.items()}
            peak_mb = max(peak_mb, resident_mb)
            if (due := MEMORY_SECONDS * (len(memory_curve) + 1)) <= time.monotonic() - began + 2 * POLL_SECONDS:
                memory_curve.append((round(due), round(own_mb), round(resident_mb - own_mb)))
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(POLL_SECONDS)
        output.seek(0)
        errors.seek(0)
        printed = output.read()
        if not printed:
            raise SystemExit(f"{' '.join(command)} failed:\n{errors.read()}")
    cpu, later, memory = (defaultdict[str, float](float) for _ in range(3))
    for pid, (kind, seconds, mb) in seen.items():
        cpu[kind] = round(cpu[kind] + seconds, 1)
        later[kind] = round(later[kind] + seconds - early.get(pid, 0.0), 1)
        memory[kind] = max(memory[kind], round(mb))
    usage = {"wall_seconds": round(time.monotonic() - began, 1), "peak_mb": round(peak_mb)}
    return printed, usage | {
        "cpu_seconds": dict(cpu),
        "cpu_seconds_after_start": dict(later),
        "process_mb": dict(memory),
        "memory_curve": memory_curve,
    }


def _kind(process: psutil.Process) -> str:
    """Ray names a worker's process after the class of its actor."""
    title, *arguments = process.cmdline() or [""]  # none, for a process that is just starting or ending
    if any("tepdist.runtime.launch" in argument for argument in arguments[:2]):
        return "main"  # the driver's side of Ray
    return title.partition(".")[0].strip() if title.startswith("ray::") else "other"
