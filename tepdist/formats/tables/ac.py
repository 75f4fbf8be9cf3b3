"""The AC columns of a block."""

from tepdist.formats.ac_columns import AC_SCHEMAS
from tepdist.formats.headers import Match
from tepdist.formats.remarks import Remarks, quoted
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.cells import Notation, read_numbers
from tepdist.formats.tables.choice import Chosen
from tepdist.formats.tables.table import Table
from tepdist.formats.words import LONGEST_HEADER, words_of


def read_ac_columns(block: Block, columns: Chosen, table: Table, notation: Notation) -> set[str]:
    """Sets `table.ac`, and returns the headers that it read."""
    if (schema := AC_SCHEMAS.get(block.schema.name)) is None:
        return set()
    known = {_key(name): column for column in schema.columns for name in (column.name, *column.aliases.split(","))}
    used, read = {at for at, _ in columns.values()}, set()
    table.ac = ac = Table(schema, table.place, table.rows, Remarks())
    for at, header in enumerate(block.headers):
        if at in used or not _key(header) or (column := known.get(_key(header))) is None:
            continue
        if column.name in ac.numbers:
            ac.remarks.faults.append(f"{block.place}: two columns give {column.name}; rename or remove one")
        ac.headers[column.name] = header if header == column.name else quoted(header)
        ac.numbers[column.name] = read_numbers(ac, Match(column, "", False), block.cells(at), notation)
        read.add(header)
    ac.check()
    return read


def _key(header: str) -> str:
    return "".join(words_of(header[:LONGEST_HEADER]))
