"""Runs a command, and measures the CPU time and memory of every process that it starts."""

import subprocess
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from typing import Any

import psutil

POLL_SECONDS = 1.0


def measured(command: list[str]) -> tuple[str, dict[str, Any]]:
    """Its standard output, and its use of the machine: in all, and for each kind of process."""
    began, seen, peak_mb = time.monotonic(), dict[int, tuple[str, float, float]](), 0.0
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        process = psutil.Popen(command, stdout=output, stderr=errors)
        while process.poll() is None:
            resident_mb = 0.0
            with suppress(psutil.Error):
                for member in (process, *process.children(recursive=True)):
                    with suppress(psutil.Error), member.oneshot():
                        kind = "main" if member is process else _kind(member)
                        mb = member.memory_info().rss / 2**20
                        most_mb = max(mb, seen.get(member.pid, ("", 0.0, 0.0))[2])
                        seen[member.pid] = kind, sum(member.cpu_times()[:2]), most_mb
                        resident_mb += mb
            peak_mb = max(peak_mb, resident_mb)
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(POLL_SECONDS)
        output.seek(0)
        errors.seek(0)
        printed = output.read()
        if not printed:
            raise SystemExit(f"{' '.join(command)} failed:\n{errors.read()}")
    cpu, memory = defaultdict[str, float](float), defaultdict[str, float](float)
    for kind, seconds, mb in seen.values():
        cpu[kind] = round(cpu[kind] + seconds, 1)
        memory[kind] = max(memory[kind], round(mb))
    usage = {"wall_seconds": round(time.monotonic() - began, 1), "peak_mb": round(peak_mb)}
    return printed, usage | {"cpu_seconds": dict(cpu), "process_mb": dict(memory)}


def _kind(process: psutil.Process) -> str:
    """Ray names a worker's process after the class of its actor."""
    title, *arguments = process.cmdline() or [""]  # none, for a process that is just starting or ending
    if any("tepdist.runtime.launch" in argument for argument in arguments[:2]):
        return "main"  # the driver's side of Ray
    return title.partition(".")[0].strip() if title.startswith("ray::") else "other"
