"""A table's header, which may take two rows, or have its units above it."""

from collections.abc import Sequence
from itertools import zip_longest

from tepdist.formats import limits
from tepdist.formats.columns import ASSET_SCHEMAS, SCENARIOS, SNAPSHOTS, Schema
from tepdist.formats.headers import match, names_table
from tepdist.formats.numerals import plain
from tepdist.formats.sheets.grid import Broken, Cell, Sheet, filled, looks_numeric
from tepdist.formats.tables.blocks import Block
from tepdist.formats.units import UNITS, is_only_a_unit, money_in, split_per_length, units_in
from tepdist.formats.words import LONGEST_HEADER, words_of

_LEAST_KNOWN_HEADERS = 2
_CAPTION_WORTH = 1.5  # a table's name outweighs one column in telling which table it is, but not two


def header_at(sheet: Sheet, row: int, schemas: Sequence[Schema], caption: str) -> tuple[Block, int] | None:
    """The table whose header begins in this row, if any, and the header's last row."""
    limits.check_width(sheet.at(row), len(cells := filled(sheet.rows[row])))
    if len(cells) - sum(map(looks_numeric, cells)) < _LEAST_KNOWN_HEADERS or (sheet.first_row == 0 and row > 0):
        return None
    cells = without_scratch(sheet.rows[row])
    numbers = sum(map(looks_numeric, filled(cells)))
    if len(filled(cells)) - numbers < numbers:
        return None
    upper = texts_of(cells)
    best: tuple[float, Block, int] | None = None
    for schema in schemas:
        if not known(upper, schema):
            continue
        joined = _two_row_header(upper, sheet, row + 1, schema)
        block = Block(sheet, schema, row, joined or upper, caption=caption)
        count: float = known(block.headers, schema)
        if count < _LEAST_KNOWN_HEADERS or count <= min(numbers, _LEAST_KNOWN_HEADERS):
            continue
        named = names_table(caption, schema) or names_table(sheet.name, schema)
        if schema is SNAPSHOTS:
            if not (named or _surely_snapshots(block.headers)):
                continue
            count += _CAPTION_WORTH * _surely_snapshots(block.headers)  # its profiles may be called load and gen
        lacks = block.lacks()
        if schema in ASSET_SCHEMAS and not named and (lacks or not _has_own_names(block)):
            continue
        if lacks <= {"existing", "cost"}:  # as a list of standing lines or of candidates does
            lacks = set()
        score = count - len(lacks) + _CAPTION_WORTH * named
        if best is None or score > best[0]:
            best = score, block, row + bool(joined)
    return best[1:] if best else None


def _has_own_names(block: Block) -> bool:
    """Whether the needed columns have headers that could mean nothing else."""
    sure = {found.column for header in block.headers if (found := match(header, block.schema)) and not found.fallback}
    return all(column in sure for column in block.schema.columns if column.required)


def _surely_snapshots(headers: list[str]) -> bool:
    sure = {found.column.name for header in headers if (found := match(header, SNAPSHOTS)) and not found.fallback}
    return sure >= {"snapshot", "hours"} and not any(
        (found := match(header, SCENARIOS)) and found.column.name == "bus" and not found.fallback for header in headers
    )


def take_units_from_above(block: Block) -> tuple[list[str], set[int]]:
    """Add to each header the unit that stands over it.

    Returns the headers that a unit only may have been meant for, and the columns of the cells that gave units.
    """
    sheet, above = block.sheet, block.header_row - 1
    texts = texts_of(sheet.rows[above]) if above in block.asides else []
    starts = [at for at, text in enumerate(texts) if text]
    guessed, used = [], set()
    for start, end in zip(starts, [*starts[1:], len(block.headers)], strict=False):
        width = sheet.widths.get((above, start))
        covered = range(start, min(start + width if width else end, len(block.headers)))
        found = [match(block.headers[at], block.schema) for at in covered]
        if len(covered) > 1 and (start == 0 or any(one and one.column.kind == "name" for one in found[:1])):
            continue  # a title, which may speak of only some of the columns
        kinds = [one.column.kind for one in found if one and not one.problem]
        for at, one in zip(covered, found, strict=True):
            if not one or one.problem or (not width and one.column.kind != kinds[0]):
                continue
            sure = bool(width) or at == start
            if one.column.kind == "price":
                if not sure or not (any(money_in(texts[start])) or "/" in texts[start]):
                    continue
                block.headers[at] += f" ({texts[start]})"
            elif one.column.kind in UNITS and (units := units_in(texts[start])) and units != {one.unit}:
                if len(units) > 1 or (one.unit and not sure):
                    continue
                per = split_per_length(texts[start])[1]
                block.headers[at] += f" ({min(units)}{f'/{per}' * bool(per)})"
                guessed += [block.headers[at]] * (not sure and UNITS[one.column.kind].get(min(units)) != 1)
            elif one.column.kind == "cost" and sure and (any(money_in(texts[start])) or "/" in texts[start]):
                block.headers[at] += f" ({texts[start]})"
            else:
                continue
            used.add(start)
    return guessed, used


def known(headers: list[str], schema: Schema) -> int:
    """How many of a table's columns these headers name. A status, or a generator's name, does not tell which."""
    columns = {found.column for header in headers if header and (found := match(header, schema))}
    return sum(column.kind != "flag" and not (column.economic or column.label) for column in columns)


def texts_of(cells: list[Cell]) -> list[str]:
    return [" ".join(cell.split()) if isinstance(cell, str) else plain(cell) for cell in cells]


def without_scratch(cells: list[Cell]) -> list[Cell]:
    """A row of words, less the numbers that stand apart to its right."""
    last = max((at for at, cell in enumerate(cells) if cell != "" and not looks_numeric(cell)), default=-1)
    return cells[: cells.index("", last + 1)] if "" in cells[last + 1 :] and filled(cells[last + 1 :]) else cells


def _two_row_header(upper: list[str], sheet: Sheet, row: int, schema: Schema) -> list[str] | None:
    """A header joined with the row under it, where that row holds its units or the rest of its names."""
    below = sheet.rows[row][: len(upper) + 1] if row < len(sheet.rows) else []
    if any(looks_numeric(cell) or isinstance(cell, Broken) for cell in below):
        return None
    lower = [text if words_of(text[:LONGEST_HEADER]) or any(money_in(text)) else "" for text in texts_of(below)]
    for at, text in enumerate(list(lower)):
        width = min(sheet.widths.get((row, at), 1), len(lower) - at)
        lower[at : at + width] = [text] * width if text else lower[at : at + width]
    joined, group, gives_unit = [], "", False
    for name, rest in zip_longest(upper, lower, fillvalue=""):
        group = name or group
        joined.append(_joined(group, rest, schema) if rest else name)
        found = match(joined[-1], schema)
        gives_unit |= bool(rest and found and not found.problem and found.column.kind in (*UNITS, "cost"))
    if any(lower) and all(is_only_a_unit(text) or text[0] in "([" for text in lower if text):
        gives_unit = True
    count, before = known(joined, schema), known(upper, schema)
    return joined if count > known(lower, schema) and (count > before or (gives_unit and count == before)) else None


def _joined(group: str, rest: str, schema: Schema) -> str:
    """`Bus` over `From` is one name; `Impedance (pu)` over `X` only gives it a unit."""
    whole = f"{group} ({rest.strip('()[]')})"
    if match(whole, schema) or match(group, schema) or not match(rest, schema):
        return whole
    units, per = units_in(group), split_per_length(group)[1]
    return f"{rest} ({' '.join(sorted(units))}{f'/{per}' * bool(per)})" if units else rest
