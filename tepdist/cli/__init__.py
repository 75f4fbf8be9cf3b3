"""The `tepdist` command: flags to calls, and nothing more. Solvers are imported late, so that `--help` is instant."""

import os
import signal
import sys
import threading
import time

from tepdist.cli.interrupts import INTERRUPTED, WATCHER, ending_at_once

STARTED = time.monotonic()
"""The command's start. The process may be older: `scripts/run` installs tepdist in it first."""


def main() -> None:
    with ending_at_once():
        from tepdist.cli.output import guarded_output

        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(name, "1")  # the workers have the cores
        with guarded_output() as out:
            code = _run_command()
            out.flush()
            if out.fault:
                code = _refuse(f"standard output cannot be written: {out.fault.strerror}")
        _exit(code)


def _run_command() -> object:
    from tepdist.cli.app import app
    from tepdist.problem.errors import InputError

    try:
        return app(prog_name="tepdist")
    except SystemExit as leaving:
        return leaving.code
    except KeyboardInterrupt:
        return INTERRUPTED
    except InputError as error:
        return _refuse(*error.faults)
    except OSError as error:  # such as a name that is too long, or a working folder that is gone
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _refuse(*faults: str) -> int:
    print("\n".join(f"error: {fault}" for fault in faults), file=sys.stderr)
    return 2


def _exit(code: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the work is done, and the code must say how it went
    if sum(thread.name != WATCHER for thread in threading.enumerate()) > 1 and isinstance(code, int):
        os._exit(code)  # all is saved, and a task deep inside HiGHS must not hold up the end
    raise SystemExit(code)
