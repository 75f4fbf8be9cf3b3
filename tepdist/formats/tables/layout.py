"""Where the tables lie on a sheet, among titles, captions, counts and totals."""

import math
import re
from collections.abc import Collection, Sequence

from tepdist.formats.columns import CASE_SCHEMAS, CORRIDORS, OUTAGE_SETS, PLAN, RULES, SCENARIOS, SNAPSHOTS, Schema
from tepdist.formats.headers import match
from tepdist.formats.numerals import read_numeral
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.sheets.grid import Broken, Cell, Sheet, filled, looks_numeric
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.cells import name_of, says_nothing
from tepdist.formats.tables.header_rows import header_at, known, texts_of, without_scratch
from tepdist.formats.tables.names import CANDIDATES, NETWORK, NEW, NOT_INPUT
from tepdist.formats.words import LONGEST_HEADER, mentions, words_of
from tepdist.problem.errors import InputError

FULLEST_COUNT = 3  # cells in a line such as: base, 100, MVA
_LAST_ROW_FOR_A_FIRST_HEADER = 1000  # so that a long file of something else is refused quickly
_RULE = re.compile(r"[-=_*`$€£%()\[\]\s\u2013\u2014]*")
_TOTALS = {"total", "totals", "totais", "totales", "subtotal", "sum", "soma", "suma"}
_COUNTED = re.compile(
    r"\b(buses|nodes|barras|nodos|nos|lines|linhas|lineas|branches|ramos|ramas|corridors|corredores|circuits|circuitos"
    r"|scenarios|cenarios|escenarios|number|numero|num|count|quantidade|cantidad|nb|nl|nr|nlin|nbar|s?base)\b"
)
_FOOTNOTE = re.compile(r"[#*]|(source|fonte|fuente|notes?|notas?|obs|nb)\b\W*:|(\S+ ){7}", re.IGNORECASE)


def find_blocks(sheet: Sheet, schemas: Sequence[Schema] = (*CASE_SCHEMAS, PLAN)) -> list[Block]:
    if sheet.fault:
        raise InputError(sheet.fault)
    blocks: list[Block] = []
    titles: list[int] = []
    caption, last_header_row, after_gap = "", -1, False
    for row, cells in enumerate(sheet.rows):
        if row <= last_header_row:
            continue
        if _is_empty(cells):
            after_gap = True
            continue
        if not blocks and row > _LAST_ROW_FOR_A_FIRST_HEADER:
            break
        block = blocks[-1] if blocks else None
        if found := header_at(sheet, row, schemas, caption):
            new, last_header_row = found
            # A header may only be repeated, as at the top of a page.
            if not block or block.headers != new.headers or block.others or _begins_candidates(block, caption):
                new.asides = _titles_under(block) if block else titles
                blocks.append(new)
        elif not block:
            titles.append(row)
        elif block.others or ((after_gap or caption) and _is_another_header(block, cells)):
            block.others += [*([block.rows.pop()] if caption and block.rows and not block.others else []), row]
        elif _begins_candidates(block, caption) and "existing" in block.lacks():
            heading = [block.rows.pop()]
            blocks.append(Block(sheet, CORRIDORS, block.header_row, [*block.headers], [row], caption, asides=heading))
        else:
            block.rows.append(row)
        if not _is_scratch(cells):
            caption, after_gap = _caption(cells), False
    filled_tables = {block.schema for block in blocks if block.rows}
    return [block for block in blocks if block.rows or block.schema not in filled_tables]


def likeliest_block(sheet: Sheet, schema: Schema) -> Block:
    """For a sheet that should hold a table but shows no clear header, so that its faults can be named."""
    rows = [row for row, cells in enumerate(sheet.rows) if not _is_empty(cells)]
    if not rows:
        return Block(sheet, schema, 0, [])
    texts = {row: texts_of(sheet.rows[row]) for row in rows[:20]}
    start = max(texts, key=lambda row: (known(texts[row], schema), sum(map(bool, texts[row])) > 1))
    at = rows.index(start)
    return Block(sheet, schema, start, texts[start], rows[at + 1 :], asides=rows[:at])


def drop_remarks(block: Block, bus_names: Collection[Cell], remarks: Remarks) -> None:
    """Take out the rows that are not data. A row that begins with the name of a bus always is."""
    sheet, width = block.sheet, _width(block)
    content = {row: cells for row in block.rows if (cells := filled(sheet.rows[row][:width]))}
    rows, skipped, doubtful = list(content), list[int](), list[int]()
    numbered = all(map(looks_numeric, bus_names))
    while block.followed and rows:  # the next table's caption and counts
        cells, above = content[rows[-1]], content[rows[-2]] if len(rows) > 1 else []
        if len(cells) > FULLEST_COUNT or _is_data(block, rows[-1], bus_names, last=True):
            break
        if _is_label(cells[0], bus_names):
            if len(cells) > 1 and not _names_a_count(cells):
                if not numbered:
                    break
                (doubtful if sum(map(looks_numeric, cells)) > 1 and not _is_aside(cells) else skipped).append(rows[-1])
        elif len(above) == len(cells) and all(_is_label(cell, bus_names) for cell in above) and _names_a_count(above):
            skipped.append(rows[-1])
        else:
            break
        rows.pop()
    asides = {
        row
        for row in rows
        if _is_label(content[row][0], bus_names) and _is_aside(content[row]) and not _is_data(block, row, bus_names)
    }
    block.rows = [row for row in rows if row not in asides]
    block.asides += sorted(asides)
    doubtful += [row for row in asides if _is_pasted(str(content[row][0])[:LONGEST_HEADER])]
    for chosen, tell in (({*skipped, *asides} - {*doubtful}, remarks.notes.append), (doubtful, remarks.warn)):
        if chosen:
            found = (f"row {row + sheet.first_row} ({quoted(texts_of(content[row])[0])})" for row in sorted(chosen))
            tell(f"{sheet.place}: skipped as not data: {listed(found)}")


