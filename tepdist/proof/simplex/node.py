"""A node's program in the simplex: its domain, its rounds of rows, the bound that its duals prove, and trials."""

from typing import NamedTuple

import numpy as np

from tepdist.models.duality import NOISE, ROUND_OFF
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.compiled import Kernel, as_int, kernel_part
from tepdist.proof.mccormick import ROW_LENGTH, Candidates, violated_rows, write_row
from tepdist.proof.pool import CLOCK, SIDE, USED, Store, choose_violated, position_of
from tepdist.proof.simplex.dual import (
    FAILED,
    INFEASIBLE,
    OPTIMAL,
    UNFINISHED,
    follow_moves,
    pivot_until,
    refresh,
    set_limits,
)
from tepdist.proof.simplex.inverse import can_update, take_in_row
from tepdist.proof.simplex.state import BASIC, ENTRIES, ROWS, Lp, add_entry, clear_rows, open_row, pop_rows

GO_ON, TRIAL, LOAD, SAVE = range(4)
"""Go on from the last solve; try a child of the saved node; begin from a basis; or only load one and save it."""
IDLE = 4  # the field after a row's name


class Model(NamedTuple):
    """The relaxation in the simplex's units, which differ from its own by powers of 2."""

    start: Ints
    column: Ints
    value: Floats
    sides: Floats  # [lower or upper, row]
    bounds: Floats  # [lower, upper or unit, column]
    counts: Ints  # the column of each entry of a domain
    summed: Flags  # the entries that are a sum of flows and spare circuits
    held: Floats  # the name of each further row, which for a cut is -1 less its number, and how long it has been slack
    names: Floats
    values: Floats
    x: Floats  # in the relaxation's units


class Limits(NamedTuple):
    pool_rounds: int
    envelope_rounds: int
    most_cuts: int
    most_pivots: int
    fresh_for: int  # updates, before the basis is factorised again
    most_idle: int
    most_alike: float


@Kernel
def solve_node(
    lp: Lp,
    model: Model,
    all_: Candidates,
    store: Store,
    lower: Floats,
    upper: Floats,
    mode: int,
    first_cut: int,
    cutoff: float,
    limits: Limits,
) -> tuple[int, float]:
    """A status and a proved bound, with reduced costs in `lp.proved`. A trial leaves the program as it found it.

    With a `first_cut` of 0 or more, the pool is searched from there before the first solve.
    """
    trial, afresh = mode == TRIAL, mode >= LOAD
    if mode != GO_ON:
        _restrict(lp, model, all_, lower, upper, afresh)
    if afresh and not _reload(lp, model, all_, store, limits.most_idle):
        return FAILED, -np.inf
    pivots = lp.pivots + limits.most_pivots
    if mode == SAVE:
        follow_moves(lp)
        _save(lp)
        return OPTIMAL, -np.inf
    status, done = OPTIMAL, 0
    while True:
        if done or first_cut < 0:
            stop = cutoff + 1e-8 * abs(cutoff)
            status = pivot_until(lp, stop, limits.most_pivots if trial else limits.fresh_for - lp.updates)
            if status == UNFINISHED and not trial and lp.pivots < pivots:
                pivots -= 1
                if not _reload(lp, model, all_, store, limits.most_idle + ROWS):
                    return FAILED, -np.inf
                continue
        if status != OPTIMAL:
            break
        for j in range(lp.columns):
            model.x[j] = model.bounds[2, j] * (lp.basic_x[lp.position[j]] if lp.status[j] == BASIC else lp.x[j])
        if done == limits.pool_rounds + limits.envelope_rounds:
            break
        found = violated_rows(all_, lower, upper, model.x, model.names)
        lp.work += 3 * lp.columns + 15 * len(all_.entry)
        if done < limits.pool_rounds:
            first = 0 if done else max(first_cut, 0)
            for k in range(choose_violated(store, model.x, first, limits.most_cuts, limits.most_alike)):
                model.names[found, 0] = -1 - store.number[store.chosen[k]]
                found += 1
        before = lp.rows
        for k in range(found):
            if can_update(lp) and _push(lp, model, all_, store, model.names[k]):
                take_in_row(lp)
        if lp.rows == before:
            break
        done += 1
    bound = _proved(lp, model, all_, status == INFEASIBLE)
    if trial:
        _restore(lp)
    return status, bound


