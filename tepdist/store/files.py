"""Files that are written whole or not at all, and that show any later damage."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from tepdist.problem.errors import InputError

# Neither Arrow nor JSON has a checksum, and one changed digit could make a bound false. So each file holds the
# SHA-256 of its own bytes, taken while the place for it held zeros.
BLANK_SEAL = "sha256:" + "0" * 64
SEAL = re.compile(rb"sha256:[0-9a-f]{64}")
PARTIAL = ".partial"


class StoreError(InputError):
    """A file of a run folder cannot be read or written."""


def write_bytes(path: Path, data: bytes, previous: Path | None = None) -> None:
    """Replace a file in one step, moving the old one to `previous` if that is given."""
    partial = path.with_name(f".{path.name}{PARTIAL}")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if previous and path.exists():
            path.replace(previous)
        partial.replace(path)
        _sync_folder(path.parent)
    except OSError as error:
        raise StoreError(f"{path} cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def is_partial(name: str) -> bool:
    """Whether this is a draft, such as a writer that was killed leaves behind."""
    return name.startswith(".") and name.endswith(PARTIAL)


def write_table(path: Path, table: pa.Table, previous: Path | None = None) -> None:
    table = table.replace_schema_metadata({"checksum": BLANK_SEAL})
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with pa.ipc.new_file(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    write_bytes(path, _sealed(sink.getvalue().to_pybytes()), previous)


def write_json(path: Path, fields: dict[str, Any]) -> None:
    text = json.dumps({"checksum": BLANK_SEAL, **fields}, indent=2, allow_nan=False) + "\n"
    write_bytes(path, _sealed(text.encode()))


def read_table(path: Path) -> pa.Table:
    with reading(path):
        options = pa.ipc.IpcReadOptions(use_threads=False)
        return pa.ipc.open_file(_unsealed(path.read_bytes()), options=options).read_all().replace_schema_metadata()


def read_json(path: Path) -> dict[str, Any]:
    with reading(path):
        fields: dict[str, Any] = json.loads(_unsealed(path.read_bytes()))
        del fields["checksum"]
        return fields


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in any fault met while its contents are taken in."""
    try:
        yield
    except StoreError:
        raise
    except FileNotFoundError:
        raise StoreError(f"{path} is missing") from None
    except OSError as error:
        raise StoreError(f"{path} cannot be read: {error.strerror or error}") from None
    except (ValueError, LookupError, TypeError, pa.ArrowException) as error:
        raise StoreError(f"{path} is damaged: {error}") from None


def _sealed(data: bytes) -> bytes:
    return data.replace(BLANK_SEAL.encode(), _seal_of(data))


def _unsealed(data: bytes) -> bytes:
    if seal := SEAL.search(data):
        blank = data.replace(seal[0], BLANK_SEAL.encode())
        if _seal_of(blank) == seal[0]:
            return blank
    raise ValueError("it does not match its checksum")


def _seal_of(data: bytes) -> bytes:
    return b"sha256:" + hashlib.sha256(data).hexdigest().encode()


def _sync_folder(folder: Path) -> None:
    """Make a rename last, so that after a power cut no bound is on disk without the plans saved before it."""
    with suppress(OSError):  # some network file systems cannot sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
