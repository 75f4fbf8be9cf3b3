"""Tables that a program already holds: pandas, Polars and Arrow."""

from typing import Any

import pyarrow as pa

from tepdist.formats import limits
from tepdist.formats.sheets.arrow import cells_of, header_of
from tepdist.formats.sheets.grid import Cell, Sheet
from tepdist.problem.errors import InputError


def sheet_of_frame(frame: Any, name: str) -> Sheet:
    """Rows are counted from 1. An index that pandas did not make up is a column like any other."""
    place = f"table {name}"
    try:
        if hasattr(frame, "reset_index") and hasattr(frame, "columns"):
            columns = _pandas_columns(frame)
        else:
            table = pa.table(frame.to_arrow() if hasattr(frame, "to_arrow") else frame)
            columns = [(header_of(field), column) for field, column in zip(table.schema, table.columns, strict=True)]
        height = max((len(column) for _, column in columns), default=0)
        limits.check_extent(place, height, height * len(columns))
        cells = [cells_of(column.combine_chunks()) for _, column in columns]
    except InputError:
        raise
    except (pa.ArrowException, TypeError, ValueError, AttributeError):
        raise InputError(f"{place}: is a {type(frame).__name__}, not a pandas, Polars or Arrow table") from None
    headers: list[Cell] = [header for header, _ in columns]
    return Sheet(place, name, [headers, *map(list, zip(*cells, strict=True))], first_row=0)


def _pandas_columns(frame: Any) -> list[tuple[str, Any]]:
    index = frame.index
    levels = [(name or "", index.get_level_values(at)) for at, name in enumerate(index.names)]
    telling = [
        (name, level) for name, level in levels if name not in frame.columns and (name or level.dtype.kind not in "iu")
    ]
    return [(str(name).strip(), pa.chunked_array([_array(values)])) for name, values in (*telling, *frame.items())]


def _array(values: Any) -> Any:
    """A column may mix numbers with words such as `unlimited`."""
    try:
        array = pa.array(values, from_pandas=True)
        return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    except pa.ArrowException:
        return pa.array([None if blank else str(value) for value, blank in zip(values, values.isna(), strict=True)])
