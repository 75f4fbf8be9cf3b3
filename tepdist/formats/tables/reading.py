"""From the blocks found on sheets to checked tables."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from tepdist.formats.columns import PLAN, Column
from tepdist.formats.headers import Match, is_plain, match, nearest, words_of
from tepdist.formats.numerals import Mark, read_numeral
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.sheets.grid import Cell, column_letters, looks_numeric
from tepdist.formats.tables.cells import flag_of, marks_in, read_names, read_numbers
from tepdist.formats.tables.layout import FULLEST_COUNT, Block, drop_remarks
from tepdist.formats.tables.table import Table

Chosen = dict[str, tuple[int, Match]]
"""For each declared column that a block has: where it is, and how its header was read."""

_LIKE_A_MISSING_COLUMN = 0.4
_LIKE_A_MISSPELLING = 0.8
_SHARED_BY_ROWS = ("year", "weight", "route_max_new")  # a merged cell in these can only mean the same for each row
_ENDS = ("from_bus", "to_bus", "from_to")
_STANDS_IN_FOR = {"from_to": ("from_bus", "to_bus"), "year": ("scenario",)}


def read_tables(
    blocks: Sequence[Block], remarks: Remarks, *, bus_names: Collection[str] = (), optional: Collection[str] = ()
) -> list[Table]:
    """Blocks are read together, since one shows the decimal mark, or which words are buses, for another."""
    chosen = [_choose_columns(block, remarks) for block in blocks]
    named: set[Cell] = set(bus_names)
    for block, columns in zip(blocks, chosen, strict=True):
        named |= _buses_joined(block, columns)
    for block, columns in zip(blocks, chosen, strict=True):
        drop_remarks(block, named, remarks)
        _check_header(block, columns, optional, remarks)
        _check_row_lengths(block, columns, remarks)
        _check_titles(block, columns, remarks)
        if columns:
            block.rows = [
                row for row in block.rows if any(block.sheet.cell(row, at) != "" for at, _ in columns.values())
            ]
    marks = [
        marks_in(cell for at, found in columns.values() if found.column.kind != "name" for cell in _cells(block, at))
        for block, columns in zip(blocks, chosen, strict=True)
    ]
    tables = []
    for block, columns, own in zip(blocks, chosen, marks, strict=True):
        # Files with different separators come from different programs, and say nothing of each other's numbers.
        kin = [
            found for other, found in zip(blocks, marks, strict=True) if other.sheet.separator == block.sheet.separator
        ]
        tables.append(_table(block, columns, own or set().union(*kin) or _marks_elsewhere(block, columns), remarks))
    return tables


def _cells(block: Block, at: int) -> list[Cell]:
    return [block.sheet.cell(row, at) for row in block.rows]


def _buses_joined(block: Block, columns: Chosen) -> set[Cell]:
    """The names at the ends of corridors, from rows too full to be a caption or a count."""
    rows = [row for row in block.rows if sum(cell != "" for cell in block.sheet.rows[row]) > FULLEST_COUNT]
    ends = {block.sheet.cell(row, columns[name][0]) for name in _ENDS if name in columns for row in rows}
    if "from_to" in columns:
        ends = {end.strip() for cell in ends if "-" in str(cell) for end in str(cell).split("-")}
    return ends


def _marks_elsewhere(block: Block, columns: Chosen) -> set[Mark]:
    """Ignored columns may hold anything, so they count last, and not against the separator of a plain CSV file."""
    if block.sheet.separator == ",":
        return set()
    names = {at for name, (at, found) in columns.items() if found.column.kind == "name" and name != "cost"}
    return marks_in(cell for at in range(len(block.headers)) if at not in names for cell in _cells(block, at))


def _choose_columns(block: Block, remarks: Remarks) -> Chosen:
    rivals: dict[str, list[tuple[int, Match]]] = {}
    for at, header in enumerate(block.headers):
        if (found := match(header, block.schema)) and not _is_other_status(block, at, found):
            rivals.setdefault(found.column.name, []).append((at, found))
    if "from_bus" in rivals and "to_bus" in rivals:
        rivals.pop("from_to", None)
    chosen = {}
    for name, entries in rivals.items():
        ranks = [(bool(found.problem), found.fallback) for _, found in entries]
        best = [entry for entry, rank in zip(entries, ranks, strict=True) if rank == min(ranks)]
        chosen[name] = at, found = best[0]
        if found.problem:
            remarks.faults.append(f"{block.place}, column {quoted(block.headers[at])}: {found.problem}")
        elif any(_cells(block, other) != _cells(block, at) for other, _ in best[1:]):
            both = " and ".join(f"{quoted(block.headers[at])} (column {column_letters(at)})" for at, _ in best[:2])
            remarks.faults.append(f"{block.place}: {both} both give {name}; rename or remove one")
    return chosen


def _is_other_status(block: Block, at: int, found: Match) -> bool:
    """A column called Status that never says yes or no is about something else."""
    return found.fallback and found.column.kind == "flag" and all(flag_of(cell) is None for cell in _cells(block, at))


def _check_header(block: Block, columns: Chosen, optional: Collection[str], remarks: Remarks) -> None:
    used = {at for at, _ in columns.values()}
    spare = [header for at, header in enumerate(block.headers) if header and at not in used]
    excused = {*optional, *(name for column in columns for name in _STANDS_IN_FOR.get(column, ()))}
    unknown = [header for header in spare[:200] if not match(header, block.schema)]
    for column in block.schema.columns:
        if column.name in columns:
            continue
        if column.required and column.name not in excused:
            near = nearest(column, unknown, _LIKE_A_MISSING_COLUMN)
            found = f"its columns are {listed(map(quoted, filter(None, block.headers))) or 'none'}"
            advice = f"the nearest name is {quoted(near)}" if near else found
            remarks.faults.append(f"{block.place}: the {block.schema.name} table has no column {column.name}; {advice}")
        elif near := nearest(column, unknown, _LIKE_A_MISSPELLING):
            remarks.warn(f"{block.sheet.place}: column {quoted(near)} is not read; if it is {column.name}, rename it")
    renamed = [
        f"{quoted(block.headers[at])} as {name}{_conversion(found)}"
        for name, (at, found) in columns.items()
        if not is_plain(block.headers[at], found.column)
    ]
    if renamed:
        remarks.notes.append(f"{block.sheet.place}: read {', '.join(renamed)}")
    unnamed = {
        at
        for row in block.rows
        for at, cell in enumerate(block.sheet.rows[row])
        if cell != "" and (at >= len(block.headers) or not block.headers[at])
    }
    if ignored := [
        *map(quoted, dict.fromkeys(spare)),
        *(f"{column_letters(at)} (no header)" for at in sorted(unnamed)),
    ]:
        remarks.notes.append(f"{block.sheet.place}: ignored column{'s' * (len(ignored) > 1)} {listed(ignored, 40)}")


def _conversion(found: Match) -> str:
    if found.unit == "pu":
        return " (from per unit on 100 MVA)" * (found.column.kind == "power")
    return f" (from {found.unit})" * (found.unit not in ("", "mw", "mva", "deg"))


def _check_row_lengths(block: Block, columns: Chosen, remarks: Remarks) -> None:
    """In a text file, a cell too many or too few moves every cell after it to another column."""
    sheet, width = block.sheet, len(block.headers)
    if not sheet.separator or not columns:
        return
    commas_split = sheet.separator == "," and not _all_end_in_a_spare_comma([sheet.rows[row] for row in block.rows])
    long = {
        row
        for row in block.rows
        if len(sheet.rows[row]) > width and (commas_split or any(cell != "" for cell in sheet.rows[row][width:]))
    }
    advice = "; a number with a comma in it needs quotation marks, or semicolons between cells" * (
        sheet.separator == ","
    )
    for row in sorted(long):
        remarks.faults.append(f"{sheet.at(row)}: has {len(sheet.rows[row])} cells, but the header has {width}{advice}")
    block.rows = [row for row in block.rows if row not in long or block.schema.name == "buses"]
    last = max(at for at, _ in columns.values())
    if short := [row + sheet.first_row for row in block.rows if len(sheet.rows[row]) <= last]:
        remarks.warn(f"{sheet.place}: fewer cells than the header in row {listed(short)}; the rest are read as blank")


def _all_end_in_a_spare_comma(rows: list[list[Cell]]) -> bool:
    """Rows of one length are taken so, unless a column may be the last three digits of the one before it."""
    if len({len(cells) for cells in rows}) != 1:
        return False
    return not any(
        all(re.fullmatch(r"[1-9]\d{0,2},\d{3}(\.\d*)?", f"{cells[at]},{cells[at + 1]}") for cells in rows)
        for at in range(len(rows[0]) - 1)
    )


def _check_titles(block: Block, columns: Chosen, remarks: Remarks) -> None:
    """Only headers give units, so a title that states others must not pass unnoticed."""
    if block.schema is PLAN:
        return
    unitless = any(found.column.kind == "power" and not found.unit for _, found in columns.values())
    for row in range(max(block.header_row - 8, 0), block.header_row):
        cells = [cell for cell in block.sheet.rows[row] if cell != ""]
        if not cells or looks_numeric(cells[0]):
            continue
        text = " ".join(cell if isinstance(cell, str) else f"{cell:g}" for cell in cells)[:200]
        words = set(words_of(text))
        numerals = filter(None, map(read_numeral, re.findall(r"\d[\d.,]*\d", text)))
        values = {numeral.under("point") for numeral in numerals}
        if words & {"base", "sbase"} and words & {"mva", "sbase"} and values and 100 not in values:
            remarks.warn(f"{block.sheet.at(row)}: {quoted(text)} is not used; per unit is on 100 MVA, or on base_mva")
        elif unitless and words & {"kw", "gw"}:
            remarks.warn(
                f"{block.sheet.at(row)}: {quoted(text)} is not used; power is in MW unless a header has a unit"
            )


def _table(block: Block, columns: Chosen, marks: set[Mark], remarks: Remarks) -> Table:
    sheet = block.sheet
    table = Table(block.schema, sheet.place, [row + sheet.first_row for row in block.rows], remarks)
    for name, (at, found) in columns.items():
        if found.problem or (block.schema is PLAN and name == "cost"):
            continue
        header = block.headers[at]
        table.headers[name] = name if header == name else quoted(header)
        cells = _unmerged(table, found.column, block, at)
        if found.column.kind == "name":
            table.names[name] = read_names(table, found.column, cells)
            continue
        values = read_numbers(table, found.column, cells, found.unit, marks_in(cells) or marks, sheet.separator == ",")
        if (matpower_name := "".join(words_of(header))[:5]) in ("ratea", "ratec"):
            values[values == 0] = np.inf if matpower_name == "ratea" else np.nan
        table.numbers[name] = values
    table.check()
    return table


def _unmerged(table: Table, column: Column, block: Block, at: int) -> list[Cell]:
    cells = _cells(block, at)
    for index, row in enumerate(block.rows if block.sheet.merged else ()):
        if (above := block.sheet.merged.get((row, at), "")) == "":
            continue
        if column.kind == "name" or column.name in _SHARED_BY_ROWS:
            cells[index] = above
        else:
            table.fault(index, column.name, "is merged with the cell above; give each row its own value")
    return cells