@kernel_part
def _restrict(lp: Lp, model: Model, all_: Candidates, lower: Floats, upper: Floats, afresh: bool) -> None:
    for entry in range(len(lower)):
        # Flows keep a count above 0. Were it to leave the basis there, its cost would hide from them.
        least = -np.inf if lower[entry] == 0 < upper[entry] and model.summed[entry] else lower[entry]
        _limit(lp, model.counts[entry], least, upper[entry], afresh)
    for c in range(len(all_.entry)):
        least, most, loses = lower[all_.entry[c]], upper[all_.entry[c]], all_.loses[c]
        if loses:
            _limit(lp, all_.lost[c], min(least, loses), min(most, loses), afresh)
        if afresh or most <= loses:
            for k in range(4):
                j = all_.columns[c, k]
                _limit(lp, j, 0.0, model.bounds[1, j] if most > loses else 0.0, afresh)
    lp.work += 20 * len(all_.entry)


@kernel_part
def _limit(lp: Lp, j: int, lower: float, upper: float, afresh: bool) -> None:
    if afresh:
        lp.lower[j], lp.upper[j] = lower, upper
    else:
        set_limits(lp, j, lower, upper)


@kernel_part
def _is_gone(lp: Lp, j: int) -> bool:
    """Such a column stays 0 in every node within this one, so rows leave it out."""
    return (lp.upper[j] == 0) & (lp.lower[j] == 0) & (lp.status[j] != BASIC)


@kernel_part
def _reload(lp: Lp, model: Model, all_: Candidates, store: Store, most_idle: int) -> bool:
    """Write all rows again but those that have long been slack, and factorise."""
    n, fixed, rows = lp.columns, model.sides.shape[1], lp.rows
    clear_rows(lp)
    for i in range(rows):
        status, weight = lp.status[n + i], lp.weight[n + i]
        if i < fixed:
            open_row(lp, model.sides[0, i], model.sides[1, i])
            for k in range(model.start[i], model.start[i + 1]):
                if not _is_gone(lp, model.column[k]):
                    add_entry(lp, model.column[k], model.value[k])
        else:
            idle = model.held[i - fixed, IDLE] + (most_idle < ROWS) if status == BASIC else 0.0
            if idle > most_idle or not _push(lp, model, all_, store, model.held[i - fixed]):
                continue
            model.held[lp.rows - 1 - fixed, IDLE] = idle
        lp.status[n + lp.rows - 1], lp.weight[n + lp.rows - 1] = status, weight
    lp.work += 4 * lp.start[lp.rows]
    return refresh(lp)


@kernel_part
def _push(lp: Lp, model: Model, all_: Candidates, store: Store, name: Floats) -> bool:
    """Add a row by its name. False if there is no room, or the pool has forgotten it."""
    if lp.rows == ROWS or lp.start[lp.rows] + lp.columns > ENTRIES:
        return False
    unit, held = model.bounds[2], model.held[lp.rows - model.sides.shape[1]]
    if name[0] < 0:
        cut = position_of(store, int(-1 - name[0]))
        if cut < 0:
            return False
        store.figures[USED, cut] = store.tallies[CLOCK]
        open_row(lp, store.figures[SIDE, cut], np.inf)
        for k in range(store.start[cut], store.start[cut + 1]):
            j = as_int(store.column[k])
            if not _is_gone(lp, j):
                add_entry(lp, j, store.value[k] * unit[j])
    else:
        c, side, largest = int(name[0]), write_row(all_, name, model.values), 0.0
        for k in range(ROW_LENGTH):
            largest = max(largest, abs(model.values[k]) * unit[all_.columns[c, k]])
        scale = 1.0
        while largest * scale > 2:
            scale /= 2
        open_row(lp, side * scale, np.inf)
        for k in range(ROW_LENGTH):
            j = all_.columns[c, k]
            if model.values[k] != 0 and not _is_gone(lp, j):
                add_entry(lp, j, model.values[k] * unit[j] * scale)
    for k in range(IDLE):
        held[k] = name[k]
    held[IDLE] = 0.0
    return True


