"""Which table is where: in a folder of files, on the sheets of a workbook, or alone in a file."""

from pathlib import Path

from tepdist.formats.columns import BUSES, CASE_SCHEMAS, CORRIDORS, GENERATORS, PLAN, Schema
from tepdist.formats.headers import names_table
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.sheets.files import TABLE_SUFFIXES, read_sheets
from tepdist.formats.sheets.grid import Sheet
from tepdist.formats.tables.layout import Block, find_blocks, likeliest_block
from tepdist.problem.errors import InputError

GUIDE_SHEET = "guide"
_NEEDED = (BUSES, CORRIDORS)


def table_files(folder: Path) -> dict[Schema | None, list[Path]]:
    """A folder's files by the table that each is named for, or None."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    files: dict[Schema | None, list[Path]] = {}
    for path in paths:
        if path.suffix.lower() in TABLE_SUFFIXES and not path.name.startswith((".", "~$")):
            named = (schema for schema in CASE_SCHEMAS if names_table(path.name.split(".")[0], schema, wholly=True))
            files.setdefault(next(named, None), []).append(path)
    for schema in _NEEDED:  # only a table that must be there is sought under a longer name, as in `dados_barras.csv`
        if schema not in files and (near := [path for path in files.get(None, []) if names_table(path.stem, schema)]):
            files[schema], files[None] = near, [path for path in files[None] if path not in near]
    return files


def blocks_in_folder(folder: Path, remarks: Remarks) -> list[Block]:
    files, blocks = table_files(folder), []
    others = listed(path.name for path in files.get(None, []))
    for schema in CASE_SCHEMAS:
        paths = files.get(schema, [])
        if len(paths) > 1:
            remarks.faults.append(f"{folder}: {listed(path.name for path in paths)} each give {schema.name}; keep one")
        elif paths:
            with remarks.gathering():
                blocks.append(block_in_file(paths[0], schema, remarks))
        elif schema in _NEEDED:
            advice = f"; if one file holds the whole case, name that file: {others}" if others else ""
            remarks.faults.append(f"{folder}: has no {schema.name}.csv, nor that table in another format{advice}")
    if others:
        remarks.notes.append(f"{folder}: not named for a table of the case, so not read: {others}")
    return blocks


def block_in_file(path: Path, schema: Schema, remarks: Remarks) -> Block:
    sheets = read_sheets(path, remarks)
    if not sheets:
        raise InputError(f"{path}: has no sheets")
    found = [block for sheet in sheets for block in find_blocks(sheet)]
    if not (blocks := [block for block in found if block.schema is schema]):
        if schema is PLAN and any(block.schema is CORRIDORS for block in found) and len(found) > 1:
            raise InputError(f"{path}: holds a case, but no plan with a column circuits")
        blocks = [block for sheet in sheets for block in find_blocks(sheet, [schema])]
    elif others := [block.place for block in found if block.schema is not schema]:
        remarks.notes.append(f"{path}: only its {schema.name} table is read, not that at {listed(others)}")
    if not blocks:
        return likeliest_block(next((sheet for sheet in sheets if names_table(sheet.name, schema)), sheets[0]), schema)
    return _only(blocks, remarks)


def blocks_in_workbook(path: Path, remarks: Remarks) -> list[Block]:
    sheets = read_sheets(path, remarks)
    found = [block for sheet in sheets for block in find_blocks(sheet)]
    if not any(block.schema is BUSES for block in found):
        for block in [block for block in found if block.schema is GENERATORS][:1]:
            block.schema = BUSES  # its load is missing or misspelt, which is the fault to name
    blocks = []
    for schema in CASE_SCHEMAS:
        if rivals := [block for block in found if block.schema is schema] or _by_name_alone(sheets, schema, found):
            blocks.append(_only(rivals, remarks))
        elif schema in _NEEDED:
            header = ", ".join(column.name for column in schema.columns if column.required)
            advice = "; for a case in several files, name their folder" * (len(sheets) == 1)
            remarks.faults.append(f"{path}: has no {schema.name} table, with a header such as {header}{advice}")
    used = {block.sheet for block in blocks}
    if unused := [
        quoted(sheet.name) for sheet in sheets if sheet not in used and sheet.rows and sheet.name != GUIDE_SHEET
    ]:
        remarks.notes.append(f"{path}: ignored sheet{'s' * (len(unused) > 1)} {listed(unused)}")
    for block in found:
        if block.schema is PLAN and block.sheet in used:
            remarks.warn(f"{block.place}: the table that begins here is no part of a case, and is not read")
    return blocks


def _by_name_alone(sheets: list[Sheet], schema: Schema, found: list[Block]) -> list[Block]:
    """A sheet that is named for a table is that table, however faulty its header."""
    taken = {block.sheet for block in found if block.schema is not PLAN}
    return [
        likeliest_block(sheet, schema)
        for sheet in sheets
        if sheet.rows and sheet not in taken and names_table(sheet.name, schema, wholly=True)
    ]


def _only(blocks: list[Block], remarks: Remarks) -> Block:
    schema = blocks[0].schema
    shown = [block for block in blocks if not block.sheet.hidden] or blocks
    best = [block for block in shown if names_table(block.sheet.name, schema, wholly=True)] or shown
    if len(best) > 1:
        remarks.faults.append(f"{best[0].place} and {best[1].place} both begin a {schema.name} table; keep or make one")
    for block in blocks:
        if block not in best:
            remarks.warn(f"{block.place}: a second {schema.name} table is not read")
    return best[0]
