"""Costs and reactances that are given for a km or a mile."""

import numpy as np

from tepdist.formats.columns import Column
from tepdist.formats.headers import Match
from tepdist.formats.remarks import quoted
from tepdist.formats.sheets.grid import Cell, Formatted
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.cells import Notation, read_numbers
from tepdist.formats.tables.table import Table
from tepdist.formats.units import LENGTHS_KM, split_per_length
from tepdist.formats.words import words_of
from tepdist.problem.arrays import Floats

_LENGTH = Column("length", "position", "The length of the corridor.")
_NAMES = {"length", "len", "distance", "dist", "comprimento", "extensao", "distancia", "longitud", "l"}
_FILLERS = {"line", "route", "total", "circuit", "in", "em", "en", "da", "de", "linha", "linea"}
_UNITS = {
    **dict.fromkeys(["km", "kms", "kilometres", "kilometers", "kilometros", "quilometros"], "km"),
    **dict.fromkeys(["mi", "mile", "miles", "millas", "milhas"], "mi"),
    **dict.fromkeys(["m", "metres", "meters", "metros"], "m"),
}


def length_column(block: Block) -> tuple[int, str] | None:
    """Where the lengths are, and their unit, which is "" if the header gives none."""
    for at, header in enumerate(block.headers):
        words = [word for word in words_of(header[:60]) if word not in _FILLERS]
        units, rest = [_UNITS[word] for word in words if word in _UNITS], [word for word in words if word not in _UNITS]
        if len(set(units)) <= 1 and len(rest) <= 1 and (rest[0] in _NAMES if rest else units and units != ["m"]):
            return at, "".join(units[:1])
    return None


def scale_by_length(block: Block, table: Table, header: Match, cells: list[Cell], notation: Notation) -> str | None:
    """Turn a column's figures for a length into those of a circuit. Returns the header of the lengths, if used."""
    name = header.column.name
    per = [
        split_per_length(cell.format.label)[1] or header.per if isinstance(cell, Formatted) else header.per
        for cell in cells
    ]
    found = length_column(block)
    if not any(per):
        if found and name == "cost" and header.fallback and "unit" in table.headers[name].lower():
            table.remarks.warn(
                f"{table.place}: column {table.headers[name]} is read as the cost of one whole circuit; "
                'if it is for a length, head it "cost per km"'
            )
        return None
    if not found:
        table.remarks.faults.append(
            f"{block.place}, column {table.headers[name]}: is per {max(per)}, but there is no column length_km; "
            f"add one, or give the {name.removesuffix('_pu')} of one whole circuit"
        )
        return None
    at, unit = found
    table.headers["length"] = quoted(block.headers[at])
    units = [_own_unit(cell) or unit for cell in block.cells(at)]
    if not all(units):
        table.remarks.warn(f"{table.place}: column {table.headers['length']} has no unit, and is read in {max(per)}")
    lengths = read_numbers(table, Match(_LENGTH, "", False), block.cells(at), notation)
    values, scaled = table.numbers[name], np.array([bool(unit) for unit in per], dtype=bool)
    table.refuse(
        scaled & ~np.isnan(values) & ~(lengths > 0), "length", f"must be above 0, since {name} is per {max(per)}"
    )
    ratios = np.array(
        [LENGTHS_KM[has or max(per)] / LENGTHS_KM[needs or "km"] for has, needs in zip(units, per, strict=True)]
    )
    with np.errstate(over="ignore", invalid="ignore"):  # the table's check refuses what is not finite
        whole = [float(f"{value:.15g}") for value in values * np.where(lengths > 0, lengths, 1) * ratios]
    table.numbers[name] = np.where(scaled, whole, values)
    return block.headers[at]


def lengths_km(block: Block, table: Table, found: tuple[int, str], notation: Notation) -> Floats:
    """Of the `length_column`. NaN where a length is not above 0."""
    at, unit = found
    lengths = read_numbers(table, Match(_LENGTH, "", False), block.cells(at), notation)
    units = [_own_unit(cell) or unit for cell in block.cells(at)]
    if not all(units):
        table.remarks.notes.append(f"{table.place}: --cost-per-km takes a length that has no unit to be in km")
    return np.where((lengths > 0) & (lengths < np.inf), lengths, np.nan) * [LENGTHS_KM[one or "km"] for one in units]


def _own_unit(cell: Cell) -> str:
    words = words_of(cell.format.label if isinstance(cell, Formatted) else str(cell)[-20:].strip("0123456789., "))
    return _UNITS.get("".join(words), "")