@kernel_part
def _proved(lp: Lp, model: Model, all_: Candidates, by_ray: bool) -> float:
    """The bound of `models.duality`, from the duals or from a ray. It uses nothing else that the simplex worked out."""
    n, reduced, size = lp.columns, lp.proved, lp.size
    bound, error, largest = 0.0, 0.0, 0.0
    for j in range(n):
        reduced[j] = 0.0 if by_ray else lp.cost[j]
        size[j] = abs(reduced[j])
    for i in range(lp.rows):
        dual = lp.rho[lp.slot[i]] if by_ray else lp.reduced[n + i]
        side = lp.lower[n + i] if dual > 0 else lp.upper[n + i]
        if dual != 0 and abs(side) < np.inf:
            bound, error, largest = bound + dual * side, error + abs(dual * side), max(largest, abs(dual))
            for k in range(lp.start[i], lp.start[i + 1]):
                reduced[lp.column[k]] -= dual * lp.value[k]
                size[lp.column[k]] += abs(dual * lp.value[k])
    # Any dual will do on the row that sums a corridor's circuits. This one moves all it can to the count.
    for c in range(len(all_.entry)):
        count, moved = model.counts[all_.entry[c]], np.inf
        if lp.upper[count] == 0 or all_.loses[c]:
            continue
        for k in range(4):
            j = all_.columns[c, k]
            circuits = 1.0 if k > 1 else all_.figures[c, k] * model.bounds[2, j]
            if lp.upper[j] > 0 and circuits > 0:
                moved = min(moved, reduced[j] / circuits)
        if moved < np.inf:
            reduced[count] += moved
            size[count] += abs(moved)
            for k in range(4):
                j = all_.columns[c, k]
                term = moved * (1.0 if k > 1 else all_.figures[c, k] * model.bounds[2, j])
                reduced[j] -= term
                size[j] += abs(term)
    for j in range(n):
        limit = max(lp.lower[j], lp.least[j]) if reduced[j] >= 0 else min(lp.upper[j], lp.most[j])
        if abs(limit) < np.inf:
            bound, error = bound + reduced[j] * limit, error + size[j] * abs(limit)
        elif abs(reduced[j]) <= NOISE * max(size[j], largest):
            reduced[j] = 0.0
        else:
            return -np.inf
    lp.work += 2 * lp.start[lp.rows] + 8 * n
    bound -= 10 * ROUND_OFF * error
    if by_ray:
        return np.inf if bound > 0 else -np.inf
    return bound if abs(bound) < np.inf else -np.inf


@kernel_part
def _save(lp: Lp) -> None:
    for j in range(lp.columns + lp.rows):
        lp.saved_x[j], lp.saved_reduced[j], lp.saved_weight[j] = lp.x[j], lp.reduced[j], lp.weight[j]
        lp.saved_lower[j], lp.saved_upper[j], lp.saved_status[j] = lp.lower[j], lp.upper[j], lp.status[j]
    for i in range(lp.rows):
        lp.saved_inverse_pivot[i], lp.saved_basic_x[i] = lp.inverse_pivot[i], lp.basic_x[i]
    lp.saved_objective = lp.objective


@kernel_part
def _restore(lp: Lp) -> None:
    """Go back to the last factorisation."""
    rows = lp.factored
    pop_rows(lp, rows)
    for j in range(lp.columns + rows):
        lp.x[j], lp.reduced[j], lp.weight[j] = lp.saved_x[j], lp.saved_reduced[j], lp.saved_weight[j]
        lp.lower[j], lp.upper[j], lp.status[j] = lp.saved_lower[j], lp.saved_upper[j], lp.saved_status[j]
    for i in range(rows):
        j, lp.inverse_pivot[i] = lp.basic[i], lp.saved_inverse_pivot[i]
        lp.basic_x[i], lp.position[j], lp.moved[i] = lp.saved_basic_x[i], i, 0.0
        lp.basic_lower[i], lp.basic_upper[i] = lp.lower[j], lp.upper[j]
    lp.objective, lp.updates = lp.saved_objective, 0
    lp.work += 3 * (lp.columns + rows)
