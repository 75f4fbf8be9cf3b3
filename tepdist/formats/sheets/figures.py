"""Large tables of plain numbers, such as a year of profiles, read a column at a time and not a cell at a time."""

import csv
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa

from tepdist.formats import limits
from tepdist.formats.sheets.arrow import cells_of, header_of, open_arrow
from tepdist.formats.sheets.delimited import unguarded
from tepdist.formats.sheets.files import ARROW_STARTS
from tepdist.formats.sheets.grid import Cell, Sheet
from tepdist.problem.arrays import Floats

_LONGEST_HEADER_LINE = 4 * 10**6
_BLOCK_BYTES = 8 * 10**6  # each block costs some time for every column


def read_figures(path: Path, as_cells: Callable[[str], bool]) -> Sheet | None:
    """A sheet whose columns of numbers are its `figures`, but for those whose headers are wanted `as_cells`.

    None unless the file is one table, with such a header in its first row. The general reader then has its turn.
    """
    try:
        with path.open("rb") as file:
            first_line = file.readline(_LONGEST_HEADER_LINE)
        if first_line.startswith(ARROW_STARTS):
            limits.check_figures(str(path), path.stat().st_size, 0, 0)
            table, separator = _arrow_table(path), ""
        else:
            text = first_line.decode("utf-8-sig")
            separator = max(",;\t", key=text.count)
            headers = [unguarded(cell.strip()) for cell in next(csv.reader([text], delimiter=separator), [])]
            if not any(map(as_cells, headers)):
                return None
            table = _text_table(path, separator, headers, as_cells)
        return _sheet(path, table, separator, as_cells)
    except (pa.ArrowException, OSError, UnicodeError, csv.Error):
        return None
    finally:
        pa.default_memory_pool().release_unused()


def _arrow_table(path: Path) -> pa.Table:
    def check(size: int, rows: int, columns: int) -> None:
        limits.check_figures(str(path), size, rows, columns)

    schema, batches = open_arrow(path.read_bytes(), check, batch_size=2**14)
    kept, size, rows = [], 0, 0
    for batch in batches:
        check(size := size + batch.nbytes, rows := rows + batch.num_rows, batch.num_columns)
        batch.validate(full=True)
        kept.append(batch)
    return pa.Table.from_batches(kept, schema).rename_columns(list(map(header_of, schema)))


def _text_table(path: Path, separator: str, headers: list[str], as_cells: Callable[[str], bool]) -> pa.Table:
    from pyarrow import csv as arrow_csv

    limits.check_figures(str(path), path.stat().st_size, 0, len(headers))
    with path.open("rb") as file:
        sample = file.read(_BLOCK_BYTES).partition(b"\n")[2]
        rows = sample.count(b"\n") + sum(part.count(b"\n") for part in iter(lambda: file.read(_BLOCK_BYTES), b""))
    limits.check_figures(str(path), 0, rows, len(headers))
    names = [str(at) for at in range(len(headers))]
    texts = {name: pa.string() for name, header in zip(names, headers, strict=True) if not header or as_cells(header)}
    decimal_comma = separator != "," and sample.count(b",") > sample.count(b".")

    def read(types: dict[str, pa.DataType]) -> pa.Table:
        with pa.OSFile(str(path)) as file:
            table = arrow_csv.read_csv(
                file,
                arrow_csv.ReadOptions(use_threads=False, block_size=_BLOCK_BYTES, skip_rows=1, column_names=names),
                arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(column_types=types, decimal_point="," if decimal_comma else "."),
            )
        return table.rename_columns(headers)

    try:
        return read(dict.fromkeys(names, pa.float64()) | texts)
    except pa.ArrowInvalid:  # the columns that hold anything else are then left as cells
        return read(texts)


def _sheet(path: Path, table: pa.Table, separator: str, as_cells: Callable[[str], bool]) -> Sheet:
    figures: list[tuple[str, Floats]] = []
    others = []
    for header, column in zip(table.column_names, table.columns, strict=True):
        if header and not as_cells(header) and (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
            exact = column.cast(pa.string()) if column.type == pa.float32() else column  # 0.4 stays 0.4
            figures.append((header, np.append(np.nan, exact.cast(pa.float64(), safe=False).to_numpy())))
        else:
            others.append((header, column))
    limits.check_extent(str(path), table.num_rows, table.num_rows * len(others))
    columns: list[list[Cell]] = [[header, *cells_of(column.combine_chunks())] for header, column in others]
    rows = [list(row) for row in zip(*columns, strict=True)] or [[] for _ in range(table.num_rows + 1)]
    if separator:
        rows = [[unguarded(cell) if type(cell) is str else cell for cell in row] for row in rows]
    return Sheet(str(path), path.stem, rows, separator, first_row=int(bool(separator)), figures=figures)
