"""A file that should hold one kind of table."""

from contextlib import suppress
from pathlib import Path

from tepdist.formats.columns import CORRIDORS, PLAN, Schema
from tepdist.formats.headers import names_table
from tepdist.formats.locate.leftovers import blocks_if_any, tell_of_blocks
from tepdist.formats.locate.rivals import likeliest, names_candidates
from tepdist.formats.remarks import Remarks, listed
from tepdist.formats.sheets.files import read_sheets
from tepdist.formats.sheets.grid import Sheet
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.layout import find_blocks, likeliest_block
from tepdist.problem.errors import InputError


def blocks_in_file(path: Path, sheets: list[Sheet], schema: Schema) -> tuple[list[Block], list[Block]]:
    """The tables of that kind, of which there is at least one however faulty, and the file's other tables."""
    if not sheets:
        raise InputError(f"{path}: has no sheets")
    found = [block for sheet in sheets for block in blocks_if_any(sheet)]
    if blocks := [block for block in found if block.schema is schema]:
        return blocks, [block for block in found if block.schema is not schema]
    if schema is PLAN and any(block.schema is CORRIDORS for block in found) and len(found) > 1:
        raise InputError(f"{path}: holds a case, but no plan with a column circuits")
    blocks = [block for sheet in sheets for block in find_blocks(sheet, [schema])]
    named = next((sheet for sheet in sheets if names_table(sheet.name, schema)), sheets[0])
    return blocks or [likeliest_block(named, schema)], []


def candidates_in_file(path: Path, remarks: Remarks) -> Block:
    return candidates_in_sheets(path, read_sheets(path, remarks), remarks)


def candidates_in_sheets(path: Path, sheets: list[Sheet], remarks: Remarks) -> Block:
    blocks, others = blocks_in_file(path, sheets, CORRIDORS)
    named = [block for block in blocks if names_candidates(block.label)]
    block = _chosen(
        path, named or [block for block in blocks if "cost" not in block.lacks()] or blocks, others, remarks
    )
    block.role = "candidates"
    tell_of_blocks([other for other in blocks if "cost" not in other.lacks()], [block], remarks)
    return block


def plan_in_file(path: Path, sheets: list[Sheet], remarks: Remarks) -> Block:
    blocks, others = blocks_in_file(path, sheets, PLAN)
    block = _chosen(path, blocks, others, remarks)
    block.excused = ("circuits",) * ("units" in block.columns())
    for other in blocks:
        if other is not block:
            remarks.warn(f"{other.place}: a second plan table is not read")
    return block


def _chosen(path: Path, blocks: list[Block], others: list[Block], remarks: Remarks) -> Block:
    if others:
        places = listed(block.place for block in others)
        remarks.notes.append(f"{path}: only its {blocks[0].schema.name} table is read, not that at {places}")
    return likeliest(blocks, remarks)


def is_same_file(one: Path, other: Path) -> bool:
    with suppress(OSError, ValueError):
        return one.samefile(other)
    return False
