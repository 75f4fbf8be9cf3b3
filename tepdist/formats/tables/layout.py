"""Where the tables lie on a sheet, among titles, captions, counts and totals."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from tepdist.formats import limits
from tepdist.formats.columns import CASE_SCHEMAS, PLAN, Schema
from tepdist.formats.headers import LONGEST_HEADER, UNITS, match, names_table, words_of
from tepdist.formats.numerals import plain
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.sheets.grid import Broken, Cell, Sheet, looks_numeric
from tepdist.problem.errors import InputError

FULLEST_COUNT = 3  # cells in a line such as: base, 100, MVA
_LEAST_KNOWN_HEADERS = 2
_CAPTION_WORTH = 1.5  # a table's name outweighs one column in telling which table it is, but not two
_LAST_ROW_FOR_A_FIRST_HEADER = 1000  # so that a long file of something else is refused quickly
_RULE = re.compile(r"[-=_*$€£%()\[\]\s\u2013\u2014]*")
_TOTALS = {"total", "totals", "totais", "totales", "subtotal", "sum", "soma", "suma"}
_COUNTED = re.compile(
    r"\b(buses|nodes|barras|nodos|nos|lines|linhas|lineas|branches|ramos|ramas|corridors|corredores|circuits|circuitos"
    r"|scenarios|cenarios|escenarios|number|numero|num|count|quantidade|cantidad|nb|nl|nr|nlin|nbar|s?base)\b"
)


@dataclass(eq=False)
class Block:
    """A header and the rows under it."""

    sheet: Sheet
    schema: Schema
    header_row: int
    headers: list[str]
    rows: list[int] = field(default_factory=list)
    followed: bool = False  # by another table, whose caption and counts are among `rows` at first

    @property
    def place(self) -> str:
        return self.sheet.at(self.header_row)


def find_blocks(sheet: Sheet, schemas: Sequence[Schema] = (*CASE_SCHEMAS, PLAN)) -> list[Block]:
    blocks: list[Block] = []
    caption, last_header_row = "", -1
    for row, cells in enumerate(sheet.rows):
        if row <= last_header_row or _is_empty(cells):
            continue
        if not blocks and row > _LAST_ROW_FOR_A_FIRST_HEADER:
            break
        if found := _header_at(sheet, row, schemas, caption):
            block, last_header_row = found
            if not blocks or blocks[-1].headers != block.headers:  # else it is repeated, as at the top of a page
                if blocks:
                    blocks[-1].followed = True
                blocks.append(block)
        elif blocks:
            blocks[-1].rows.append(row)
        filled = _filled(cells)
        caption = str(filled[0]) if len(filled) == 1 else ""
    filled_tables = {block.schema for block in blocks if block.rows}
    return [block for block in blocks if block.rows or block.schema not in filled_tables]


def likeliest_block(sheet: Sheet, schema: Schema) -> Block:
    """For a sheet that should hold a table but shows no clear header, so that its faults can be named."""
    filled = [row for row, cells in enumerate(sheet.rows) if not _is_empty(cells)]
    if not filled:
        return Block(sheet, schema, 0, [])
    texts = {row: _texts(sheet.rows[row]) for row in filled[:20]}
    start = max(texts, key=lambda row: (_known(texts[row], schema), sum(map(bool, texts[row])) > 1))
    return Block(sheet, schema, start, texts[start], [row for row in filled if row > start])


def drop_remarks(block: Block, bus_names: Collection[Cell], remarks: Remarks) -> None:
    """Take out the rows that are not data. A row that begins with the name of a bus always is."""
    filled = {row: _filled(block.sheet.rows[row]) for row in block.rows}
    rows, skipped = list(block.rows), []
    numbered = all(map(looks_numeric, bus_names))
    while block.followed and rows:  # the next table's caption and counts
        cells, above = filled[rows[-1]], filled[rows[-2]] if len(rows) > 1 else []
        if len(cells) > FULLEST_COUNT:
            break
        if _is_label(cells[0], bus_names):
            if len(cells) > 1 and not _names_a_count(cells):
                if not numbered:
                    break
                skipped.append(rows[-1])
        elif len(above) == len(cells) and all(_is_label(cell, bus_names) for cell in above) and _names_a_count(above):
            skipped.append(rows[-1])
        else:
            break
        rows.pop()
    asides = {row for row in rows if _is_label(filled[row][0], bus_names) and _is_aside(filled[row])}
    block.rows = [row for row in rows if row not in asides]
    if skipped := sorted([*skipped, *asides]):
        found = (f"row {row + block.sheet.first_row} ({quoted(_texts(filled[row])[0])})" for row in skipped)
        remarks.notes.append(f"{block.sheet.place}: skipped as not data: {listed(found)}")


def _filled(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def _is_empty(cells: list[Cell]) -> bool:
    """Blank, or only a rule of dashes or the like."""
    return all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in cells)


def _is_label(cell: Cell, bus_names: Collection[Cell]) -> bool:
    return not (looks_numeric(cell) or cell in bus_names or isinstance(cell, Broken))


def _names_a_count(cells: list[Cell]) -> bool:
    return bool(_COUNTED.search(" ".join(words_of(str(cells[0])[:LONGEST_HEADER]))))


def _is_aside(cells: list[Cell]) -> bool:
    """A heading, a footnote, a comment or a row of totals."""
    if len(cells) == 1 or (str(cells[0]).startswith("#") and not any(map(looks_numeric, cells))):
        return True
    words = words_of(str(cells[0])[:LONGEST_HEADER])
    return len(words) <= 3 and not _TOTALS.isdisjoint(words)


def _header_at(sheet: Sheet, row: int, schemas: Sequence[Schema], caption: str) -> tuple[Block, int] | None:
    """The table whose header begins in this row, if any, and the header's last row."""
    cells = _filled(sheet.rows[row])
    if len(cells) > limits.COLUMNS:
        raise InputError(f"{sheet.at(row)}: has {len(cells):,} columns, more than the limit of {limits.COLUMNS:,}")
    numbers = sum(map(looks_numeric, cells))
    if len(cells) - numbers < max(_LEAST_KNOWN_HEADERS, numbers) or (sheet.first_row == 0 and row > 0):
        return None
    upper = _texts(sheet.rows[row])
    best: tuple[float, Block, int] | None = None
    for schema in schemas:
        if not _known(upper, schema):
            continue
        joined = _two_row_header(upper, sheet.rows[row + 1] if row + 1 < len(sheet.rows) else [], schema)
        headers = joined or upper
        known = _known(headers, schema)
        if known < _LEAST_KNOWN_HEADERS or known <= min(numbers, _LEAST_KNOWN_HEADERS):
            continue
        found = {found.column.name for header in headers if (found := match(header, schema))}
        missing = sum(column.required and column.name not in found for column in schema.columns)
        named = names_table(caption, schema) or names_table(sheet.name, schema)
        score = known - missing + _CAPTION_WORTH * named
        if best is None or score > best[0]:
            best = score, Block(sheet, schema, row, headers), row + bool(joined)
    return best[1:] if best else None


def _two_row_header(upper: list[str], below: list[Cell], schema: Schema) -> list[str] | None:
    """A header joined with the row under it, where that row holds its units or the rest of its names."""
    if any(looks_numeric(cell) or isinstance(cell, Broken) for cell in below):
        return None
    lower = [text if words_of(text[:LONGEST_HEADER]) else "" for text in _texts(below)]
    joined, group, gives_unit = [], "", False
    for name, rest in zip_longest(upper, lower, fillvalue=""):
        group = name or group
        joined.append(f"{group} ({rest.strip('()[]')})" if rest else name)
        found = match(joined[-1], schema)
        gives_unit |= bool(rest and found and not found.problem and found.column.kind in (*UNITS, "cost"))
    bracketed = any(lower) and all(text[0] in "([" for text in lower if text)
    known = _known(joined, schema)
    if (gives_unit or bracketed) and known >= _known(upper, schema) and known > _known(lower, schema):
        return joined
    return None


def _known(headers: list[str], schema: Schema) -> int:
    return len({found.column.name for header in headers if header and (found := match(header, schema))})


def _texts(cells: list[Cell]) -> list[str]:
    return [" ".join(cell.split()) if isinstance(cell, str) else plain(cell) for cell in cells]
