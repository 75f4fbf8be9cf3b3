"""A case in one file, where headers tell the tables apart, and the names of sheets help."""

from pathlib import Path

from tepdist.formats.columns import (
    ASSET_SCHEMAS,
    BUSES,
    CASE_SCHEMAS,
    CORRIDORS,
    GENERATORS,
    LINKS,
    LOADS,
    PLAN,
    SCENARIOS,
    SNAPSHOTS,
    Schema,
)
from tepdist.formats.headers import match, names_table
from tepdist.formats.locate.files import blocks_in_file, is_same_file
from tepdist.formats.locate.leftovers import blocks_if_any, sheet_matters, tell_of_blocks
from tepdist.formats.locate.rivals import corridor_tables, is_complete, is_meant, likeliest
from tepdist.formats.locate.strips import strips_of
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.sheets.files import read_sheets
from tepdist.formats.sheets.grid import Sheet, looks_numeric
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.layout import find_blocks, likeliest_block
from tepdist.formats.tables.names import NOT_INPUT
from tepdist.formats.tables.profiles import names_profiles
from tepdist.formats.words import mentions

GUIDE_SHEET = "guide"


def blocks_in_workbook(path: Path, candidates: Path | None, remarks: Remarks) -> tuple[list[Block], list[Sheet]]:
    """The case's tables, and the sheets that hold none. `candidates` is the user's further file."""
    sheets = [strip for sheet in read_sheets(path, remarks) if not _is_guide(sheet) for strip in strips_of(sheet)]
    used, settings = blocks_in_sheets(path, sheets, candidates is not None, remarks)
    if candidates and is_same_file(candidates, path):  # they are read from there
        used = [block for block in used if block.role != "candidates"]
    return used, settings


def blocks_in_sheets(
    path: Path, sheets: list[Sheet], has_candidates: bool, remarks: Remarks
) -> tuple[list[Block], list[Sheet]]:
    found = [block for sheet in sheets for block in blocks_if_any(sheet)]
    used = _buses_and_loads(path, sheets, found, remarks)
    if corridors := _rivals(sheets, CORRIDORS, found):
        used += corridor_tables(corridors, [], has_candidates, remarks)
    for schema in (SCENARIOS, GENERATORS, LINKS, SNAPSHOTS, *ASSET_SCHEMAS):
        if rivals := _optional_rivals(sheets, schema, found, used):
            used.append(likeliest(rivals, remarks))
    for schema in (BUSES, CORRIDORS):
        if not any(block.schema is schema for block in used):
            _tell_of_lack(path, sheets, schema, remarks)
    read = {block.sheet for block in used}
    loads = {block.sheet for block in used if block.schema is LOADS}
    told = tell_of_blocks([block for block in found if block.sheet not in loads], used, remarks)
    unused = [sheet for sheet in sheets if sheet not in read | told and (sheet.rows or sheet.fault)]
    with_tables = {block.sheet for block in found}
    alike = [sheet for sheet in unused if sheet not in with_tables and sheet_matters(sheet)]
    for sheet in alike:
        remarks.warn(f"{sheet.place}: looks like part of the case, but has no table that is read")
    if names := [quoted(sheet.name) for sheet in unused if sheet not in alike]:
        remarks.notes.append(f"{path}: ignored sheet{'s' * (len(names) > 1)} {listed(names)}")
    return used, [sheet for sheet in unused if sheet not in with_tables]


def _is_guide(sheet: Sheet) -> bool:
    return sheet.name == GUIDE_SHEET and not any(looks_numeric(cell) for cells in sheet.rows for cell in cells)


def _buses_and_loads(path: Path, sheets: list[Sheet], found: list[Block], remarks: Remarks) -> list[Block]:
    loads = [sheet for sheet in sheets if sheet.rows and names_table(sheet.name, LOADS, wholly=True)]
    apart = _rivals(sheets, BUSES, [block for block in found if block.sheet not in loads]) if loads else []
    if len(apart) == 1 and apart[0].lacks() == {"load_mw"} and names_table(apart[0].label, BUSES):
        apart[0].excused = ("load_mw",)
        return [apart[0], likeliest(blocks_in_file(path, loads, LOADS)[0], remarks)]
    if rivals := _rivals(sheets, BUSES, found):
        return [likeliest(rivals, remarks)]
    for block in found:
        if block.schema is GENERATORS and not names_table(block.label, GENERATORS):
            block.schema = BUSES  # its load is missing or misspelt, which is the fault to name
            return [block]
    return []


def _rivals(sheets: list[Sheet], schema: Schema, found: list[Block]) -> list[Block]:
    """Where no header is whole, a sheet that is named for a table is that table, however faulty its header."""
    blocks = [block for block in found if block.schema is schema]
    if any(is_complete(block) and not mentions(block.label, NOT_INPUT) for block in blocks):
        return blocks
    taken = {block.sheet for block in found if block.schema is not PLAN}
    named = [
        sheet for sheet in sheets if sheet.rows and sheet not in taken and names_table(sheet.name, schema, wholly=True)
    ]
    return [*(likeliest_block(sheet, schema) for sheet in named), *blocks]


def _optional_rivals(sheets: list[Sheet], schema: Schema, found: list[Block], used: list[Block]) -> list[Block]:
    """A table that the case can do without is taken only if it is whole, so that a stray sheet stops nothing."""
    rivals = _rivals(sheets, schema, found)
    if schema is SNAPSHOTS and any(map(names_profiles, used)):
        return [block for block in rivals if not mentions(block.sheet.name, NOT_INPUT)]
    if schema in ASSET_SCHEMAS:
        return [block for block in rivals if is_meant(block) and not mentions(block.sheet.name, NOT_INPUT)]
    if schema is GENERATORS:
        if not any(_generates(block) for block in used if block.schema is BUSES):
            return [block for block in rivals if _generates(block) or names_table(block.label, schema)]
        rivals = [
            block
            for block in rivals
            if _generates(block)
            and (names_table(block.sheet.name, schema, wholly=True) or "max_new" in block.columns())
        ]
    return [block for block in rivals if is_complete(block) and not mentions(block.sheet.name, NOT_INPUT)]


def _generates(block: Block) -> bool:
    columns = [
        at
        for at, header in enumerate(block.headers)
        if (found := match(header, BUSES)) and found.column.name.startswith("gen")
    ]
    return any(cell not in ("", "0", 0) for at in columns for cell in block.cells(at))


def _tell_of_lack(path: Path, sheets: list[Sheet], schema: Schema, remarks: Remarks) -> None:
    faults = len(remarks.faults)
    for sheet in sheets:  # one that is too large to be searched may be the one
        if not any(names_table(sheet.name, other, wholly=True) for other in CASE_SCHEMAS if other is not schema):
            with remarks.gathering():
                find_blocks(sheet)
    if len(remarks.faults) == faults:
        header = ", ".join(column.name for column in schema.columns if column.required)
        advice = "; for a case in several files, name their folder" * (len(sheets) == 1)
        remarks.faults.append(f"{path}: has no {schema.name} table, with a header such as {header}{advice}")
