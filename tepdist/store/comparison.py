"""The folder of a comparison: a run folder for each trial, and the tables made from them."""

import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from tepdist.formats.sheets.delimited import csv_text
from tepdist.problem.case import Corridors, Links, Storage
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.store import writer
from tepdist.store.files import StoreError, is_partial, read_json, write_bytes, write_json, write_table
from tepdist.store.lock import Lock
from tepdist.store.reader import SavedRun, read_run

TERMS = "comparison.json"
FIRST_FIELDS = {"Study": 10, "Case": 7, "Buses": 8, "Corridors": 14, "Links": 6, "Scenario": 6}
"""How many fields each class had in the first release. A comparison begun then must still be known by its terms."""

IDLE_FIELDS = (
    "notes",
    "cost_faults",
    "cost_notes",
    "ac",
    "kv",
    "long_name",
    "length_km",
    "reinforceable",
    "amendments",
)
"""No plan depends on these, except through other fields."""


def fingerprint(value: Any) -> str:
    """The same for equal data, such as two readings of one case, wherever they were read from."""
    if isinstance(value, Study) and not value.by_snapshots:  # only the sums in `Buses` then bear on the answer
        value = replace(value, case=replace(value.case, plants=None))
    if is_dataclass(value):
        value = [fingerprint(getattr(value, name)) for name in _telling_fields(value)]
    elif isinstance(value, tuple | list):
        value = [fingerprint(member) if is_dataclass(member) else member for member in value]
    elif isinstance(value, np.ndarray) and value.ndim > 1:  # profiles, which may be too many to write out
        value = [value.shape, hashlib.sha256(np.ascontiguousarray(value, "<f8").data).hexdigest()]
    elif isinstance(value, np.ndarray):
        value = value.tolist()
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:12]


def _telling_fields(value: Any) -> Iterator[str]:
    for place, field in enumerate(fields(value)):
        later, member = place >= FIRST_FIELDS.get(type(value).__name__, 0), getattr(value, field.name)
        unused = member is field.default or (isinstance(member, Storage) and not len(member))
        unused |= isinstance(value, Corridors | Links) and field.name == "name"  # which the first release passed over
        if field.name not in IDLE_FIELDS and not (later and unused):
            yield field.name


@contextmanager
def comparison_folder(out: Path | None, terms: dict[str, Any]) -> Iterator[Path]:
    """A new folder, or one begun on the same terms. The default's name follows from them, so a repeat finds it."""
    folder = out or writer.RUNS / f"compare-{fingerprint(terms)}"
    try:
        if (folder / TERMS).exists():
            if read_json(folder / TERMS) != terms:
                raise InputError(
                    f"{folder} holds a comparison of other cases, flags, workers or time; give another --out"
                )
        elif folder.exists() and not all(is_partial(path.name) for path in folder.iterdir()):
            raise InputError(f"{folder} is not empty and holds no comparison; give another --out")
        else:
            folder.mkdir(parents=True, exist_ok=True)
            write_json(folder / TERMS, terms)
    except OSError as error:
        raise StoreError(f"{folder} cannot be used: {error.strerror}") from None
    with closing(Lock(folder)):
        yield folder


def finished_trial(folder: Path) -> SavedRun | None:
    """A trial that was cut short or failed is removed, since carrying it on would not be on equal terms."""
    if not folder.exists():
        return None
    try:
        run = read_run(folder)
        if run.summary.status not in ("running", "stopped", "failed") and not run.damage:
            return run
    except InputError:
        pass
    try:
        shutil.rmtree(folder)
    except OSError as error:
        raise StoreError(f"{folder} holds an unfinished run, and cannot be removed: {error.strerror}") from None
    return None


def save_tables(folder: Path, tables: Mapping[str, pa.Table], page: str) -> None:
    for name, table in tables.items():
        write_table(folder / f"{name}.arrow", table)
        rows = [table.column_names, *(["" if v is None else v for v in row.values()] for row in table.to_pylist())]
        write_bytes(folder / f"{name}.csv", csv_text(rows).encode())
    write_bytes(folder / "report.html", page.encode(errors="replace"))
