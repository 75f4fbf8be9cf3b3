"""From the blocks found on sheets to checked tables."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from tepdist.formats.columns import CORRIDORS, PLAN, SCENARIOS, SNAPSHOTS, Column
from tepdist.formats.headers import Match
from tepdist.formats.numerals import Mark
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.sheets.grid import Cell, Formatted, Sheet
from tepdist.formats.sheets.spaced import SPACE
from tepdist.formats.tables.ac import read_ac_columns
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.cells import Notation, marks_in, name_of, read_names, read_numbers, says_nothing
from tepdist.formats.tables.choice import Chosen, check_header, choose_columns
from tepdist.formats.tables.descriptions import read_descriptions
from tepdist.formats.tables.header_rows import take_units_from_above
from tepdist.formats.tables.layout import FULLEST_COUNT, drop_remarks, tell_of_other_tables
from tepdist.formats.tables.lengths import scale_by_length
from tepdist.formats.tables.profiles import find_profiles
from tepdist.formats.tables.service import SERVICE_COLUMNS, read_service
from tepdist.formats.tables.spare_columns import report_spare_columns
from tepdist.formats.tables.statements import check_statements
from tepdist.formats.tables.table import Table
from tepdist.formats.tables.unseen import warn_of_unseen
from tepdist.formats.units import Money, clash, money_in
from tepdist.formats.words import words_of

# A merged cell in these can only mean the same for each row.
_SHARED_BY_ROWS = ("year", "weight", "route_max_new", *SERVICE_COLUMNS)
_ENDS = ("from_bus", "to_bus", "from_to")


def read_tables(
    blocks: Sequence[Block], remarks: Remarks, *, bus_names: Collection[str] = (), settings: Sequence[Sheet] = ()
) -> list[Table]:
    """Blocks are read together, since one shows the decimal mark, or which words are buses, for another.

    `settings` are the sheets that hold no table, but may state units.
    """
    units_above = [_take_units(block, remarks) for block in blocks]
    chosen = [choose_columns(block, remarks) for block in blocks]
    named: set[Cell] = set(bus_names)
    for block, columns in zip(blocks, chosen, strict=True):
        named |= _buses_joined(block, columns)
    named |= set(map(name_of, named))
    told = []
    for block, columns in zip(blocks, chosen, strict=True):
        drop_remarks(block, named, remarks)
        tell_of_other_tables(block, remarks)
        told.append(check_header(block, columns, remarks))
        _check_row_lengths(block, columns, remarks)
        _drop_empty_rows(block, columns)
    marks = [_own_marks(block, columns) for block, columns in zip(blocks, chosen, strict=True)]
    tables = []
    for block, columns, own, headers, taken in zip(blocks, chosen, marks, told, units_above, strict=True):
        # Files with different separators come from different programs, and say nothing of each other's numbers.
        kin = [
            found for other, found in zip(blocks, marks, strict=True) if other.sheet.separator == block.sheet.separator
        ]
        nearest = own or set().union(*kin) or _marks_elsewhere(block, columns)
        notation = Notation(nearest, bool(own), block.sheet.separator == ",")
        table, lengths = _table(block, columns, notation, named, remarks)
        if block.schema is SNAPSHOTS:
            table.profiles = find_profiles(block, columns, table, notation)
        else:
            headers |= read_ac_columns(block, columns, table, notation)
            headers |= read_descriptions(block, columns, table, notation)
            report_spare_columns(block, columns, headers | lengths, remarks)
        check_statements(block, columns, table, taken, settings)
        warn_of_unseen(block, columns, remarks)
        tables.append(table)
    return tables


def _drop_empty_rows(block: Block, columns: Chosen) -> None:
    telling = [at for at, found in columns.values() if not (found.column.economic or found.column.label)]
    if block.schema is PLAN:
        telling = [at for at, _ in columns.values()]
    if block.schema is SNAPSHOTS:
        telling = [at for at, header in enumerate(block.headers) if header]
    if telling and not block.sheet.figures:
        block.rows = [row for row in block.rows if any(block.sheet.cell(row, at) != "" for at in telling)]


def _own_marks(block: Block, columns: Chosen) -> set[Mark]:
    numeric = [at for at, found in columns.values() if found.column.kind != "name" and not found.column.economic]
    return marks_in(cell for at in numeric for cell in block.cells(at))


def _take_units(block: Block, remarks: Remarks) -> set[int]:
    if block.schema is SNAPSHOTS and block.headers[:1] == [""] and "snapshot" in block.lacks():
        block.headers[0] = "snapshot"  # data frames write their index with no header
    guessed, taken = take_units_from_above(block)
    if guessed:
        remarks.warn(
            f"{block.sheet.at(block.header_row - 1)}: its unit is also taken for the columns to its right, as "
            f"{listed(map(quoted, guessed))}; put each column's unit in its header"
        )
    return taken


def _buses_joined(block: Block, columns: Chosen) -> set[Cell]:
    """The names at the ends of corridors, from rows too full to be a caption or a count."""
    rows = [row for row in block.rows if sum(cell != "" for cell in block.sheet.rows[row]) > FULLEST_COUNT]
    pairs = [[block.sheet.cell(row, columns[name][0]) for name in _ENDS if name in columns] for row in rows]
    ends = {end for pair in pairs if "" not in pair for end in pair}
    if "from_to" in columns:
        ends = {end.strip() for cell in ends if "-" in str(cell) for end in str(cell).split("-")}
    return ends


def _marks_elsewhere(block: Block, columns: Chosen) -> set[Mark]:
    """Ignored columns may hold anything, so they count last, and not against the separator of a plain CSV file."""
    if block.sheet.separator == ",":
        return set()
    names = {at for name, (at, found) in columns.items() if found.column.kind == "name" and name != "cost"}
    return marks_in(cell for at in range(len(block.headers)) if at not in names for cell in block.cells(at))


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
    if sheet.separator == SPACE:
        for row in block.rows:
            if len(sheet.rows[row]) < width:
                remarks.faults.append(
                    f"{sheet.at(row)}: has fewer cells than the header, and spaces do not show which are blank; "
                    "write NA in each"
                )
    elif short := [row + sheet.first_row for row in block.rows if len(sheet.rows[row]) <= last]:
        remarks.warn(f"{sheet.place}: fewer cells than the header in row {listed(short)}; the rest are read as blank")


def _all_end_in_a_spare_comma(rows: list[list[Cell]]) -> bool:
    """Rows of one length are taken so, unless a column may be the last three digits of the one before it."""
    if len({len(cells) for cells in rows}) != 1:
        return False
    return not any(
        all(re.fullmatch(r"[1-9]\d{0,2},\d{3}(\.\d*)?", f"{cells[at]},{cells[at + 1]}") for cells in rows)
        for at in range(len(rows[0]) - 1)
    )


def _table(
    block: Block, columns: Chosen, notation: Notation, bus_names: set[Cell], remarks: Remarks
) -> tuple[Table, set[str]]:
    """The table, and the header of its lengths if they were needed."""
    sheet = block.sheet
    table = Table(block.schema, sheet.place, [row + sheet.first_row for row in block.rows], remarks)
    service, lengths = {}, set()
    for name, (at, found) in columns.items():
        if found.problem or (block.schema is PLAN and name == "cost"):
            continue
        header = block.headers[at]
        table.headers[name] = name if header == name else quoted(header)
        cells = _unmerged(table, found.column, block, at)
        if block.schema is SCENARIOS and name == ("scenario" if "scenario" in columns else "year"):
            cells = _filled_down(table, name, cells)
        if name in SERVICE_COLUMNS:
            service[name] = cells
        elif found.column.kind == "name":
            if found.column.blank is not None:  # NA may be the name of a bus
                cells = ["" if says_nothing(cell) and cell not in bus_names else cell for cell in cells]
            table.names[name] = read_names(table, found.column, cells)
        elif found.column.kind == "price":
            _read_price(table, found, header, cells, notation)
        else:
            table.numbers[name] = values = read_numbers(table, found, cells, notation)
            if (matpower_name := "".join(words_of(header))[:5]) in ("ratea", "ratec"):
                values[values == 0] = np.inf if matpower_name == "ratea" else np.nan
            if name in ("cost", "reactance_pu"):
                lengths.add(scale_by_length(block, table, found, cells, notation))
            table.in_ohms |= found.unit == "ohm"
            if name == "cost":
                table.money = _money(table, name, header, cells)
            elif found.column.kind == "cost":
                table.build_money = _money(table, name, header, cells)
    read_service(block, columns, service, table)
    if block.schema is CORRIDORS and block.role == "candidates" and (standing := table.given("existing") > 0).any():
        remarks.warn(f"{table.where(standing)}: these existing circuits are added to those of the case")
    table.check()
    return table, {header for header in lengths if header}


def _filled_down(table: Table, name: str, cells: list[Cell]) -> list[Cell]:
    """A scenario may be named only in the first of its rows."""
    blank = np.array([cell == "" for cell in cells], dtype=bool)
    if blank.any():
        table.remarks.notes.append(f"{table.where(blank)}: a blank {name} is read as the one above it")
    last_given = np.maximum.accumulate(np.where(blank, 0, np.arange(len(cells))))
    return [cells[row] for row in last_given]


def _read_price(table: Table, found: Match, header: str, cells: list[Cell], notation: Notation) -> None:
    name, priced = found.column.name, replace(table, remarks=table.remarks.costs)
    table.numbers[name] = read_numbers(priced, found, cells, notation)
    table.money |= _money(priced, name, header, cells)
    if found.fallback and table.gives(name):
        priced.remarks.warn(
            f"{table.place}: column {table.headers[name]} is read as the cost of a MWh; if it is, head it cost_per_mwh"
        )


def _money(table: Table, name: str, header: str, cells: list[Cell]) -> set[Money]:
    """Costs are never scaled, so all must be in one unit. A `$` beside a number need not repeat a header's `M$`."""
    labels = {cell.format.label for cell in cells if isinstance(cell, Formatted) and cell.format.divisor == 1}
    labels |= {re.sub(r"[\d.,]", " ", cell) for cell in set(cells) if type(cell) is str}
    own, stated = {money for label in labels if any(money := money_in(label))}, money_in(header)
    if clash(own):
        table.remarks.warn(
            f"{table.place}: column {table.headers[name]} has costs in {listed(sorted(own))}, but they are read as "
            "they stand; put them all in one unit"
        )
    return {stated} if any(stated) else own


def _unmerged(table: Table, column: Column, block: Block, at: int) -> list[Cell]:
    cells = block.cells(at)
    for index, row in enumerate(block.rows if block.sheet.merged else ()):
        if (above := block.sheet.merged.get((row, at), "")) == "":
            continue
        if column.kind == "name" or column.name in _SHARED_BY_ROWS:
            cells[index] = above
        else:
            table.fault(index, column.name, "is merged with the cell above; give each row its own value")
    return cells
