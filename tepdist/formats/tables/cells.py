"""From the cells of a column to its names or numbers."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tepdist.formats.columns import PLAN, Column
from tepdist.formats.headers import Match
from tepdist.formats.numerals import Mark, Numeral, plain, read_numeral
from tepdist.formats.remarks import listed, quoted
from tepdist.formats.sheets.grid import Broken, Cell, Formatted, Moment
from tepdist.formats.tables.status import flag_of
from tepdist.formats.tables.table import Table
from tepdist.formats.units import UNITS, split_per_length, units_in
from tepdist.formats.words import meanings_of
from tepdist.problem.arrays import Floats

LONGEST_NAME = 200
_LISTS = ("assets", "needs", "corridors")
_DASHES = ("-", "--", "\u2013", "\u2014")
_NO_VALUE = {"na", "n/a", "n.a.", "n.a", "<na>", "nd", "n/d", "n.d.", "null", "\\n", "missing", "nan", "none"}
_SPREADSHEET_ERROR = re.compile(r"#(N/[AD]|REF!|¡REF!|DIV/0!|VALUE!|VALOR!|NAME\?|NOME\?|NUM!|NULL!|SPILL!)")
_ROUNDING = 1e-9  # how far from a whole number a spreadsheet's arithmetic may leave a count


class Notation(NamedTuple):
    """What settles the meaning of a number such as 1.000."""

    marks: set[Mark]  # those of the nearest cells that show any
    in_table: bool  # whether those cells are in the same table
    comma_separated: bool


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


def says_nothing(cell: Cell) -> bool:
    """Blank, a dash, or a word such as NA that programs write for a blank."""
    return isinstance(cell, str) and (cell == "" or cell in _DASHES or cell.lower() in _NO_VALUE)


def marks_in(cells: Iterable[Cell]) -> set[Mark]:
    """The decimal marks that these cells prove to be in use."""
    numerals = (read_numeral(cell) for cell in set(cells) if isinstance(cell, str) and ("." in cell or "," in cell))
    return {numeral.mark for numeral in numerals if numeral and numeral.mark}


def read_names(table: Table, column: Column, cells: list[Cell]) -> list[str]:
    names = [name_of(cell) for cell in cells]
    for row, cell in enumerate(cells):
        if isinstance(cell, Moment) and column.name in ("scenario", "snapshot", "day"):
            names[row] = cell.shown
        elif column.label and column.name == "name" and table.schema is not PLAN and _is_no_name(cell, names[row]):
            names[row] = ""  # it can do without, and whatever calls it by that name is told so
        elif isinstance(cell, Broken):
            table.fault(row, column.name, cell)
        elif _SPREADSHEET_ERROR.fullmatch(names[row]):
            table.fault(row, column.name, f"holds the spreadsheet error {cell}")
        elif len(names[row]) > LONGEST_NAME and column.name not in _LISTS:
            table.fault(row, column.name, f"is longer than the limit of {LONGEST_NAME} characters")
    return names


def _is_no_name(cell: Cell, name: str) -> bool:
    return isinstance(cell, Broken) or bool(_SPREADSHEET_ERROR.fullmatch(name)) or len(name) > LONGEST_NAME


def read_numbers(table: Table, header: Match, cells: list[Cell], notation: Notation) -> Floats:
    column, values = header.column, np.full(len(cells), np.nan)
    ambiguous: list[tuple[str, Numeral, Mark]] = []
    own_marks = marks_in(cells)
    for row, cell in enumerate(cells):
        if _is_blank(cell, column):
            continue
        try:
            numeral = _numeral(cell, column)
            mark = _settle(cell, numeral, own_marks or notation.marks, notation.comma_separated)
            values[row] = _in_own_unit(numeral.under(mark), numeral.unit, header, cell)
        except ValueError as error:
            table.fault(row, column.name, str(error))
            continue
        if numeral.ambiguous:
            ambiguous.append((str(cell), numeral, mark))
    if ambiguous:
        _tell_reading(table, header, ambiguous[0], not own_marks and _may_be_thousands(header, cells, notation))
    _tell_formats(table, header, cells)
    return values


def _is_blank(cell: Cell, column: Column) -> bool:
    if not says_nothing(cell):
        return False
    if column.unlimited and column.kind == "count":  # a blank is no limit here, but these could as well mean 0
        return str(cell).lower() not in (*_DASHES, "none")
    return column.name != "load_mw" or str(cell).lower() != "nan"  # more likely a forecast that failed than no load


def _may_be_thousands(header: Match, cells: list[Cell], notation: Notation) -> bool:
    """Whether a column whose only decimals come in threes, such as 80.000, may well have none."""
    if header.column.kind not in ("power", "energy", "cost", "hours"):
        return False
    texts = {cell for cell in cells if isinstance(cell, str)}
    whole = any(text.isdigit() for text in texts)
    padded = any(re.search(r"[.,]\d\d0\b", text) for text in texts)  # who writes 80.000 for 80 also writes 0.000
    return (whole and padded) or (not notation.in_table and (whole or header.unit in ("kw", "kva")))


def _tell_reading(table: Table, header: Match, example: tuple[str, Numeral, Mark], doubtful: bool) -> None:
    text, numeral, mark = example
    value, other = numeral.under(mark), numeral.under("comma" if mark == "point" else "point")
    read = f"{table.place}: read {quoted(text)} in column {table.headers[header.column.name]} as {plain(value)}"
    if doubtful and abs(value) < abs(other):
        table.remarks.warn(f"{read}, but it could be {plain(other)}; write {plain(other)} or {value:.4f} to say which")
    elif mark == "comma" or "," in text:
        table.remarks.notes.append(f"{read}, since other numbers have a decimal {mark}")


def _tell_formats(table: Table, header: Match, cells: list[Cell]) -> None:
    formats = {cell.format for cell in cells if isinstance(cell, Formatted)}
    place, kind = f"{table.place}, column {table.headers[header.column.name]}", header.column.kind
    if kind in ("power", "energy", "cost", "count", "price", "hours") and any(shown.percent for shown in formats):
        table.remarks.warn(f"{place}: has numbers that are shown as percentages; 50% is read as 0.5")
    factors = UNITS.get(kind, {})
    units = {unit for shown in formats if shown.divisor == 1 for unit in units_in(shown.label) & factors.keys()}
    if other := sorted(unit for unit in units if factors[unit] != factors.get(header.unit, 1)):
        read = f"{place}: read in {listed(other)} where a cell's number format says so"
        if header.unit:
            table.remarks.warn(f"{read}, although the header says {header.unit}")
        else:
            table.remarks.notes.append(read)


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
    if column.name == "existing" and (flag := flag_of(cell)) is not None:
        return Numeral(flag, flag)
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


def _in_own_unit(value: float, own_unit: str, header: Match, cell: Cell) -> float:
    column, divided = header.column, False
    factors = UNITS.get(column.kind, {})
    unit = "".join(meanings_of(own_unit)) if own_unit else header.unit
    if isinstance(cell, Formatted) and column.kind not in ("position", "flag"):
        own_unit, divided = cell.format.label, cell.format.percent
        if shown := units_in(own_unit):
            unit, value = " ".join(sorted(shown)), value / cell.format.divisor
        if column.kind == "cost" and "/" in split_per_length(own_unit)[0]:
            unit = own_unit
        if column.kind == "price" and not shown and not re.fullmatch(r"[^/]*(/ ?(h|hr|hour))?", own_unit):
            unit = own_unit
    if column.kind == "position" and unit in ("deg", "m", "km", "mi"):
        return value
    if unit and (unit not in factors or (unit == "ohm") != (header.unit == "ohm")):
        raise ValueError(f"the unit {quoted(own_unit)} does not fit this column")
    if column.kind == "count" and math.isfinite(value) and abs(value - round(value)) < _ROUNDING:
        return round(value)
    factor = factors[unit] if unit and not divided else 1
    # 38 % must give the very number that 0.38 does, which a plain product need not.
    return value if factor == 1 else float(f"{value * factor:.15g}")
