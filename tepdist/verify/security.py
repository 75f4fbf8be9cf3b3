"""The worst that one scenario meets on one grid, intact and after each outage."""

import math
from typing import NamedTuple

from tepdist.problem.states import OperatingState, Outage
from tepdist.verify.balance import NOISE_MW, Balance, Operation
from tepdist.verify.grid import Grid
from tepdist.verify.screen import Screen

GRIDS_PER_ROUND = 4
"""Whole outage states added to a preventive program before it is solved again; a few often settle the rest."""


class Served(NamedTuple):
    """How the intact grid runs, and how it runs in its worst state, which follows `outage` if there is one."""

    intact: Operation
    worst: Operation
    outage: Outage | None = None


def serve(grid: Grid, state: OperatingState, enough_mw: float = math.inf) -> Served:
    """Stops early at a state that cannot balance, or that leaves `enough_mw` unserved."""
    balance = Balance(grid, state)
    intact = balance.solve()
    if _settled(intact, enough_mw) or not (outages := grid.outages()):
        return Served(intact, intact)
    if grid.study.preventive:
        return _with_one_dispatch(grid, balance, intact, outages, enough_mw)
    return _with_redispatch(grid, state, intact, outages, enough_mw)


def _settled(operation: Operation, enough_mw: float) -> bool:
    return operation.imbalance_mw > 0 or operation.unserved_mw >= enough_mw


def _with_redispatch(
    grid: Grid, state: OperatingState, intact: Operation, outages: list[Outage], enough_mw: float
) -> Served:
    """No dispatch found so far sheds more than the worst, so each clears every outage that it survives."""
    screen, served = Screen(grid), Served(intact, intact)
    doubtful = screen.overloads(intact, outages)
    while doubtful:
        outage, *others = (overload.outage for overload in doubtful)
        after = grid.after(outage)
        operation = Balance(after, state).solve()
        if _settled(operation, enough_mw):
            return Served(intact, operation, outage)
        if operation.unserved_mw > served.worst.unserved_mw + NOISE_MW:
            served = Served(intact, operation, outage)
        doubtful = screen.overloads(operation, others, on=after)
    return served


def _with_one_dispatch(
    grid: Grid, balance: Balance, intact: Operation, outages: list[Outage], enough_mw: float
) -> Served:
    """Adds to the program only what the latest dispatch breaks: a single limit where factors give one, else a grid."""
    screen, operation = Screen(grid), intact
    added: set[tuple[Outage, int | None]] = set()
    while not _settled(operation, enough_mw):
        before, grids = len(added), 0
        for overload in screen.overloads(operation, outages):
            # Free flows may move after an outage, so a limit that holds them fixed would be too strict.
            outage, corridor = overload.outage, None if grid.free.any() else overload.corridor
            if (outage, corridor) in added or (corridor is None and grids == GRIDS_PER_ROUND):
                continue
            added.add((outage, corridor))
            if corridor is None:
                balance.add_grid(grid.after(outage))
                grids += 1
            else:
                balance.add_limit(outage, corridor, overload.share, overload.least_mw, overload.most_mw)
        if len(added) == before:
            break
        operation = balance.solve()
    worse = operation.imbalance_mw > 0 or operation.unserved_mw > intact.unserved_mw + NOISE_MW
    return Served(operation, operation, operation.limited_by if worse else None)
