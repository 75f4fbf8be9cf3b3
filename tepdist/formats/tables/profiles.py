"""The columns of the table of snapshots that hold profiles. Each is read only if something follows it."""

import re
from functools import partial

import numpy as np

from tepdist.formats.columns import FACTOR
from tepdist.formats.headers import Match, match
from tepdist.formats.remarks import quoted
from tepdist.formats.sheets.grid import Cell, column_letters, filled, looks_numeric
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.cells import Notation, name_of, read_numbers, says_nothing
from tepdist.formats.tables.choice import Chosen
from tepdist.formats.tables.table import Profile, Table
from tepdist.formats.units import UNITS, is_only_a_unit, units_in
from tepdist.problem.arrays import Floats, Ints

_UNIT_AT_END = re.compile(r"(?P<name>.+?) ?(?:[(\[](?P<unit>[^()\[\]]+)[)\]]|(?P<sign>%))")


def names_profiles(block: Block) -> bool:
    columns = [
        at
        for at, header in enumerate(block.headers)
        if (found := match(header, block.schema)) and found.column.name == "profile"
    ]
    return not all(says_nothing(cell) for at in columns for cell in block.cells(at))


def find_profiles(block: Block, columns: Chosen, table: Table, notation: Notation) -> list[Profile]:
    sheet, used, profiles = block.sheet, {at for at, _ in columns.values()}, []
    for at in range(max([len(block.headers), *(len(sheet.rows[row]) for row in block.rows)])):
        header = name_of(block.headers[at]) if at < len(block.headers) else ""
        if at in used:
            continue
        numeric = any(looks_numeric(sheet.cell(row, at)) for row in block.rows)
        if header:
            name, unit = _name_and_unit(header)
            profiles.append(
                Profile(name, header, numeric, partial(_of_cells, table, header, unit, block, at, notation))
            )
        elif filled(block.cells(at)):
            table.remarks.notes.append(f"{sheet.place}: ignored column {column_letters(at)} (no header)")
    rows: Ints | slice = np.array(block.rows, np.int64)
    if block.rows and block.rows[-1] - block.rows[0] == len(block.rows) - 1:
        rows = slice(block.rows[0], block.rows[-1] + 1)  # which takes no copy
    for written, values in sheet.figures:
        name, unit = _name_and_unit(header := name_of(written))
        profiles.append(Profile(name, header, True, partial(_of_figures, table, header, unit, values, rows)))
    return profiles


def _name_and_unit(header: str) -> tuple[str, str]:
    found = _UNIT_AT_END.fullmatch(header)
    if found and is_only_a_unit(unit := found["unit"] or found["sign"]):
        return found["name"], min(units_in(unit))
    return header, ""


def _of_cells(table: Table, header: str, unit: str, block: Block, at: int, notation: Notation) -> Floats:
    own = _column(table, header, unit)
    cells: list[Cell] = block.cells(at)
    known_unit = unit if unit in UNITS[FACTOR.kind] else ""
    return _checked(own, read_numbers(own, Match(FACTOR, known_unit, False), cells, notation))


def _of_figures(table: Table, header: str, unit: str, values: Floats, rows: Ints | slice) -> Floats:
    return _checked(_column(table, header, unit), values[rows] / 100 if unit == "percent" else values[rows])


def _column(table: Table, header: str, unit: str) -> Table:
    """A table of that one column, so that faults name it."""
    if unit and unit not in UNITS[FACTOR.kind]:
        table.remarks.faults.append(
            f"{table.place}, column {quoted(header)}: a profile is a factor, and has no unit but pu or %; divide it "
            "by the load_mw or gen_max_mw that it multiplies"
        )
    return Table(table.schema, table.place, table.rows, table.remarks, headers={FACTOR.name: quoted(header)})


def _checked(column: Table, values: Floats) -> Floats:
    gaps = np.isnan(values)
    gaps[[row for row, _ in column.faulty]] = False
    if gaps.any():
        column.remarks.faults.append(
            f"{column.where(gaps)}, column {column.headers[FACTOR.name]}: is blank, which leaves a gap in the "
            "profile; give a factor for every snapshot"
        )
    column.check_numbers(FACTOR, values)
    return np.nan_to_num(values, copy=False)
