"""From the names in a table to the buses that they mean."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tepdist.formats.numerals import plain, read_numeral
from tepdist.formats.remarks import quoted
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Ints

UNKNOWN = -1
_MOST_SUGGESTIONS = 10  # each searches all the names


class BusIndex:
    """Finds a bus by its name or, where only one fits, by another spelling: `norte` for `Norte`, `07` for `7`."""

    def __init__(self, names: Sequence[str], place: str) -> None:
        self.place = place
        self.exact = {name: bus for bus, name in enumerate(names) if name}
        self.suggestions_left = _MOST_SUGGESTIONS

    @cached_property
    def loose(self) -> dict[str, int]:
        loose: dict[str, int] = {}
        for name, bus in self.exact.items():
            loose[_spelling(name)] = UNKNOWN if _spelling(name) in loose else bus
        return loose

    def find(self, name: str) -> int:
        return self.exact[name] if name in self.exact else self.loose.get(_spelling(name), UNKNOWN)

    def column(self, table: Table, column: str) -> Ints:
        """The bus in each row; UNKNOWN where the cell is blank or faulty."""
        names = table.texts(column)
        buses = np.array([self.find(name) if name else UNKNOWN for name in names], dtype=np.int64)
        for row in np.flatnonzero(buses == UNKNOWN).tolist():
            if names[row] and self.exact:  # without a table of buses, every name would be a fault
                table.fault(
                    row, column, f"bus {quoted(names[row])} is not in {self.place}{self._suggestion(names[row])}"
                )
        return buses

    def ends(self, table: Table) -> tuple[Ints, Ints]:
        start, end = self.column(table, "from_bus"), self.column(table, "to_bus")
        for row, text in enumerate(table.names.get("from_to", ())):
            if text and self.exact:
                start[row], end[row] = self.pair(table, row, "from_to")
        return start, end

    def pair(self, table: Table, row: int, column: str) -> tuple[int, int]:
        """The buses of a cell such as `2-6`, whose names may have dashes of their own."""
        text = table.names[column][row]
        cuts = re.finditer(r" ?[-\u2013\u2014] ?", text)
        pairs = {(self.find(text[: cut.start()]), self.find(text[cut.end() :])) for cut in cuts}
        whole = [pair for pair in pairs if UNKNOWN not in pair]
        if len(whole) == 1:
            return whole[0]
        cause = "can be read as more than one pair of buses" if whole else f"is not two buses of {self.place}, as 2-6"
        table.fault(row, column, f"{quoted(text)} {cause}")
        return UNKNOWN, UNKNOWN

    def _suggestion(self, name: str) -> str:
        if name.isdigit() or not self.suggestions_left:
            return ""
        self.suggestions_left -= 1
        near = difflib.get_close_matches(name, self.exact, n=1, cutoff=0.7)
        return f"; the nearest name is {quoted(near[0])}" if near else ""


def _spelling(name: str) -> str:
    numeral = read_numeral(name)
    if numeral and not numeral.unit:
        whole = {value for value in (numeral.point, numeral.comma) if value is not None and value.is_integer()}
        if len(whole) == 1:
            return plain(whole.pop())
    return unicodedata.normalize("NFKC", name).casefold()