def tell_of_other_tables(block: Block, remarks: Remarks) -> None:
    """Of those of no known kind that lie under a block."""
    if not block.others:
        return
    rows = [filled(block.sheet.rows[row]) for row in block.others]
    heading = " ".join(texts_of([cell for cells in rows[:2] for cell in cells]))
    has_figures = any(sum(map(looks_numeric, cells)) > 1 for cells in rows)
    matters = (has_figures or mentions(heading, NETWORK)) and not mentions(str(rows[0][0]), NOT_INPUT)
    tell = remarks.warn if matters else remarks.notes.append
    tell(f"{block.where(block.others)}: not read, since {quoted(heading)} begins a table of no known kind")


def _titles_under(block: Block) -> list[int]:
    """End a block where another begins, and give the short rows between them, which may be the other's titles."""
    block.followed = not block.others
    last = (block.others or block.rows)[-3:]
    while last and any(not _is_title(block.sheet.rows[row]) for row in last):
        last.pop(0)
    return last


def _is_title(cells: list[Cell]) -> bool:
    cells = filled(without_scratch(cells))
    return not cells or (not looks_numeric(cells[0]) and sum(map(looks_numeric, cells)) <= 1)


def _caption(cells: list[Cell]) -> str:
    words = filled(without_scratch(cells)) if not looks_numeric(filled(cells)[0]) else []
    return str(words[0]) if len(words) == 1 else ""


def _is_scratch(cells: list[Cell]) -> bool:
    return not filled(cells[:2]) and all(map(looks_numeric, filled(cells)))


def _begins_candidates(block: Block, caption: str) -> bool:
    words = f"{CANDIDATES} {NEW}"
    return block.schema is CORRIDORS and len(block.rows) > 1 and mentions(caption, words) and caption != block.caption


def _is_another_header(block: Block, cells: list[Cell]) -> bool:
    """Whether a row has only words, even where the block has figures."""
    if len(filled(cells)) < 2 or any(looks_numeric(cell) or isinstance(cell, Broken) for cell in filled(cells)):
        return False
    words = [at for at, cell in enumerate(cells) if not says_nothing(cell) and not read_numeral(str(cell))]
    found = [match(block.headers[at], block.schema) for at in words if at < len(block.headers)]
    if not block.rows or block.schema in (RULES, OUTAGE_SETS):  # whose rows may well have only words
        return False
    numbered = (
        any(looks_numeric(block.sheet.cell(block.rows[-1], at)) for at in words) and block.schema is not SCENARIOS
    )
    return numbered or any(one and one.column.kind not in ("name", "flag") for one in found)


def _width(block: Block) -> int | None:
    """Where the table ends, and scratch cells beside it may begin."""
    named = [at for at, header in enumerate(block.headers) if match(header, block.schema)]
    if block.schema is SNAPSHOTS:
        named = [at for at, header in enumerate(block.headers) if header]
    if not named:
        return None
    return next((at for at in range(named[-1], len(block.headers)) if not block.headers[at]), len(block.headers))


def _is_data(block: Block, row: int, bus_names: Collection[Cell], last: bool = False) -> bool:
    """A row that names its buses, whatever else it is called; or one that only names a scenario."""
    cells = block.sheet.rows[row]
    named = {
        found.column.name: cell
        for header, cell in zip(block.headers, cells, strict=False)
        if cell != "" and (found := match(header, block.schema))
    }
    if block.schema is SCENARIOS and named.keys() == {"scenario"}:
        name = str(named["scenario"])
        is_caption = last and mentions(name, f"{NETWORK} bus nodes data dados datos table tabela tabla")
        return not (is_caption or _FOOTNOTE.match(name) or name.lower() in _TOTALS)
    if block.schema is PLAN and named.keys() == {"name"} and "units" in block.columns():  # whose count is missing
        return not (last or _FOOTNOTE.match(name := str(named["name"])) or name.lower() in _TOTALS)
    if block.schema in (RULES, OUTAGE_SETS):  # a rule that lacks its assets is a fault, and no heading
        begun = bool(named) and not last and not _FOOTNOTE.match(str(filled(cells)[0])) and "name" not in named
        return begun or (len(named) > 1 and not (last and _names_a_count(filled(cells)) and "rule" not in named))
    if block.schema is SNAPSHOTS:  # `sum` may be summer
        has_figures = "hours" in named or any(not math.isnan(values[row]) for _, values in block.sheet.figures)
        is_total = mentions(str(named.get("snapshot", "")), "total totals totais totales subtotal soma suma")
        return has_figures and not (is_total and row == block.rows[-1]) and not (last and _names_a_count(filled(cells)))
    ends = [named.get(name, "") for name in (("bus",) if "bus" in named else ("from_bus", "to_bus"))]
    return not last and all(end != "" and name_of(end) in bus_names for end in ends)


def _is_pasted(text: str) -> bool:
    """Whether one cell holds a whole row, parted in some other way than the rest."""
    parts = re.split(r"[\s,;|]+", text)
    return sum(map(looks_numeric, parts)) >= max(2, len(parts) - 2) and not _FOOTNOTE.match(parts[0])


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
