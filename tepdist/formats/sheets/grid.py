"""A sheet of cells, whichever kind of file it came from."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from tepdist.formats.sheets.number_formats import NumberFormat
from tepdist.problem.arrays import Floats

Cell = str | float
"""A blank cell is the empty text."""

_DIGITS = re.compile(r"[-+.,\s]*\d[-+.,\d\seE]*")


class Broken(str):
    """A cell with no usable value. Its text says why."""


class Moment(Broken):
    """A date or a time. It can name a scenario; anywhere else it is most likely a mangled `2-6` or `1.5`."""

    shown: str

    @classmethod
    def of(cls, value: object) -> Self:
        if isinstance(value, datetime.datetime) and value.time() == datetime.time() and not value.tzinfo:
            value = value.date()
        shown = re.sub(r"(\d:\d\d):00$", r"\1", str(value))
        moment = cls(f"holds a date or a time ({shown}), which a spreadsheet may have made of what was typed")
        moment.shown = shown
        return moment


class Formatted(float):
    """A number whose format says something of its unit."""

    format: NumberFormat

    @classmethod
    def of(cls, value: float, number_format: NumberFormat) -> Self:
        number = cls(value)
        number.format = number_format
        return number


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows and columns are counted from 0, and a cell is found by (row, column)."""

    place: str  # for messages: the file, and the sheet in a workbook
    name: str
    rows: list[list[Cell]]
    separator: str = ""  # in a text file
    hidden: bool = False
    merged: dict[tuple[int, int], Cell] = field(default_factory=dict)  # blank cells that are merged with one above
    first_row: int = 1  # the number by which users know `rows[0]`
    widths: dict[tuple[int, int], int] = field(default_factory=dict)  # how many columns a merged cell covers
    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    struck: frozenset[tuple[int, int]] = frozenset()
    stale: frozenset[tuple[int, int]] = frozenset()  # formulas whose saved value may not be their result
    fault: str = ""  # why there are no rows; it matters only if the sheet is part of the case
    figures: Sequence[tuple[str, Floats]] = ()  # further columns, of plain numbers: a header, and a value for each row

    def cell(self, row: int, column: int) -> Cell:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def at(self, row: int) -> str:
        return f"{self.place}, row {row + self.first_row}" if row + self.first_row else self.place


def looks_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or _DIGITS.fullmatch(cell[:40]) is not None


def filled(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
