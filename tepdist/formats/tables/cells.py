"""From the cells of a column to its names or numbers."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from tepdist.formats.columns import Column
from tepdist.formats.headers import UNITS, unit_of, words_of
from tepdist.formats.numerals import Mark, Numeral, plain, read_numeral
from tepdist.formats.remarks import quoted
from tepdist.formats.sheets.grid import Broken, Cell, Percentage
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Floats

LONGEST_NAME = 200
_FLAGS = {
    **dict.fromkeys(["yes", "y", "true", "t", "on", "sim", "si", "s", "verdadeiro", "verdadero"], 1.0),
    **dict.fromkeys(["no", "n", "false", "f", "off", "nao", "falso"], 0.0),
}
_DASHES = ("-", "--", "\u2013", "\u2014")
_SPREADSHEET_ERROR = re.compile(r"#(N/[AD]|REF!|¡REF!|DIV/0!|VALUE!|VALOR!|NAME\?|NOME\?)")
_ROUNDING = 1e-9  # how far from a whole number a spreadsheet's arithmetic may leave a count


def name_of(cell: Cell) -> str:
    """A name without stray spaces, and a bus's number without the decimals that a spreadsheet may add."""
    if not isinstance(cell, str):
        return plain(cell)
    if cell.isascii() and cell.isalnum():
        return cell
    name = "".join(letter for letter in cell if letter.isprintable() or letter.isspace())
    name = " ".join(unicodedata.normalize("NFC", name).split())
    if whole := re.fullmatch(r"(\d+)(?:[.,]00?)?", name):
        return unicodedata.normalize("NFKC", whole[1])
    return plain(float(name.replace(",", "."))) if re.fullmatch(r"[1-9]([.,][0-9]+)?[eE]\+0[0-9]", name) else name


def flag_of(cell: Cell) -> float | None:
    if not isinstance(cell, str):
        return cell if cell in (0, 1) else None
    if numeral := read_numeral(cell):
        return next((value for value in (numeral.point, numeral.comma) if value in (0, 1)), None)
    return _FLAGS.get("".join(words_of(cell[:20])))


def marks_in(cells: Iterable[Cell]) -> set[Mark]:
    """The decimal marks that these cells prove to be in use."""
    numerals = (read_numeral(cell) for cell in set(cells) if isinstance(cell, str) and ("." in cell or "," in cell))
    return {numeral.mark for numeral in numerals if numeral and numeral.mark}


def read_names(table: Table, column: Column, cells: list[Cell]) -> list[str]:
    names = [name_of(cell) for cell in cells]
    for row, cell in enumerate(cells):
        if isinstance(cell, Broken):
            table.fault(row, column.name, cell)
        elif _SPREADSHEET_ERROR.fullmatch(names[row]):
            table.fault(row, column.name, f"holds the spreadsheet error {cell}")
        elif len(names[row]) > LONGEST_NAME:
            table.fault(row, column.name, f"is longer than the limit of {LONGEST_NAME} characters")
    return names


def read_numbers(
    table: Table, column: Column, cells: list[Cell], unit: str, marks: set[Mark], comma_separated: bool
) -> Floats:
    """`marks` are those of the nearest cells that show any; they settle what a number such as 1.000 means."""
    values = np.full(len(cells), np.nan)
    noted = False
    for row, cell in enumerate(cells):
        # A dash stands for nothing, but where a blank means no limit it could as well mean 0.
        if cell == "" or (cell in _DASHES and not (column.unlimited and column.kind == "count")):
            continue
        try:
            numeral = _numeral(cell, column)
            mark = _settle(cell, numeral, marks, comma_separated)
            values[row] = _in_own_unit(numeral.under(mark), numeral.unit, unit, column, isinstance(cell, Percentage))
        except ValueError as error:
            table.fault(row, column.name, str(error))
            continue
        if numeral.ambiguous and not noted and (mark == "comma" or "," in str(cell)):
            noted = True
            table.remarks.notes.append(
                f"{table.place}: read {quoted(cell)} in column {table.headers[column.name]} as "
                f"{plain(numeral.under(mark))}, since other numbers have a decimal {mark}"
            )
    return values


def _numeral(cell: Cell, column: Column) -> Numeral:
    if isinstance(cell, Broken):
        raise ValueError(cell)
    if column.kind == "flag":
        if (flag := flag_of(cell)) is None:
            raise ValueError(f"{quoted(name_of(cell))} is neither yes nor no")
        return Numeral(flag, flag)
    if not isinstance(cell, str):
        return Numeral(cell, cell)
    if numeral := read_numeral(cell):
        return numeral
    advice = '; write a number, or "unlimited"' * column.unlimited
    raise ValueError(f"{quoted(cell)} is not a number{advice}")


def _settle(cell: Cell, numeral: Numeral, marks: set[Mark], comma_separated: bool) -> Mark:
    if not numeral.ambiguous:
        return "point"
    if len(marks) == 1:
        return min(marks)
    if not marks and comma_separated and "," not in str(cell):  # who writes decimal commas parts cells otherwise
        return "point"
    less, more = sorted((numeral.under("point"), numeral.under("comma")), key=abs)
    why = "other numbers have both decimal marks" if marks else "no other number shows the decimal mark"
    raise ValueError(
        f"{quoted(cell)} could be {plain(less)} or {plain(more)}, and {why}; write {plain(more)} or {less:.4f}"
    )


def _in_own_unit(value: float, own_unit: str, header_unit: str, column: Column, divided: bool) -> float:
    factors = UNITS.get(column.kind, {})
    unit = unit_of(own_unit) if own_unit else header_unit
    if column.kind == "position" and unit in ("deg", "m", "km"):
        return value
    if unit and unit not in factors:
        raise ValueError(f"the unit {quoted(own_unit)} does not fit this column")
    if column.kind == "count" and math.isfinite(value) and abs(value - round(value)) < _ROUNDING:
        return round(value)
    factor = factors[unit] if unit and not divided else 1
    # 38 % must give the very number that 0.38 does, which a plain product need not.
    return value if factor == 1 else float(f"{value * factor:.15g}")
