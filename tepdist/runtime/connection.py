"""The driver's line to the gateway, and the folder and environment in which the gateway starts."""

import errno
import ipaddress
import os
import shutil
import site
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from tepdist.problem.compiled import user_cache
from tepdist.problem.errors import InputError
from tepdist.runtime.messages import Broken
from tepdist.runtime.processes import end_session

CLOSE_SECONDS = 2.0
LONGEST_TEMP_PATH = 20  # Ray's sockets add some 85 bytes, and their paths may have 107
LEAST_FREE_BYTES = 2**22  # for Ray's logs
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


class RayConnection:
    """With an address it joins that cluster; otherwise it uses this program's Ray, or starts a private one.

    It never waits for Ray. Events go to `deliver`, on another thread, and the last of them is `Broken`.
    A private Ray is `lean` unless that may be why it failed before.
    """

    def __init__(self, cores: int, address: str | None, lean: bool, deliver: Callable[[Any], object]) -> None:
        self._deliver, self._outbox = deliver, SimpleQueue[Any]()
        self._scratch = None if address or ray_is_running() else private_folder(deliver)
        self._socket, theirs = socket.socketpair()
        self._gateway: subprocess.Popen[bytes] | threading.Thread
        if address:
            # Ray puts this process's folder first on every worker's import path, so nobody else may be able to make it.
            self._gateway = _launch(theirs, ["join", address], Path("/"), _cluster_environment(address))
        elif self._scratch:
            arguments = ["lean" if lean else "whole", str(cores), str(self._scratch)]
            self._gateway = _launch(theirs, arguments, self._scratch, private_environment(self._scratch))
        else:
            from tepdist.runtime.gateway import serve

            self._gateway = threading.Thread(target=serve, args=(Connection(theirs.detach()), False), daemon=True)
            self._gateway.start()
        for carry in (self._read, self._write):
            threading.Thread(target=carry, args=(Connection(self._socket.dup().detach()),), daemon=True).start()

    def send(self, command: Any) -> None:
        self._outbox.put(command)

    def close(self) -> None:
        self._deliver = lambda _: None
        self._outbox.put(None)
        with self._socket, suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        if isinstance(self._gateway, threading.Thread):
            return self._gateway.join(CLOSE_SECONDS)
        with suppress(subprocess.TimeoutExpired):
            self._gateway.communicate(timeout=CLOSE_SECONDS)  # the end of its input tells it to go
        end_session(self._gateway.pid)
        self._gateway.wait()
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _read(self, connection: Connection) -> None:
        last = Broken("the connection to Ray was lost")
        with connection, suppress(EOFError, OSError):
            while not isinstance(event := connection.recv(), Broken):
                self._deliver(event)
            last = event
        self._deliver(last)

    def _write(self, connection: Connection) -> None:
        with connection, suppress(OSError):
            while (command := self._outbox.get()) is not None:
                connection.send(command)


def ray_is_running() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def private_folder(tell: Callable[[str], object]) -> Path:
    """A new folder that only this user can enter, in the first place that will take it."""
    given, fault = os.environ.get("RAY_TMPDIR"), ""
    for place in map(os.path.abspath, filter(None, (given, os.environ.get("TMPDIR"), "/tmp"))):
        try:
            if shutil.disk_usage(place).free < LEAST_FREE_BYTES:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            if len(os.fsencode(place)) > LONGEST_TEMP_PATH:
                raise OSError(errno.ENAMETOOLONG, f"its sockets allow a path of {LONGEST_TEMP_PATH} bytes at most")
            folder = Path(tempfile.mkdtemp(prefix="tep", dir=place))
        except OSError as error:
            fault = fault or f"Ray cannot use {place}: {error.strerror}"
            continue
        if given and fault:
            tell(f"RAY_TMPDIR is passed over for {place}, since {fault}")
        return folder
    raise InputError(f"{fault}; set RAY_TMPDIR to a folder with a short path and some room")


def private_environment(home: Path) -> dict[str, str]:
    """Keeps Ray on loopback, whatever the user has set for other clusters. Ray writes a new token into `home`."""
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")  # without it, Ray asks cloud metadata servers where it is
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    private = {"HOME": str(home), "XDG_CACHE_HOME": user_cache(), "RAY_AUTH_MODE": "token"}
    return inherited | _base_environment() | LOOPBACK_ONLY | LEAN_RAY | private


def _launch(line: socket.socket, arguments: list[str], folder: Path, env: dict[str, str]) -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-c", "from tepdist.runtime.launch import main; main()", str(line.fileno()), *arguments]
    streams: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with line:
        return subprocess.Popen(
            command, pass_fds=[line.fileno()], cwd=folder, env=env, start_new_session=True, **streams
        )


def _base_environment() -> dict[str, str]:
    """Lets the gateway and local workers import whatever the driver can."""
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    return {**NO_REPORTS, **ONE_THREAD, "PYTHONPATH": paths, "PYTHONUSERBASE": site.getuserbase()}


def _cluster_environment(address: str) -> dict[str, str]:
    host = address.rpartition(":")[0].strip("[]")
    loopback = host == "localhost"
    with suppress(ValueError):
        loopback = ipaddress.ip_address(host).is_loopback
    paths = ("RAY_TMPDIR", "RAY_AUTH_TOKEN_PATH", "RAY_TLS_SERVER_CERT", "RAY_TLS_SERVER_KEY", "RAY_TLS_CA_CERT")
    absolute = {name: os.path.abspath(os.environ[name]) for name in paths if os.environ.get(name)}
    return (LOOPBACK_ONLY if loopback else {}) | dict(os.environ) | _base_environment() | absolute
