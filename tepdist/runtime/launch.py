"""The gateway's own process, which starts a local Ray or joins a cluster.

Ray changes the environment and signal handlers of a process that uses it, takes seconds to start and to stop, and
ends that process if the cluster's head is lost. In a process apart, none of this touches the driver.
"""

import ctypes
import os
import select
import shutil
import socket
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import psutil

from tepdist.runtime.messages import Broken
from tepdist.runtime.processes import end_session

OBJECT_STORE_BYTES = 100 * 2**20  # tasks and findings are small, and mostly travel inside Ray's own messages
ANSWER_SECONDS = 4.0
WATCH_SECONDS = 0.5
HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0"
PR_SET_CHILD_SUBREAPER = 36
TOKEN_ADVICE = (
    "print the cluster's token with `ray get-auth-token` on its head, and put it in ~/.ray/auth_token or "
    "RAY_AUTH_TOKEN here"
)


def main() -> None:
    """The arguments are a socket, and `join ADDRESS`, or else `lean` or `whole`, the cores and a private folder."""
    descriptor, mode, argument, *folder = sys.argv[1:]
    connection, scratch = Connection(int(descriptor)), Path(folder[0]) if folder else None
    if sys.platform == "linux":  # adopt Ray's orphans, so that none lingers where nothing else reaps them
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    services: list[psutil.Process] = []
    ending = threading.Thread(target=_end_with_driver, args=(scratch, services))
    ending.start()
    fault = None
    try:
        if scratch:
            _start(scratch, int(argument), lean=mode == "lean")
            services += psutil.Process().children()
        else:
            fault = _join(argument)
    except Exception as error:
        fault = Broken(f"Ray did not start: {error}")
    if fault:
        connection.send(fault)
    else:
        from tepdist.runtime.gateway import serve

        serve(connection, private=bool(scratch))
    ending.join()  # Ray's processes die with this thread, and must be reaped before this process goes


def _end_with_driver(scratch: Path | None, services: list[psutil.Process]) -> None:
    """Standard input is a pipe from the driver, so it ends however the driver does.

    The death of one of a private Ray's `services` ends it too, which Ray would take up to a minute to notice.
    """
    with suppress(psutil.Error):
        while not select.select([0], [], [], WATCH_SECONDS)[0]:
            if any(service.status() == psutil.STATUS_ZOMBIE for service in services):
                break
    end_session(os.getpid())
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _start(scratch: Path, cores: int, lean: bool) -> None:
    import ray

    if lean:
        _skip_unused_services()
    ray.init(
        address="local",
        num_cpus=cores,
        num_gpus=0,
        include_dashboard=False,
        log_to_driver=False,
        object_store_memory=OBJECT_STORE_BYTES,
        _temp_dir=str(scratch / "ray"),  # Ray opens it to every user, so it lies within the private folder
    )


def _skip_unused_services() -> None:
    """Leave out the autoscaler, the log forwarder and the dashboard's server, which `ray.init` has no switch for.

    That saves 3.7 s of CPU and 245 MB. Should Ray rename these private methods, it merely starts more slowly; should
    it come to need them, it is started again whole.
    """
    with suppress(ImportError):
        from ray._private.node import Node

        for service in ("start_monitor", "start_log_monitor", "start_api_server"):
            setattr(Node, service, lambda *_, **__: None)


def _join(address: str) -> Broken | None:
    if address != "auto" and (silence := _silence(address)):
        return Broken(f"no Ray cluster answers at {address}: {silence}", True)

    import ray
    from ray.exceptions import AuthenticationError

    try:
        ray.init(address=address, log_to_driver=False)
    except AuthenticationError:
        return Broken(f"the Ray token for the cluster at {address} is missing or wrong: {TOKEN_ADVICE}", True)
    except (ConnectionError, RuntimeError, ValueError) as error:
        cause = " ".join(str(error.__cause__ or error).split())
        return Broken(f"cannot join a Ray cluster at {address}; run tepdist on one of its hosts ({cause})", True)
    return None


def _silence(address: str) -> str | None:
    """Why an address does not answer, if it does not. Ray itself would go on trying for many minutes."""
    host, _, port = address.rpartition(":")
    try:
        line = socket.create_connection((host.strip("[]"), int(port)), ANSWER_SECONDS)
        with line, suppress(ConnectionError):  # a cluster that uses TLS hangs up, which is an answer too
            line.sendall(HTTP2_GREETING)
            line.recv(1)
    except TimeoutError:
        return f"no reply within {ANSWER_SECONDS:g} s"
    except OSError as error:
        return error.strerror or str(error)
    return None
