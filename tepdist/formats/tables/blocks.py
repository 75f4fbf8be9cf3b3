"""A table as it lies on a sheet, before its cells are read."""

from dataclasses import dataclass, field
from typing import Literal

from tepdist.formats.columns import Schema
from tepdist.formats.headers import match
from tepdist.formats.remarks import listed
from tepdist.formats.sheets.grid import Cell, Sheet

Role = Literal["whole", "standing", "candidates"]
"""A table of corridors gives both what stands and what may be built, or only one of the two."""

_STANDS_IN_FOR = {"from_to": ("from_bus", "to_bus"), "year": ("scenario",), "duration_h": ("hours",)}


@dataclass(eq=False)
class Block:
    """A header and the rows under it."""

    sheet: Sheet
    schema: Schema
    header_row: int
    headers: list[str]
    rows: list[int] = field(default_factory=list)
    caption: str = ""
    followed: bool = False  # by another table, whose caption and counts are among `rows` at first
    others: list[int] = field(default_factory=list)  # the rows of tables of no known kind that lie under it
    asides: list[int] = field(default_factory=list)  # titles, headings and footnotes
    role: Role = "whole"
    excused: tuple[str, ...] = ()  # needed columns that another table makes up for

    @property
    def place(self) -> str:
        return self.sheet.at(self.header_row)

    @property
    def label(self) -> str:
        """All that it is called."""
        return f"{self.sheet.name} {self.caption}"

    def cells(self, column: int) -> list[Cell]:
        return [self.sheet.cell(row, column) for row in self.rows]

    def columns(self) -> set[str]:
        """The declared columns that its headers name or stand in for."""
        names = {found.column.name for header in self.headers if (found := match(header, self.schema))}
        return names | {other for name in names for other in _STANDS_IN_FOR.get(name, ())}

    def lacks(self) -> set[str]:
        return {column.name for column in self.schema.columns if column.required} - self.columns()

    def where(self, rows: list[int]) -> str:
        return f"{self.sheet.place}, row{'s' * (len(rows) > 1)} {listed(row + self.sheet.first_row for row in rows)}"
