"""CSV and TSV files, in and out."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import islice

from tepdist.formats import limits
from tepdist.formats.columns import CASE_SCHEMAS, PLAN
from tepdist.formats.headers import match
from tepdist.formats.numerals import plain
from tepdist.formats.sheets.grid import Cell, Sheet, looks_numeric
from tepdist.formats.sheets.spaced import SPACE, spaced_readings
from tepdist.problem.errors import InputError

_SEPARATORS = ",;\t|"
_LINES_TO_HEADER = 60
_WIDEST_HEADER = 200
FORMULA = re.compile(r"'*[=+\-@]")  # a spreadsheet would run such text, unless an apostrophe leads it
_LAST_LINE = "\x00"


def read_delimited(text: str, place: str, name: str) -> Sheet:
    limits.check_extent(place, text.count("\n"), max(map(text.count, _SEPARATORS)))
    if stated := re.match(r'"?sep=([^\w"\n])"?[,;\t]*\n', text, re.IGNORECASE):
        separator, text = stated[1], text[stated.end() - 1 :]
    else:
        head = [line[:10_000] for line in islice(filter(str.strip, io.StringIO(text)), _LINES_TO_HEADER)]
        separator = max(_SEPARATORS, key=lambda separator: _evidence(head, separator))
        if _evidence(head, separator)[0] < 2:
            fits = [(_evenness(rows), _most_known(rows)) for rows in spaced_readings(head)]
            if max(fits)[0] and max(fits)[1] >= 2:
                return Sheet(place, name, spaced_readings(text.split("\n"))[fits.index(max(fits))], SPACE)
    rows: list[list[Cell]] = []
    try:
        for cells in csv.reader(io.StringIO(f"{text}\n{_LAST_LINE}"), delimiter=separator, skipinitialspace=True):
            if any("\n" in cell and _swallows_rows(cell, separator, len(cells)) for cell in cells):
                raise csv.Error
            rows.append([unguarded(cell.strip()) for cell in cells])
    except csv.Error:
        raise InputError(
            f'{place}, row {len(rows) + 1}: a cell opens a quotation mark (") that it does not close, or is too long'
        ) from None
    return Sheet(place, name, rows[:-1], separator)


def csv_text(rows: Iterable[Sequence[Cell]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_written(cell) for cell in row] for row in rows)
    return text.getvalue()


def _evidence(lines: list[str], separator: str) -> tuple[int, int]:
    """The right separator is the one that brings out a header, and failing that the one in the most lines."""
    rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines if separator in line]
    return _most_known(rows), len(rows)


def _most_known(rows: Sequence[Sequence[Cell]]) -> int:
    """The most columns of one table that any row names."""
    texts = [[str(cell).strip() for cell in row[:_WIDEST_HEADER] if not looks_numeric(cell)] for row in rows]
    return max(
        (
            len({found.column.name for text in row if (found := match(text, schema))})
            for row in texts
            for schema in (*CASE_SCHEMAS, PLAN)
        ),
        default=0,
    )


def _evenness(rows: Sequence[Sequence[Cell]]) -> int:
    """How many rows of figures are as long as the likeliest header."""
    header = max(rows, key=lambda row: _most_known([row]), default=[])
    return sum(len(row) == len(header) > 1 and any(map(looks_numeric, row)) for row in rows)


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell of several lines is in truth the rows between two stray quotation marks, or after one."""
    return _LAST_LINE in cell or any(
        line.count(separator) >= width - 1 and sum(map(looks_numeric, line.split(separator))) >= 2
        for line in cell.split("\n")[1:]
    )


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def _written(cell: Cell) -> str:
    if not isinstance(cell, str):
        return plain(cell)
    return f"'{cell}" if FORMULA.match(cell) else cell
