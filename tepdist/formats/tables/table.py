"""A table's values by declared column, and the checks that its declaration asks for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from tepdist.formats.columns import Column, Schema
from tepdist.formats.limits import MAGNITUDE
from tepdist.formats.remarks import Remarks, listed
from tepdist.formats.units import Money
from tepdist.problem.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Profile:
    """A further column of the table of snapshots."""

    name: str
    header: str  # the name, with any unit
    numeric: bool
    read: Callable[[], Floats]  # tells of its faults, too


@dataclass(eq=False)
class Table:
    schema: Schema
    place: str
    rows: Sequence[int | str]  # the number or name by which users know each row
    remarks: Remarks
    row_word: str = "row"
    headers: dict[str, str] = field(default_factory=dict)  # as the file writes them, for each column that it has
    names: dict[str, list[str]] = field(default_factory=dict)
    numbers: dict[str, Floats] = field(default_factory=dict)  # NaN where blank or faulty
    faulty: set[tuple[int, str]] = field(default_factory=set)
    money: set[Money] = field(default_factory=set)  # the units stated for its costs
    build_money: set[Money] = field(default_factory=set)  # the same for a `build_cost` or a budget
    profiles: Sequence[Profile] = ()
    # For a row whose cost is a curve: the MW at which each segment after the first begins, and the cost of each.
    steps: dict[int, tuple[list[float], list[float]]] = field(default_factory=dict)
    ac: "Table | None" = None  # its AC columns, with remarks of their own
    long_names: Sequence[str] = ()  # of buses
    length_km: Floats | None = None  # of corridors; NaN where it is not known
    in_ohms: bool = False  # its reactances are still to be turned to per unit

    def __len__(self) -> int:
        return len(self.rows)

    def gives(self, name: str) -> bool:
        """Whether the column is there and is not wholly blank."""
        return any(self.names.get(name, ())) or not np.isnan(self.given(name)).all()

    def given(self, name: str) -> Floats:
        return self.numbers.get(name, np.full(len(self), np.nan))

    def values(self, name: str) -> Floats:
        """The column with each blank as what it stands for."""
        given, blank = self.given(name), self.schema[name].blank
        return np.where(np.isnan(given), np.nan if blank is None else blank, given)

    def texts(self, name: str) -> list[str]:
        return self.names.get(name, [""] * len(self))

    def fault(self, row: int, name: str, cause: str) -> None:
        """A cell's first fault is the only one told, since the others follow from it."""
        if (row, name) not in self.faulty:
            self.faulty.add((row, name))
            place = f"{self.place}, {self.row_word} {self.rows[row]}, column {self.headers.get(name, name)}"
            economic = any(column.economic for column in self.schema.columns if column.name == name)
            (self.remarks.costs if economic else self.remarks).faults.append(f"{place}: {cause}")

    def refuse(self, wrong: Flags, name: str, cause: str | Callable[[int], str]) -> None:
        for row in np.flatnonzero(wrong).tolist():
            self.fault(row, name, cause if isinstance(cause, str) else cause(row))

    def where(self, chosen: Flags) -> str:
        rows = [self.rows[row] for row in np.flatnonzero(chosen).tolist()]
        return f"{self.place}, {self.row_word}{'s' * (len(rows) > 1)} {listed(rows)}"

    def check(self) -> None:
        for name, texts in self.names.items():
            if self.schema[name].blank is None:
                self.refuse(np.array([not text for text in texts], dtype=bool), name, "is blank")
        for name, values in self.numbers.items():
            self.check_numbers(self.schema[name], values)

    def check_numbers(self, column: Column, values: Floats) -> None:
        if column.blank is None:
            advice = '; write "unlimited" if there is no limit' * column.unlimited
            self.refuse(np.isnan(values), column.name, f"is blank{advice}")
        finite = np.isfinite(values)
        low = "is negative" if column.least == 0 else f"is below {column.least:g}"
        for wrong, cause in (
            (np.isinf(values) & (not column.unlimited), "is not a finite number"),
            (values < column.least, low),
            (values > column.most, f"is above the limit of {column.most:,g}"),
            (finite & (np.abs(values) > MAGNITUDE), f"is beyond the limit of {MAGNITUDE:g}"),
            (finite & (values != np.round(values)) & (column.kind == "count"), "is not a whole number"),
        ):
            for row in np.flatnonzero(wrong).tolist():
                self.fault(row, column.name, f"{values[row]:.12g} {cause}")
                values[row] = np.nan
