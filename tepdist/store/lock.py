"""One writer to a run.

The lock is the kernel's `flock`, which is dropped when its holder dies, so a dead run never blocks. On a file system
without it, the writer makes a claim instead: an empty file that is named after its process and host.
"""

import errno
import fcntl
import os
import random
import re
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

from tepdist.problem.quoting import shell_word
from tepdist.store.files import StoreError

LOCK, STOP = "lock", "stop"
CLAIM = re.compile(r"lock-([1-9]\d{0,8})@(.*)")
NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
PROBE_SECONDS = 0.5  # `is_live` holds the lock for an instant, which must not turn a writer away


class Lock:
    """Held from its making until it is closed."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file: IO[bytes] | None = None
        self._claim: Path | None = None
        give_up = time.monotonic() + PROBE_SECONDS
        try:
            while not self._try_to_take():
                self.close()
                if time.monotonic() > give_up:
                    raise StoreError(_in_use(folder))
                time.sleep(random.SystemRandom().uniform(0.01, 0.05))  # two claimants must not keep in step
            (folder / STOP).unlink(missing_ok=True)
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise StoreError(f"{folder / LOCK} cannot be written: {error.strerror}") from None
            raise

    def close(self) -> None:
        with suppress(OSError):
            if self._claim:
                self._claim.unlink()
        with suppress(OSError):
            if self._file:
                self._file.close()
        self._file = self._claim = None

    def _try_to_take(self) -> bool:
        path = self._folder / LOCK
        self._file = file = path.open("a+b", buffering=0)
        try:
            # A start that fails removes the file, and a lock on a removed file keeps nobody out.
            if not _try_flock(file, fcntl.LOCK_EX) or not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return False
        except OSError as error:
            if error.errno not in NO_FLOCK:
                raise
            claim = self._folder / f"lock-{os.getpid()}@{socket.gethostname()}"
            try:
                claim.touch(exist_ok=False)
            except FileExistsError:
                return False
            self._claim = claim
        # Each claims before it looks, so of two that start together at least one sees the other.
        for other in _claims(self._folder) - {self._claim}:
            if _may_be_live(other):
                return False
            other.unlink(missing_ok=True)
        with suppress(OSError):  # only for the message to a second writer
            file.truncate(0)
            file.write(f"process {os.getpid()} on {socket.gethostname()}\n".encode())
        return True


def is_live(folder: Path) -> bool:
    with suppress(OSError), (folder / LOCK).open("rb") as file:
        if not _try_flock(file, fcntl.LOCK_SH):
            return True
    return any(map(_may_be_live, _claims(folder)))


def is_lock_file(name: str) -> bool:
    return name in (LOCK, STOP) or CLAIM.fullmatch(name) is not None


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


def claim_advice(folder: Path) -> str:
    """The end of a sentence, where a claim may have outlived its process; otherwise nothing."""
    claims = " ".join(shell_word(claim) for claim in sorted(_claims(folder)) if _may_be_live(claim))
    return claims and f". This file system has no locks, so if that process has died, say so with `rm {claims}`"


def _in_use(folder: Path) -> str:
    holder = ""
    with suppress(OSError), (folder / LOCK).open(errors="replace") as file:
        holder = file.read(200).strip()
    return (
        f"{folder} is in use by {holder or 'another process'}; "
        f"end that run first, with `tepdist stop {shell_word(folder)}`{claim_advice(folder)}"
    )


def _claims(folder: Path) -> set[Path]:
    try:
        return {path for path in folder.iterdir() if CLAIM.fullmatch(path.name)}
    except OSError:
        return set()


def _may_be_live(claim: Path) -> bool:
    """Only a process of this host can be seen to have died."""
    process, _, host = claim.name.removeprefix("lock-").partition("@")
    if host != socket.gethostname():
        return True
    import psutil

    try:
        return psutil.Process(int(process)).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def _try_flock(file: IO[bytes], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
