"""What a workbook's values do not show.

The library that reads values gives a blank for `#REF!` and for a formula that was never calculated, says nothing of
number formats or of what is hidden or struck through, and takes memory for every cell up to the farthest one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from tepdist.formats import limits
from tepdist.formats.sheets.grid import Broken, Cell, Formatted, Moment, Sheet
from tepdist.formats.sheets.number_formats import NumberFormat

ERROR = "holds a spreadsheet error, such as #N/A or #REF!"
UNCALCULATED = "holds a formula with no saved value; open the workbook in a spreadsheet program and save it"


@dataclass
class Survey:
    """Of one sheet. Cells are (row, column), counted from 0."""

    place: str
    height: int = 0
    width: int = 0
    broken: dict[tuple[int, int], str] = field(default_factory=dict)
    formats: dict[tuple[int, int], NumberFormat] = field(default_factory=dict)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # a cell, and the rows and columns it spans
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    struck: set[tuple[int, int]] = field(default_factory=set)
    stale: set[tuple[int, int]] = field(default_factory=set)
    fault: str = ""

    def reach(self, height: int, width: int) -> None:
        if height > self.height or width > self.width:
            self.height, self.width = max(height, self.height), max(width, self.width)
            limits.check_extent(self.place, self.height, self.height * self.width)

    def sheet(self, name: str, values: Sequence[Sequence[object]], hidden: bool) -> Sheet:
        rows = [[_cell_of(value) for value in row] for row in values]
        for (row, column), cause in self.broken.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = Broken(cause)
        sheet = Sheet(
            self.place,
            name,
            rows,
            hidden=hidden,
            hidden_rows=_within(self.hidden_rows, len(rows)),
            hidden_columns=_within(self.hidden_columns, self.width),
            struck=frozenset(self.struck),
            stale=frozenset(self.stale),
        )
        for (row, column), number_format in self.formats.items():
            if row < len(rows) and isinstance(value := sheet.cell(row, column), float):
                rows[row][column] = Formatted.of(value, number_format)
        for top, column, height, width in self.merged:
            sheet.widths[top, column] = width
            for row in range(top + 1, min(top + height, len(rows))):
                sheet.merged[row, column] = sheet.cell(top, column)
        return sheet


def _within(spans: list[range], end: int) -> frozenset[int]:
    return frozenset(at for span in spans for at in range(max(span.start, 0), min(span.stop, end)))


def _cell_of(value: object) -> Cell:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return float(value)
    return Moment.of(value)
