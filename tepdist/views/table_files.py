"""A plan's tables as CSV files. They are written a block at a time, so they may be larger than memory."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.csv import CSVWriter

from tepdist.formats.sheets.delimited import FORMULA
from tepdist.problem.errors import InputError
from tepdist.store.files import PARTIAL
from tepdist.store.tables import REAL, TEXT
from tepdist.views.tables import COLUMNS, PlanTables

DECIMALS = 6
"""Any further digits of a MW or a price are the solver's rounding."""


def claim_folder(folder: Path) -> None:
    """It must be new, empty, or hold only earlier tables: a case may have a `generation.csv` of its own."""
    own = {f"{name}.csv" for name in COLUMNS}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        others = sorted(path.name for path in folder.iterdir() if path.name not in own and path.name[0] != ".")
    except OSError as error:
        raise InputError(f"{folder} cannot be used as a folder for tables: {error.strerror}") from None
    if others:
        raise InputError(f"{folder} holds other files, such as {others[0]}; give a new or empty folder for the tables")


def write_tables(tables: PlanTables, folder: Path) -> list[Path]:
    """Each replaces an earlier one in one step. An earlier table that this study lacks is removed, lest it mislead."""
    claim_folder(folder)
    for name in COLUMNS:
        path = folder / f"{name}.csv"
        try:
            if name in tables.names:
                _write(path, tables.schema(name), tables.batches(name))
            else:
                path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror or error}") from None
    return [folder / f"{name}.csv" for name in tables.names]


def _write(path: Path, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
    partial = path.with_name(f".{path.name}{PARTIAL}")
    try:
        with partial.open("wb") as file, CSVWriter(file, schema) as writer:
            for batch in batches:
                writer.write_batch(pa.record_batch([_for_a_spreadsheet(one) for one in batch.columns], schema=schema))
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def _for_a_spreadsheet(column: pa.Array) -> pa.Array:
    if column.type == REAL:
        return pa.array(
            column.to_numpy(zero_copy_only=False).round(DECIMALS) + 0.0, from_pandas=True
        )  # adding 0 turns -0 into 0
    if column.type == TEXT:
        names = column.dictionary_encode()
        return pc.replace_substring_regex(names.dictionary, f"^({FORMULA.pattern})", r"'\1").take(names.indices)
    return column
