"""What titles, footnotes and sheets of settings state, and the tables do not."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tepdist.formats.columns import CORRIDORS, PLAN
from tepdist.formats.numerals import read_numeral
from tepdist.formats.remarks import Remarks, quoted
from tepdist.formats.sheets.grid import Cell, Formatted, Sheet, filled
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.choice import Chosen
from tepdist.formats.tables.header_rows import texts_of
from tepdist.formats.tables.status import says_off
from tepdist.formats.tables.table import Table
from tepdist.formats.units import split_per_length, units_in
from tepdist.formats.words import mentions
from tepdist.problem.case import BASE_MVA

_MOST_TITLES = 30
_MOST_SETTINGS = 60  # rows; a longer sheet is a table of something else
_ABOUT_UNITS = "base sbase basemva mvabase unit units unidad* all in em en per"
_MOST_POWER_PU = 50  # a larger figure is not per unit, whatever a title says of other columns


def check_statements(block: Block, columns: Chosen, table: Table, taken: set[int], settings: Sequence[Sheet]) -> None:
    """`taken` are the columns of the row above the header whose units were applied."""
    if block.schema is PLAN:
        return
    sheet, remarks = block.sheet, table.remarks
    texts = [(sheet.place, sheet.name)]
    for row in block.asides[-_MOST_TITLES:]:
        cells = [cell for at, cell in enumerate(sheet.rows[row]) if row != block.header_row - 1 or at not in taken]
        texts.append((sheet.at(row), text := _text(cells)))
        if says_off(text) and block.rows and row < block.rows[-1]:
            remarks.warn(f"{sheet.at(row)}: {quoted(text)} is not used, and the rows under it still count")
    texts += [statement for other in settings for statement in _settings(other)]
    bare = {
        name: found.column.kind
        for name, (at, found) in columns.items()
        if name in table.numbers and not (found.unit or found.per or _has_own_units(block.cells(at)))
    }
    on_base = (block.schema is CORRIDORS and "base_mva" not in columns) or any(
        (found.column.kind, found.unit) == ("power", "pu") for _, found in columns.values()
    )
    for place, text in texts:
        if on_base and _states_another_base(text):
            remarks.warn(f"{place}: {quoted(text)} is not used; per unit is on 100 MVA, or on base_mva")
        elif rule := _rule_against(text, bare, table):
            remarks.warn(f"{place}: {quoted(text)} is not used; {rule} unless a header has a unit")
    _check_base_of_power(columns, table, remarks)


def _rule_against(text: str, bare: Mapping[str, str], table: Table) -> str:
    units = units_in(text) if len(text) > 1 else set()
    powers = [table.numbers[name] for name, kind in bare.items() if kind == "power" and name != "base_mva"]
    largest = max((np.abs(values[np.isfinite(values)]).max(initial=0) for values in powers), default=0)
    if largest and (units & {"kw", "gw", "kva", "gva", "watt"} or ("pu" in units and largest < _MOST_POWER_PU)):
        return "power is in MW"
    if "capacity_mw" in bare and units & {"amp", "ka"}:
        return "ratings are in MW"
    about_reactance = mentions(text, "x reactanc* reatanc* impedanc* values valores")
    if "reactance_pu" in bare and ("ohm" in units or ("percent" in units and about_reactance)):
        return "reactance is in per unit"
    if "angle" in bare.values() and "rad" in units:
        return "angles are in degrees"
    about_cost = re.search(r"(?i)(cost|custo|[$€£]|usd|eur)[^,;]*(/|\bp[eo]r\b)", text)
    return "a cost is for one whole circuit" * bool("cost" in bare and about_cost and split_per_length(text)[1])


def _states_another_base(text: str) -> bool:
    if not (mentions(text, "sbase basemva mvabase") or (mentions(text, "base") and "mva" in text.lower())):
        return False
    numerals = filter(None, map(read_numeral, re.findall(r"\d[\d.,]*\d|\d", text)))
    values = {numeral.under("point") for numeral in numerals}
    return bool(values) and BASE_MVA not in values


def _check_base_of_power(columns: Chosen, table: Table, remarks: Remarks) -> None:
    per_unit = any((found.column.kind, found.unit) == ("power", "pu") for _, found in columns.values())
    if per_unit and "base_mva" in table.numbers and (other := table.values("base_mva") != BASE_MVA).any():
        remarks.warn(f"{table.where(other)}: base_mva is only for the reactance; power in per unit is read on 100 MVA")


def _settings(sheet: Sheet) -> Iterator[tuple[str, str]]:
    """The sentences of a short sheet that may be about units. Two rows may be labels, with their values under them."""
    rows = sheet.rows if len(sheet.rows) <= _MOST_SETTINGS else []
    lines = list(enumerate(rows))
    if len(used := [row for row, cells in lines if filled(cells)]) == 2:
        lines += [(used[0], list(pair)) for pair in zip(rows[used[0]], rows[used[1]], strict=False)]
    for row, cells in lines:
        if len(filled(cells)) <= 4 and mentions(text := _text(cells), _ABOUT_UNITS):
            yield sheet.at(row), text


def _has_own_units(cells: list[Cell]) -> bool:
    first = next(iter(filled(cells)), "")
    if isinstance(first, Formatted):
        return first.format.percent or bool(units_in(first.format.label))
    return bool(isinstance(first, str) and (numeral := read_numeral(first)) and numeral.unit)


def _text(cells: list[Cell]) -> str:
    return " ".join(texts_of(filled(cells)))[:200]
