"""The real command in a process of its own, and the processes that it leaves."""

import json
import os
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tepdist.problem.errors import InputError
from tepdist.store.reader import read_run
from tests.networks import ROOT

PATIENCE = 120  # seconds; a test that passes never waits this long
BIN = Path(sys.executable).parent


def wait_until(condition, what, seconds=PATIENCE):
    give_up = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < give_up, f"waited {seconds} s for {what}"
        time.sleep(0.2)
    return found


def saved(folder):
    """The run, or None until its folder is made."""
    with suppress(InputError):
        return read_run(folder)


def namespaces(*kinds):
    """The start of a command that runs in new namespaces; the test skips where they are not allowed."""
    command = ["unshare", *(["--map-root-user"] if os.geteuid() else []), *kinds]
    try:
        subprocess.run([*command, "ip", "link", "set", "lo", "up"], check=True, capture_output=True, text=True)
    except (OSError, subprocess.CalledProcessError) as error:
        pytest.skip(f"network namespaces are not allowed here: {getattr(error, 'stderr', None) or error}")
    return command


class Command:
    """`tepdist` with these arguments. Given a `hold`, its method is `tests.planners.Sieve`, and Ray starts at once."""

    def __init__(self, *arguments, cwd, hold=None, module=None, within=(), **environment):
        self.mark = uuid.uuid4().hex
        self.out, self.err = (cwd / f"{self.mark}.{name}" for name in ("out", "err"))
        module = module if hold is None else "tests.planners"
        program = [sys.executable, "-m", module] if module else [BIN / "tepdist"]
        # Ray's processes write their titles over their environment unless told not to.
        marked = {"TEPDIST_TEST": self.mark, "SPT_NOENV": "1", "SIEVE_HOLD": str(hold), "PYTHONPATH": str(ROOT)}
        with self.out.open("w") as out, self.err.open("w") as err:
            command = [*map(str, (*within, *program, *arguments))]
            environment = os.environ | marked | environment
            self.process = subprocess.Popen(command, cwd=cwd, env=environment, stdout=out, stderr=err)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.family():
            with suppress(psutil.Error):
                process.kill()
        self.process.wait()

    def wait(self):
        return self.process.wait(PATIENCE)

    def json(self):
        assert self.wait() in (0, 1), self.err.read_text()
        return json.loads(self.out.read_text())

    def family(self, title=""):
        """The living processes that this command started, itself included, with `title` in their command lines."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("TEPDIST_TEST") == self.mark and title in " ".join(process.cmdline()[:1]):
                    found.append(process)
        return found
