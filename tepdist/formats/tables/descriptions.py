"""Columns that describe a row, and whose faults therefore stop nothing: a bus's full name and a corridor's length."""

from dataclasses import replace

from tepdist.formats.columns import BUSES, CORRIDORS
from tepdist.formats.remarks import Remarks
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.cells import Notation, name_of
from tepdist.formats.tables.choice import Chosen
from tepdist.formats.tables.lengths import length_column, lengths_km
from tepdist.formats.tables.status import says_off
from tepdist.formats.tables.table import Table
from tepdist.formats.words import LONGEST_HEADER, words_of

_LONG_NAMES = ("longname", "name", "busname", "nome", "nombre")


def read_descriptions(block: Block, columns: Chosen, table: Table, notation: Notation) -> set[str]:
    """Returns the headers that it read."""
    used = {at for at, _ in columns.values()}
    if block.schema is CORRIDORS and (found := length_column(block)) and found[0] not in used:
        apart = replace(table, remarks=Remarks(), faulty=set(), headers={"length": block.headers[found[0]]})
        table.length_km = lengths_km(block, apart, found, notation)
        table.remarks.notes += [f"{fault}, so the length is not known" for fault in apart.remarks.faults[:1]]
        table.remarks.notes += apart.remarks.notes
        return {block.headers[found[0]]}
    for at, header in enumerate(block.headers if block.schema is BUSES else ()):
        if at not in used and "".join(words_of(header[:LONGEST_HEADER])) in _LONG_NAMES:
            table.long_names = names = [name_of(cell)[:LONGEST_HEADER] for cell in block.cells(at)]
            return set() if any(map(says_off, names)) else {header}  # a name such as "retired" is still warned of
    return set()
