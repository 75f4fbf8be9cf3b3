"""The `tepdist` command: flags to calls, and nothing more. Solvers are imported late, so that `--help` is instant."""

import os
import sys
import threading
import time
from contextlib import suppress

STARTED = time.monotonic()
"""The command's start. The process may be older: `scripts/run` installs tepdist in it first."""


def main() -> None:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # the workers have the cores

    from tepdist.cli.app import app
    from tepdist.problem.errors import InputError

    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]  # a bus's name may not fit the locale
    try:
        app(prog_name="tepdist")
    except InputError as error:
        print("\n".join(f"error: {fault}" for fault in error.faults), file=sys.stderr)
        _exit(2)
    except SystemExit as leaving:
        _exit(leaving.code)


def _exit(code: object) -> None:
    if threading.active_count() > 1 and isinstance(code, int):
        # All is saved, and a task deep inside HiGHS must not hold up the end.
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
        os._exit(code)
    raise SystemExit(code)
