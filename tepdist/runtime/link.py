"""The driver's line to the relay, and so to Ray."""

import ipaddress
import itertools
import os
import re
import shutil
import site
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from tepdist.problem.errors import InputError
from tepdist.runtime.messages import Begin, Broken, Connected, End, Staffed
from tepdist.runtime.processes import end_session, usable_cores

JOIN_SECONDS = 20.0
START_SECONDS = 120.0
CLOSE_SECONDS = 2.0
LONGEST_TEMP_PATH = 20  # Ray adds some 85 characters for its sockets, whose paths may have 107
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
NO_REPORTS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled:",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # else, under `uv run`, Ray uploads the folder and installs it again
}
LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
LEAN_RAY = {
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",  # a history of tasks grows for as long as a run lasts
    "RAY_event_stats": "0",
    "RAY_worker_niceness": "0",
    "RAY_raylet_client_connect_timeout_milliseconds": "50",  # else a process that is a moment early sleeps for 1 s
    "RAY_raylet_client_num_connect_attempts": "600",
}

SHARED: ContextVar["Link | None"] = ContextVar("shared", default=None)


class Link:
    """With an address it joins that cluster; otherwise it uses this program's Ray, or starts a private one.

    Nothing here waits for Ray unless asked to.
    """

    def __init__(self, workers: int | None, address: str | None = None) -> None:
        self.connected, self.staffed = threading.Event(), threading.Event()
        self.broken: Broken | None = None
        self._runs = itertools.count(1)
        self._listener: tuple[int, Callable[[Any], None]] | None = None
        self._outbox: SimpleQueue[Any] = SimpleQueue()
        self._socket, theirs = socket.socketpair()
        self._relay: subprocess.Popen[bytes] | threading.Thread
        if address is None and ray_is_running():
            from tepdist.runtime.relay import serve

            self._relay = threading.Thread(target=serve, args=(Connection(theirs.detach()), workers, True), daemon=True)
            self._relay.start()
        else:
            with theirs:
                self._relay = self._launch(theirs.fileno(), workers or (0 if address else usable_cores()), address)
        for carry in (self._read, self._write):
            threading.Thread(target=carry, args=(Connection(self._socket.dup().detach()),), daemon=True).start()

    def begin(self, study: bytes, pool_size: int, listener: Callable[[Any], None]) -> None:
        """Start a run, whose events go to `listener` on another thread."""
        run = next(self._runs)
        self._listener = run, listener
        self.send(Begin(run, study, pool_size))
        if self.broken:
            listener(self.broken)

    def send(self, command: Any) -> None:
        self._outbox.put(command)

    def end(self) -> None:
        self._listener = None
        self.send(End())

    def wait_for(self, stage: threading.Event, seconds: float, cancelled: Callable[[], bool] = lambda: False) -> None:
        give_up = time.monotonic() + seconds
        while not stage.wait(0.05) and not cancelled():
            if self.broken:
                raise InputError(self.broken.cause)
            if time.monotonic() > give_up:
                raise InputError(f"Ray did not answer within {seconds:g} s; check that the cluster is up")

    def close(self) -> None:
        self._listener = None
        self._outbox.put(None)
        if isinstance(self._relay, threading.Thread):
            self._hang_up()
            self._relay.join(CLOSE_SECONDS)
            return
        assert self._relay.stdin is not None
        self._relay.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._relay.wait(CLOSE_SECONDS)
        end_session(self._relay.pid)
        self._relay.wait()
        self._hang_up()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _hang_up(self) -> None:
        with self._socket, suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _launch(self, descriptor: int, workers: int, address: str | None) -> "subprocess.Popen[bytes]":
        temp = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
        self._scratch = Path(tempfile.mkdtemp(prefix="tep", dir=temp if len(temp) <= LONGEST_TEMP_PATH else "/tmp"))
        program = "from tepdist.runtime.launch import main; main()"
        with (self._scratch / "relay.log").open("wb") as log:
            return subprocess.Popen(
                [sys.executable, "-c", program, str(descriptor), str(self._scratch), str(workers), address or ""],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                pass_fds=[descriptor],
                cwd=self._scratch,  # Ray's workers import from this folder, which must never be a run's
                env=_cluster_environment(address) if address else private_environment(self._scratch),
                start_new_session=True,
            )

    def _read(self, connection: Connection) -> None:
        with connection, suppress(EOFError, OSError):
            while True:
                run, event = connection.recv()
                if isinstance(event, Connected | Staffed):
                    (self.connected if isinstance(event, Connected) else self.staffed).set()
                else:
                    self._deliver(run, event)
        self._deliver(None, Broken("the connection to Ray was lost"))

    def _deliver(self, run: int | None, event: Any) -> None:
        if self.broken:
            return
        if isinstance(event, Broken):
            self.broken = event
        if (listener := self._listener) and run in (None, listener[0]):
            listener[1](event)

    def _write(self, connection: Connection) -> None:
        with connection, suppress(OSError):
            while (command := self._outbox.get()) is not None:
                connection.send(command)


@contextmanager
def shared_ray(workers: int | None = None, address: str | None = None) -> Iterator[None]:
    """One Ray, with its workers started, for every run made inside the block, one run at a time."""
    link = Link(workers, checked_address(address))
    token = SHARED.set(link)
    try:
        link.wait_for(link.staffed, START_SECONDS)
        yield
    finally:
        SHARED.reset(token)
        link.close()


def ray_is_running() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def checked_address(address: str | None) -> str | None:
    if address not in (None, "auto"):
        form = re.fullmatch(r"([\w.-]+|\[[0-9a-fA-F:]+\]):(\d{1,5})", str(address))
        if not form or not 0 < int(form[2]) < 2**16:
            raise InputError(f'--address "{address}" is neither auto nor HOST:PORT')
    return address


def _base_environment() -> dict[str, str]:
    """Lets the relay and local workers import whatever the driver can."""
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    return {**NO_REPORTS, **ONE_THREAD, "PYTHONPATH": paths, "PYTHONUSERBASE": site.getuserbase()}


def private_environment(home: Path) -> dict[str, str]:
    """Keeps Ray on loopback, whatever the user has set for other clusters. Ray writes a new token into `home`."""
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")  # without it, Ray asks cloud metadata servers where it is
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    return inherited | _base_environment() | LOOPBACK_ONLY | LEAN_RAY | {"HOME": str(home), "RAY_AUTH_MODE": "token"}


def _cluster_environment(address: str) -> dict[str, str]:
    host = address.rpartition(":")[0].strip("[]")
    loopback = host == "localhost"
    with suppress(ValueError):
        loopback = ipaddress.ip_address(host).is_loopback
    files = ("RAY_AUTH_TOKEN_PATH", "RAY_TLS_SERVER_CERT", "RAY_TLS_SERVER_KEY", "RAY_TLS_CA_CERT")
    absolute = {name: os.path.abspath(os.environ[name]) for name in files if os.environ.get(name)}
    return (LOOPBACK_ONLY if loopback else {}) | dict(os.environ) | _base_environment() | absolute
