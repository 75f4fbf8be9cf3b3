"""Standard output and error that never raise, and never pass on a terminal's escapes."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

from tepdist.problem.quoting import printable


class Guarded:
    """A text stream that keeps a failure to write for later, so that it cannot cut a run or a file short."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._terminal = stream, stream.isatty()
        self.reader_left = False  # as `head` does, or a terminal that is closed: nobody misses what is lost
        self.fault: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._keeping_failures():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._keeping_failures():
            self._stream.flush()

    def finish(self) -> None:
        self.flush()
        if self.fault or self.reader_left:
            with suppress(OSError):  # Python tries what is left in the buffer once more as it exits, and complains
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())

    @contextmanager
    def _keeping_failures(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if isinstance(error, ConnectionError) or (self._terminal and error.errno == errno.EIO):
                self.reader_left = True
            else:
                self.fault = error


class Plain:
    """A text stream that spells out escapes, whether tepdist or a library prints the name that holds them."""

    def __init__(self, guarded: Guarded) -> None:
        self.guarded = guarded

    def __getattr__(self, name: str) -> Any:
        return getattr(self.guarded, name)

    def write(self, text: str) -> int:
        self.guarded.write(printable(text))
        return len(text)


@contextmanager
def guarded_output() -> Iterator[Guarded]:
    """Replaces both streams, and gives the guard of standard output."""
    _fill_closed_descriptors()
    out, err = _guarded(sys.stdout), _guarded(sys.stderr)
    with redirect_stdout(cast(TextIO, Plain(out))), redirect_stderr(cast(TextIO, Plain(err))):
        try:
            yield out
        finally:
            out.finish()
            err.finish()


def verbatim(stream: TextIO) -> TextIO:
    """For those with escapes of their own to send: the live display, and a user's method."""
    return getattr(stream, "guarded", stream)


def reader_left(stream: TextIO) -> bool:
    return getattr(stream, "reader_left", False)


def was_lost(stream: TextIO) -> bool:
    """Whether some of the output could not be written, though somebody wanted it."""
    stream.flush()
    return getattr(stream, "fault", None) is not None


def _guarded(stream: TextIO | None) -> Guarded:
    stream = stream or open(os.devnull, "w")  # noqa: SIM115  # None after `>&-`; needed until the process ends
    with suppress(AttributeError):
        stream.reconfigure(errors="replace")  # type: ignore[attr-defined]  # a bus's name may not fit the locale
    return Guarded(stream)


def _fill_closed_descriptors() -> None:
    """Otherwise the next file opened takes a standard stream's number, and gets what a C library prints."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
