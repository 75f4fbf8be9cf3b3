"""One writer to a run. The kernel drops the lock when its holder dies, so a dead run never blocks."""

import fcntl
import os
import socket
import time
from pathlib import Path
from typing import IO

from tepdist.store.files import StoreError

LOCK, STOP = "lock", "stop"
PROBE_SECONDS = 0.5  # `is_live` holds the lock for an instant, which must not turn a writer away


def take_lock(folder: Path) -> IO[str]:
    """Closing the file gives the lock up."""
    path = folder / LOCK
    try:
        file = path.open("a+", errors="replace")
        give_up = time.monotonic() + PROBE_SECONDS
        while not _try_lock(file, fcntl.LOCK_EX):
            if time.monotonic() > give_up:
                with file:
                    file.seek(0)
                    holder = file.read(200).strip() or "another process"
                raise StoreError(f"{folder} is in use by {holder}; end that run first, with `tepdist stop {folder}`")
            time.sleep(0.02)
        (folder / STOP).unlink(missing_ok=True)
        file.truncate(0)
        os.write(file.fileno(), f"process {os.getpid()} on {socket.gethostname()}\n".encode())
    except OSError as error:
        raise StoreError(f"{path} cannot be locked: {error.strerror}") from None
    return file


def is_live(folder: Path) -> bool:
    try:
        with (folder / LOCK).open() as file:
            return not _try_lock(file, fcntl.LOCK_SH)
    except OSError:
        return False


def stop_run(folder: Path, seconds: float) -> bool:
    """Whether the run ended in time. The request is a file which, unlike a signal, reaches another host."""
    try:
        (folder / STOP).touch()
    except OSError as error:
        raise StoreError(f"{folder / STOP} cannot be written: {error.strerror}") from None
    give_up = time.monotonic() + seconds
    while (live := is_live(folder)) and time.monotonic() < give_up:
        time.sleep(0.1)
    return not live


def _try_lock(file: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
