"""Which of a block's columns are read, and as what."""

from tepdist.formats.columns import CORRIDORS, LINKS, Column
from tepdist.formats.headers import Match, is_plain, match, misspelling
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.sheets.grid import column_letters, filled, looks_numeric
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.status import flag_of, status_of
from tepdist.formats.words import meanings_of, mentions

Chosen = dict[str, tuple[int, Match]]
"""For each declared column that a block has: where it is, and how its header was read."""

_OWNERS = "line branch circuit gen generator unit bus load operating operational service initial asset current"
_EXCUSED = {"whole": (), "standing": ("existing", "cost"), "candidates": ("existing",)}


def choose_columns(block: Block, remarks: Remarks) -> Chosen:
    rivals: dict[str, list[tuple[int, Match]]] = {}
    for at, header in enumerate(block.headers):
        if (found := match(header, block.schema) or _as_status(header, block)) and _fits(block, at, found):
            rivals.setdefault(found.column.name, []).append((at, found))
    if "from_bus" in rivals and "to_bus" in rivals:
        rivals.pop("from_to", None)
    chosen = {}
    for name, entries in rivals.items():
        ranks = [_rank(block, at, found) for at, found in entries]
        best = [entry for entry, rank in zip(entries, ranks, strict=True) if rank == min(ranks)]
        chosen[name] = at, found = best[0]
        faults = (remarks.costs if found.column.economic else remarks).faults
        if found.problem:
            faults.append(f"{block.place}, column {quoted(block.headers[at])}: {found.problem}")
        elif _must_agree(found) and any(block.cells(other) != block.cells(at) for other, _ in best[1:]):
            both = " and ".join(f"{quoted(block.headers[at])} (column {column_letters(at)})" for at, _ in best[:2])
            advice = ", or give each year's figures in a scenarios table" * name.startswith(("load", "gen"))
            faults.append(f"{block.place}: {both} both give {name}; rename or remove one{advice}")
    return chosen


def _must_agree(found: Match) -> bool:
    """Whether a second column of the same meaning is a fault, if its cells differ."""
    return (
        found.column.kind != "flag"
        and found.column.name != "name"
        and not (found.fallback and found.column.name == "snapshot")
    )


def status_column(block: Block) -> int | None:
    chosen = choose_columns(block, Remarks())
    return chosen["in_service"][0] if "in_service" in chosen else None


def is_vague(header: str) -> bool:
    """Whether a header is that of a status only if its cells say so."""
    return "".join(meanings_of(header)) in ("state", "estado", "type", "tipo", "service")


def switches(block: Block) -> bool:
    return block.schema in (CORRIDORS, LINKS) and block.role != "candidates"


def check_header(block: Block, columns: Chosen, remarks: Remarks) -> set[str]:
    """Tell of the columns that are missing or renamed. Returns the headers that were warned of as misspelt."""
    unknown = [header for header in block.headers[:200] if header and not match(header, block.schema)]
    lacks, misspelt = block.lacks() - {*_EXCUSED[block.role], *block.excused}, set()
    for column in block.schema.columns:
        if column.name in columns:
            continue
        near = misspelling(column, unknown)
        if column.name in lacks:
            remarks.faults.append(
                f"{block.place}: the {block.schema.name} table has no column {column.name}; "
                + (f"the nearest name is {quoted(near)}" if near else _advice(block, column))
            )
        elif near and (column.kind not in ("name", "position") or column.name in ("profile", "needs", "assets")):
            misspelt.add(near)
            (remarks.costs if column.kind == "price" else remarks).warn(
                f"{block.sheet.place}: column {quoted(near)} is not read; if it is {column.name}, rename it"
            )
    for told, priced in ((remarks, False), (remarks.costs, True)):
        renamed = [
            f"{quoted(block.headers[at])} as {name}{_conversion(found)}"
            for name, (at, found) in columns.items()
            if not is_plain(block.headers[at], found.column) and (found.column.kind == "price") == priced
        ]
        if renamed:
            told.notes.append(f"{block.sheet.place}: read {', '.join(renamed)}")
    return misspelt


def _advice(block: Block, column: Column) -> str:
    advice = f"its columns are {listed(map(quoted, filter(None, block.headers)), 20) or 'none'}"
    if block.schema is CORRIDORS and column.name in _EXCUSED["standing"]:
        advice += (
            "; a plain list of standing lines needs a table named candidates beside it, --candidates or --reinforce"
        )
    return advice


def _rank(block: Block, at: int, found: Match) -> tuple[bool, ...]:
    """The lowest is taken."""
    return bool(found.problem), bool(found.per), found.fallback, at in block.sheet.hidden_columns


def _as_status(header: str, block: Block) -> Match | None:
    """Such as `Line status`, but not `Permit status`."""
    words = meanings_of(header)
    if len(words) == 2 and mentions(header, "status state") and mentions(header, _OWNERS):
        found = match("status", block.schema)
        return found if found and found.column.name == "in_service" else None
    return None


def _fits(block: Block, at: int, found: Match) -> bool:
    """Whether the cells bear out a header that could mean something else."""
    if not found.fallback:
        return True
    if found.column.name == "build_cost":
        return "max_new" in block.columns()
    if found.column.name == "existing" and block.role == "candidates":  # here it counts the circuits of a project
        return not mentions(block.headers[at], "circuits parallel") or mentions(block.headers[at], "ini*")
    cells = set(filled(block.cells(at))) if found.column.kind == "flag" else set()
    if found.column.name == "outage":
        return all(flag_of(cell) is not None for cell in cells)
    if found.column.name == "out_of_service":
        return all(flag_of(cell) is not None or cell in ("x", "X") for cell in cells)
    if found.column.name != "in_service":
        return True
    known = [status_of(cell, switches(block)) is not None for cell in cells]
    if is_vague(block.headers[at]):
        coded = mentions(block.headers[at], "type tipo") and any(
            looks_numeric(cell) or len(str(cell)) < 3 for cell in cells
        )
        return bool(cells) and all(known) and not coded
    return any(known)


def _conversion(found: Match) -> str:
    if found.per:
        return f" (per {found.per}, times the length)"
    if found.unit == "pu":
        return " (from per unit on 100 MVA)" * (found.column.kind == "power")
    return f" (from {found.unit})" * (found.unit not in ("", "mw", "mva", "deg", "mwh"))
