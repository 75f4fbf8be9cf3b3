"""Columns that are not read, and which of them could change the answer."""

from collections.abc import Collection

from tepdist.formats.columns import (
    BUSES,
    CORRIDORS,
    GENERATORS,
    LINKS,
    LOADS,
    OUTAGE_SETS,
    PLAN,
    RULES,
    SCENARIOS,
    STORAGE,
)
from tepdist.formats.headers import is_other_quantity, match
from tepdist.formats.numerals import read_numeral
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.sheets.grid import Broken, Cell, column_letters, looks_numeric
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.cells import name_of, says_nothing
from tepdist.formats.tables.choice import Chosen, is_vague, switches
from tepdist.formats.tables.status import flag_of, says_off, status_of
from tepdist.formats.units import UNITS, is_only_a_unit, split_per_length, units_in
from tepdist.formats.words import meanings_of, mentions
from tepdist.problem.case import BASE_MVA

_DATES = "year ano date commission* decommission* retire* cod entrada"
_STATES = (
    "status situac* service servico servicio active enabled online include* exclude* use used open closed "
    "candidate* planned built build buildable allowed committed mandatory must forced required fixed"
)
_FACTORS = "factor* fator* scal* multipl* derat* availab* disponib* efficiency growth crescimento crecimiento"
_INJECTIONS = (
    "load pd gen pg pmax pmin pset pnom p wind eolic* solar pv hydro hidr* inj* import* export* exchange interchange "
    "storage batter* capacity profile* perfil shed* voll curtail* interruptible"
)
_CIRCUITS = "circuits count existing new max min limit rating* capacity cost* custo* capex direction*"
_BEARS = {
    BUSES: _INJECTIONS,
    LOADS: _INJECTIONS,
    SCENARIOS: f"{_INJECTIONS} hours horas duration duracao duracion period stage",
    GENERATORS: f"{_INJECTIONS} max min units count quantity qty number rating",
    CORRIDORS: f"{_CIRCUITS} ckts nckt parallel paralel* quantity qty rate* ampac* snom ntc angle angulo shift* phase "
    "tap* ratio compensat* capacitor* reactance reatancia reactancia x opex price preco precio replace* upgrade* "
    "exclusive group reverse* base",
    LINKS: f"{_CIRCUITS} loss* perda* perdida*",
    STORAGE: f"{_CIRCUITS} units quantity qty number energy hours duration charg* discharg* soc loss* inflow depth",
    RULES: "max min limit count units amount budget cost* from until to",
    OUTAGE_SETS: f"{_CIRCUITS} bus from to",
    PLAN: "",
}
_LABELS = "name nome nombre id uid owner area zone region country description label source"
_RESULTS = "loading result* lmp"
_OPERATING = "cost* custo* price* preco* precio* fuel heat vom opex co2 carbon bid offer mwh kwh ramp* c0 c1 c2"
_OVER_TIME = "ramp* time start startup"
_STILL_COUNTS = "but the row still counts; use a column in_service"
_DC = {"dc", "hvdc", "vsc", "lcc", "ccat", "pst"}
_ISOLATED = 4  # MATPOWER's and PSS/E's type of bus


def report_spare_columns(block: Block, columns: Chosen, told: Collection[str], remarks: Remarks) -> None:
    """`told` are the headers that have been used or warned of in some other way."""
    used = {at for at, _ in columns.values()}
    named = "name" in columns and block.schema not in (PLAN, RULES)
    if named and (why := _what_cells_say(block, "name", block.cells(columns["name"][0]))):
        remarks.warn(f"{block.sheet.place}: column {quoted(block.headers[columns['name'][0]])} is only a name, {why}")
    width = max((len(block.sheet.rows[row]) for row in block.rows), default=0)
    ignored = []
    for at in range(max(width, len(block.headers))):
        header = block.headers[at] if at < len(block.headers) else ""
        if at in used or header in told:
            continue
        cells = block.cells(at)
        name = quoted(header) if header else f"{column_letters(at)} (no header)"
        if why := _what_cells_say(block, header, cells) or (
            header and _what_header_says(block, columns, header, cells)
        ):
            remarks.warn(f"{block.sheet.place}: ignored column {name}, {why}")
        elif header or any(cell != "" for cell in cells):
            ignored.append(name)
            if _prices_operation(block, columns, header, cells):
                remarks.costs.warn(
                    f"{block.sheet.place}: ignored column {name}, although it could change the cost of operation; "
                    "only cost_per_mwh and cost_per_hour are read, and --shed-cost"
                )
    if ignored:
        names = listed(dict.fromkeys(ignored), 40)
        remarks.notes.append(f"{block.sheet.place}: ignored column{'s' * (len(ignored) > 1)} {names}")


def _prices_operation(block: Block, columns: Chosen, header: str, cells: list[Cell]) -> bool:
    if block.schema in (CORRIDORS, PLAN) or not mentions(header, _OPERATING) or mentions(header, _RESULTS):
        return False
    figures = any(isinstance(value := _value(cell), float) and value != 0 for cell in set(cells))
    return figures and not any(block.cells(at) == cells for at, found in columns.values() if found.column.economic)


