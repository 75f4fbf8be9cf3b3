"""Which rows of a table are in service, and which stand or may be built."""

import numpy as np

from tepdist.formats.columns import CORRIDORS
from tepdist.formats.remarks import listed, quoted
from tepdist.formats.sheets.grid import Broken, Cell
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.cells import name_of, says_nothing
from tepdist.formats.tables.choice import Chosen, switches
from tepdist.formats.tables.status import flag_of, status_of
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Flags

SERVICE_COLUMNS = ("in_service", "out_of_service")


def read_service(block: Block, columns: Chosen, cells: dict[str, list[Cell]], table: Table) -> None:
    """Give the table its `in_service`, and a table of corridors the counts that its role implies."""
    statuses = [status_of(cell, switches(block)) for cell in cells.get("in_service", [""] * len(table))]
    off, planned = (np.array([status == wanted for status in statuses], dtype=bool) for wanted in ("off", "planned"))
    if "in_service" in cells:
        _tell_unknown(
            table, cells["in_service"], [status is None for status in statuses], columns["in_service"][1].fallback
        )
    if "out_of_service" in cells:
        off |= np.array([cell in ("x", "X") or flag_of(cell) == 1 for cell in cells["out_of_service"]], dtype=bool)
    if cells:
        table.numbers["in_service"] = 1.0 - off
    counted = planned & (table.given("existing") != 0)
    if block.schema is CORRIDORS:
        _count_circuits(block, table, planned)
        stands = table.values("existing") > 0
        counted = planned & stands
        if "in_service" in cells and columns["in_service"][1].fallback and (~stands).any() and off[~stands].all():
            table.remarks.warn(
                f"{table.where(~stands)}: column {table.headers['in_service']} rules out every candidate; "
                "if it only says that they are not built yet, remove it"
            )
    if counted.any() and not (planned.all() and len(table) > 2):  # then it describes the table, and not its rows
        table.remarks.warn(
            f"{table.where(counted)}: {table.headers['in_service']} says that this is not built yet, but it is read as "
            "standing from the start"
        )


def _tell_unknown(table: Table, cells: list[Cell], unread: list[bool], may_be_else: bool) -> None:
    unknown = np.array([odd and not says_nothing(cell) for cell, odd in zip(cells, unread, strict=True)], dtype=bool)
    for row in np.flatnonzero(unknown).tolist():
        if isinstance(cell := cells[row], Broken):
            table.fault(row, "in_service", cell)
        elif not may_be_else:
            table.fault(row, "in_service", f"{quoted(name_of(cell))} is neither yes nor no")
    if may_be_else and unknown.any():
        words = listed(dict.fromkeys(quoted(name_of(cells[row])) for row in np.flatnonzero(unknown)))
        table.remarks.warn(
            f"{table.where(unknown)}: {words} in column {table.headers['in_service']} is read as in service; "
            "write yes or no"
        )


def _count_circuits(block: Block, table: Table, planned: Flags) -> None:
    if block.role != "standing":
        return
    if "existing" not in table.numbers:
        table.numbers["existing"] = np.where(planned, 0.0, 1.0)
        table.remarks.notes.append(f"{table.place}: each row in service is read as one standing circuit")
    elif (blank := np.isnan(table.numbers["existing"])).any():
        table.remarks.warn(f"{table.where(blank)}: {table.headers['existing']} is blank, so no circuit stands there")
    priced = ~np.isnan(table.given("cost"))
    if "max_new" not in table.numbers or "cost" not in table.numbers:
        if (limited := table.given("max_new") > 0).any() or (limited := planned & ~priced).any():
            table.remarks.warn(f"{table.where(limited)}: has no cost, so nothing is built there")
        table.numbers["max_new"] = np.where(planned & priced, np.inf, 0)
        if (unused := ~planned & (table.given("cost") > 0)).any():
            table.remarks.warn(
                f"{table.where(unused)}: read as standing lines to which none may be added, although they have a cost; "
                "a column existing or max_new lets them be built"
            )
    else:
        table.numbers["max_new"][~priced & np.isnan(table.numbers["max_new"])] = 0
