"""Tables, sheets and files that are not read, and which of them look like part of the case."""

import difflib
from collections.abc import Iterable
from contextlib import suppress

from tepdist.formats.columns import BUSES, CASE_SCHEMAS, CORRIDORS, GENERATORS, PLAN
from tepdist.formats.headers import match
from tepdist.formats.remarks import Remarks, listed
from tepdist.formats.sheets.grid import Sheet, filled, looks_numeric
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.header_rows import texts_of
from tepdist.formats.tables.layout import find_blocks
from tepdist.formats.tables.names import NETWORK, NOT_INPUT
from tepdist.formats.units import units_in
from tepdist.formats.words import mentions, words_of
from tepdist.problem.errors import InputError

_FIRST_ROWS = 30
_DRAWING = "coord* geo* gis location* position* map names"
_TABLE_NAMES = (*(schema.name for schema in CASE_SCHEMAS), "candidates")


def blocks_if_any(sheet: Sheet) -> list[Block]:
    """Of a sheet that need not be part of the case, so that nothing on it is a fault."""
    with suppress(InputError):
        return find_blocks(sheet)
    return []


def tell_of_blocks(blocks: Iterable[Block], used: list[Block], remarks: Remarks) -> set[Sheet]:
    """Warn of the tables that are not read but could matter. Returns their sheets."""
    told = set()
    for block in blocks:
        if block not in used and block_matters(block, used):
            told.add(block.sheet)
            remarks.warn(f"{block.place}: {_why_not_read(block, used)}")
    return told


def block_matters(block: Block, used: list[Block]) -> bool:
    if any(other.sheet is block.sheet for other in used):
        return True
    if block.schema is PLAN:  # so is any short list of pairs of buses
        return name_matters(block.sheet.name)
    if block.schema in (BUSES, CORRIDORS, GENERATORS) and mentions(block.label, NOT_INPUT):
        return False
    figures = {block.schema[name].kind for name in block.columns()} - {"name", "position"}
    return bool(figures) or block.schema not in (BUSES, CORRIDORS, GENERATORS) or sheet_matters(block.sheet)


def name_matters(name: str) -> bool:
    misspelt = difflib.get_close_matches("".join(words_of(name[:60])), _TABLE_NAMES, cutoff=0.8)
    return (mentions(name, NETWORK) or bool(misspelt)) and not mentions(name, f"{NOT_INPUT} {_DRAWING}")


def sheet_matters(sheet: Sheet) -> bool:
    """Whether a sheet has figures, and is named for a part of a network or gives something of its buses."""
    rows = [filled(cells[:200]) for cells in sheet.rows[:_FIRST_ROWS]]
    if mentions(sheet.name, NOT_INPUT) or not (sheet.fault or any(looks_numeric(cell) for row in rows for cell in row)):
        return False
    return name_matters(sheet.name) or any(_heads_figures_of_buses(texts_of(row)) for row in rows[:5])


def _heads_figures_of_buses(texts: list[str]) -> bool:
    found = [match(text, schema) for text in texts for schema in (BUSES, CORRIDORS)]
    names_buses = any(one and not one.fallback and one.column.name in ("bus", "from_bus") for one in found)
    return names_buses and any(mentions(text, f"{NETWORK} p") or units_in(text) & {"mw", "kw", "mva"} for text in texts)


def _why_not_read(block: Block, used: list[Block]) -> str:
    name = block.schema.name
    if block.schema is PLAN:
        return "the table that begins here is no part of a case, and is not read"
    if lacks := sorted(block.lacks() - {"existing"}):
        return f"the table that begins here is not read; to be a table of {name} it needs {listed(lacks)}"
    if any(other.schema is block.schema for other in used):
        advice = '; if it holds candidates, put "candidates" in its name' * (block.schema is CORRIDORS)
        return f"a second {name} table is not read{advice}"
    return f'a table of {name} is not read; if it is part of the case, name it "{name}"'