def _what_cells_say(block: Block, header: str, cells: list[Cell]) -> str:
    texts = {cell for cell in cells if isinstance(cell, str) and cell and not looks_numeric(cell)}
    texts = {
        text for text in texts if (not isinstance(text, Broken) and not mentions(header, _LABELS)) or says_off(text)
    }
    found = {text: _STILL_COUNTS for text in texts if says_off(text)}
    statuses = {text: status_of(text, switches(block)) for text in texts if len(text) > 1 and flag_of(text) is None}
    if all(statuses.values()):  # a status column under some other name
        found |= {text: _STILL_COUNTS for text, status in statuses.items() if status == "off"}
    if block.schema is CORRIDORS:
        found |= {text: "but the row is read as an AC line" for text in texts if _DC & {*meanings_of(text)}}
    if texts and all(len(text) > 1 and (is_only_a_unit(text) or split_per_length(text)[1]) for text in texts):
        odd = (text for text in texts if not units_in(text) <= {"mw", "mva", "mvar", "kv"} or "/" in text)
        found |= dict.fromkeys(odd, "but units are read only from headers and from beside numbers")
    rows = [(row, cell) for row, cell in zip(block.rows, cells, strict=True) if cell in found]
    if not rows:
        return ""
    numbers, text = listed(row + block.sheet.first_row for row, _ in rows), str(rows[0][1])
    return f"which says {quoted(text)} in row{'s' * (len(rows) > 1)} {numbers}, {found[text]}"


def _what_header_says(block: Block, columns: Chosen, header: str, cells: list[Cell]) -> str:
    values = {_value(cell) for cell in cells}
    if block.schema is PLAN or values <= {None} or is_other_quantity(header):
        return ""
    if block.schema is BUSES and mentions(header, "type tipo ide") and _ISOLATED in values:
        return "in which 4 may mean that a bus is isolated; use a column in_service"
    if mentions(header, f"{_LABELS} {_RESULTS}") or _repeats_a_column(block, columns, cells):
        return ""
    found = match(header, block.schema)
    if found and found.column.name in columns and found.column.kind in ("power", "reactance", "cost", "angle"):
        rival = quoted(block.headers[columns[found.column.name][0]])
        return f"since {rival} gives {found.column.name}" * bool(values - {None, 0.0})
    if found and found.column.kind != "flag" and found.column.name in (*columns, "from_to"):
        return ""
    if mentions(header, _FACTORS) and not mentions(header, "power potencia"):
        bears = bool(values - {None, 1.0, 100.0})
    elif is_vague(header):
        bears = any(
            status_of(cell, switches(block)) in ("off", "planned") for cell in set(cells) if len(name_of(cell)) > 2
        )
    elif mentions(header, f"{_STATES} {_DATES}") or (found and found.column.kind == "flag"):
        bears = _tells_rows_apart(block, header, cells)
    else:
        bears = bool(values - {None, 0.0}) and _names_a_figure(block, columns, header, values)
    return "although it could change the plan; remove it, or put what it says into the columns that are read" * bears


def _tells_rows_apart(block: Block, header: str, cells: list[Cell]) -> bool:
    """Whether a column of states or dates could say that some row is not as the others are."""
    numbers = [value for cell in set(cells) if isinstance(value := _value(cell), float) and flag_of(cell) is None]
    if mentions(header, _DATES) and not mentions(header, "decommission* retire*"):
        return len(set(cells)) > 1 and bool(numbers or any(isinstance(cell, Broken) for cell in cells))
    if len(set(cells)) == 1 and len(cells) > 2 and not numbers:
        return status_of(cells[0], switches(block)) == "off" and flag_of(cells[0]) is None
    return any(status_of(cell, switches(block)) != "on" for cell in set(cells)) or mentions(header, "must exclude*")


def _names_a_figure(block: Block, columns: Chosen, header: str, values: set[Cell | None]) -> bool:
    if block.schema is CORRIDORS:
        if mentions(header, "out outage failure forced") or meanings_of(header)[:1] in (
            ["pf"],
            ["pt"],
            ["flow"],
            ["loss"],
        ):
            return mentions(header, "max min limit")  # else a rate of failure, or a solved flow
        if mentions(header, "rateb ste") or meanings_of(header)[:2] == ["rate", "b"]:
            return "emergency_mw" not in columns
        if mentions(header, "circuits ckts nckt parallel count tap* ratio") and values <= {None, 0.0, 1.0}:
            return mentions(header, "new max min") or (block.role == "candidates" and "max_new" not in columns)
    if block.schema is GENERATORS and mentions(header, _OVER_TIME):  # each state is served by itself
        return False
    if mentions(header, "base sbase basemva mbase") and any(found.unit == "pu" for _, found in columns.values()):
        return bool(values - {None, BASE_MVA})
    if block.schema in (RULES, OUTAGE_SETS, STORAGE) and mentions(header, "asset* generator* link* outage* cyclic"):
        return True
    if not any(isinstance(value, float) for value in values):
        return mentions(header, "profile* perfil replace* exclusive direction*")
    stored = set(UNITS["energy"]) if block.schema is STORAGE else set()
    powers = units_in(header) & (UNITS["power"].keys() - {"pu"} | stored) and not mentions(
        header, "cost* custo* price base"
    )
    return bool(powers) or block.schema is SCENARIOS or mentions(header, _BEARS[block.schema])


def _repeats_a_column(block: Block, columns: Chosen, cells: list[Cell]) -> bool:
    return any(found.column.kind in ("power", "cost") and block.cells(at) == cells for at, found in columns.values())


def _value(cell: Cell) -> Cell | None:
    if says_nothing(cell):
        return None
    numeral = read_numeral(cell) if isinstance(cell, str) else None
    return numeral.under("point") if numeral else cell
