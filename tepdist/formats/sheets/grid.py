"""A sheet of cells, whichever kind of file it came from."""

import re
from dataclasses import dataclass, field

Cell = str | float
"""A blank cell is the empty text."""

_DIGITS = re.compile(r"[-+.,\s]*\d[-+.,\d\seE]*")


class Broken(str):
    """A cell with no usable value. Its text says why."""


class Percentage(float):
    """A number that a spreadsheet shows as a percentage, and so holds already divided by 100."""


@dataclass(frozen=True, eq=False)
class Sheet:
    place: str  # for messages: the file, and the sheet in a workbook
    name: str
    rows: list[list[Cell]]
    separator: str = ""  # in a text file
    hidden: bool = False
    merged: dict[tuple[int, int], Cell] = field(default_factory=dict)  # blank cells that are merged with one above
    first_row: int = 1  # the number by which users know `rows[0]`

    def cell(self, row: int, column: int) -> Cell:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def at(self, row: int) -> str:
        return f"{self.place}, row {row + self.first_row}" if row + self.first_row else self.place


def looks_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or _DIGITS.fullmatch(cell[:40]) is not None


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
