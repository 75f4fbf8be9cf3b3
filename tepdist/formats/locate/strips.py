"""Tables that stand side by side on one sheet."""

from dataclasses import replace

from tepdist.formats.locate.leftovers import blocks_if_any
from tepdist.formats.locate.rivals import is_complete
from tepdist.formats.sheets.grid import Sheet

_MOST_STRIPS = 12


def strips_of(sheet: Sheet) -> list[Sheet]:
    """A sheet for each run of columns between empty ones that has a whole table; or the sheet, if only one has.

    Cells keep their places, so that faults name the right ones.
    """
    used = {at for cells in sheet.rows for at, cell in enumerate(cells) if cell != ""}
    starts = sorted(at for at in used if at - 1 not in used)
    if not 1 < len(starts) <= _MOST_STRIPS:
        return [sheet]
    ends = [*starts[1:], max(used) + 1]
    tables = [start for start, end in zip(starts, ends, strict=True) if _has_a_table(_strip(sheet, start, end))]
    if len(tables) < 2:
        return [sheet]
    # The columns between two tables go with the first, where they are told of if they could matter.
    return [_strip(sheet, start, end) for start, end in zip([0, *tables[1:]], [*tables[1:], ends[-1]], strict=True)]


def _has_a_table(strip: Sheet) -> bool:
    return any(map(is_complete, blocks_if_any(strip)))


def _strip(sheet: Sheet, start: int, end: int) -> Sheet:
    return replace(
        sheet,
        rows=[[*[""] * start, *cells[start:end]] for cells in sheet.rows],
        struck=frozenset(cell for cell in sheet.struck if start <= cell[1] < end),
    )
