"""Arrow and Parquet files."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa

from tepdist.formats import limits
from tepdist.formats.sheets.grid import Broken, Cell, Moment, Sheet
from tepdist.problem.errors import InputError


def read_arrow(data: bytes, place: str, name: str) -> Sheet:
    def check(size: int, height: int, width: int) -> None:
        limits.check_unpacked(place, size)
        limits.check_extent(place, height, height * width)

    try:
        schema, batches = open_arrow(data, check)
        rows: list[list[Cell]] = [list(map(header_of, schema))]
        size = 0
        for batch in batches:
            check(size := size + batch.nbytes, len(rows) - 1 + batch.num_rows, batch.num_columns)
            batch.validate(full=True)
            rows += map(list, zip(*map(cells_of, batch.columns), strict=True))
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{place}: is not a whole Arrow or Parquet file ({str(error).strip()!r})") from None
    return Sheet(place, name, rows, first_row=0)


def open_arrow(
    data: bytes, check: Callable[[int, int, int], None], batch_size: int = 1024
) -> tuple[Any, Iterable[Any]]:
    """The schema and the batches. `check` is given the bytes, rows and columns, where the file states them."""
    if data.startswith(b"PAR1"):
        from pyarrow import parquet

        file = parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        check(size, about.num_rows, about.num_columns)
        return file.schema_arrow, file.iter_batches(batch_size=batch_size, use_threads=False)
    if data.startswith(b"ARROW1"):
        file = pa.ipc.open_file(data)
        return file.schema, map(file.get_batch, range(file.num_record_batches))
    stream = pa.ipc.open_stream(data)
    return stream.schema, stream


def header_of(field: Any) -> str:
    """A column's metadata may state its unit."""
    about = {key.lower(): value for key, value in (field.metadata or {}).items()}
    unit = (about.get(b"unit") or about.get(b"units") or b"").decode(errors="replace")
    return f"{field.name} ({unit})" if unit else field.name.strip()


def cells_of(column: Any) -> list[Cell]:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        # By way of text, a 32-bit 0.4 stays 0.4. NaN is how data frames mark a blank.
        return ["" if text in (None, "nan") else float(text) for text in column.cast(pa.string()).to_pylist()]
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_time(kind):
        texts = column.cast(pa.string()).to_pylist()
        return ["" if text is None else Moment.of(re.sub(r"\.0+\b", "", text)) for text in texts]
    if pa.types.is_nested(kind) or pa.types.is_temporal(kind):
        return [Broken(f"holds a value of type {kind}")] * len(column)
    return [(text or "").strip() for text in column.cast(pa.string()).to_pylist()]
