"""Solves with the basis: its factors, and the updates of Forrest and Tomlin since.

Vectors run over slots. A factorisation has one for each row, and each update takes a new one. A pivot voids the slot
of the variable that leaves, by an inverse pivot of 0. So nothing is ever taken out of U, and a trial is easily undone.
"""

from typing import Any

from tepdist.problem.compiled import as_int, kernel_part
from tepdist.proof.pool import product
from tepdist.proof.simplex.state import BASIC, FILL, SLOTS, UPDATES, Lp

TINY = 1e-13
ADDED = SLOTS  # in place of a voided slot, for an update that added a row


@kernel_part
def solve(lp: Lp, x: Any, enters: bool) -> None:
    """`x` becomes `inverse(B) @ x`. For a column that `enters`, the next update's spike is noted on the way."""
    work, first = 3 * lp.factored, lp.factored
    for k in range(lp.l_count):
        value = x[lp.l_row[k]]
        if abs(value) > TINY:
            for e in range(lp.l_start[k], lp.l_start[k + 1]):
                x[lp.l_index[e]] -= value * lp.l_value[e]
    for k in range(lp.updates):
        if lp.voided[k] != ADDED:
            x[first + k] = product(lp.eta_index, lp.eta_value, lp.eta_start[k], lp.eta_start[k + 1], x)
            x[lp.voided[k]] = 0.0
    if enters:
        lp.spike_start[lp.updates + 1] = _pack(
            x, first + lp.updates, lp.spike_index, lp.spike_value, lp.spike_start[lp.updates]
        )
    for k in range(lp.updates - 1, -1, -1):
        if lp.voided[k] != ADDED:
            x[first + k] = value = x[first + k] * lp.inverse_pivot[first + k]
            if abs(value) > TINY:
                for e in range(lp.spike_start[k], lp.spike_start[k + 1]):
                    x[lp.spike_index[e]] -= value * lp.spike_value[e]
    for k in range(first - 1, -1, -1):
        i = lp.pivot_row[k]
        x[i] = value = x[i] * lp.inverse_pivot[i]
        if abs(value) > TINY:
            for e in range(lp.ut_start[k], lp.ut_start[k + 1]):
                x[lp.ut_index[e]] -= value * lp.ut_value[e]
            work += 10
    for k in range(lp.updates):
        if lp.voided[k] == ADDED:
            value = product(lp.eta_index, lp.eta_value, lp.eta_start[k], lp.eta_start[k + 1], x)
            x[first + k] = (x[first + k] - value) * lp.inverse_pivot[first + k]
    lp.work += work + (lp.eta_start[lp.updates] + lp.spike_start[lp.updates]) // 2


@kernel_part
def solve_transposed(lp: Lp, y: Any) -> None:
    """`y` becomes `y @ inverse(B)`. The next update's row is noted on the way."""
    work, first = 3 * lp.factored, lp.factored
    for k in range(lp.updates):
        if lp.voided[k] == ADDED:
            y[first + k] = value = y[first + k] * lp.inverse_pivot[first + k]
            if value != 0:
                for e in range(lp.eta_start[k], lp.eta_start[k + 1]):
                    y[lp.eta_index[e]] -= value * lp.eta_value[e]
    for k in range(first):
        i = lp.pivot_row[k]
        y[i] = value = y[i] * lp.inverse_pivot[i]
        if abs(value) > TINY:
            for e in range(lp.u_start[k], lp.u_start[k + 1]):
                y[lp.u_index[e]] -= value * lp.u_value[e]
            work += 10
    for k in range(lp.updates):
        if lp.inverse_pivot[first + k] == 0:
            y[first + k] = 0.0
        elif lp.voided[k] != ADDED:
            value = product(lp.spike_index, lp.spike_value, lp.spike_start[k], lp.spike_start[k + 1], y)
            y[first + k] = (y[first + k] - value) * lp.inverse_pivot[first + k]
    lp.eta_start[lp.updates + 1] = _pack(y, first + lp.updates, lp.eta_index, lp.eta_value, lp.eta_start[lp.updates])
    for k in range(lp.updates - 1, -1, -1):
        if lp.voided[k] != ADDED:
            value, y[first + k] = y[first + k], 0.0
            if abs(value) > TINY:
                for e in range(lp.eta_start[k], lp.eta_start[k + 1]):
                    y[lp.eta_index[e]] += value * lp.eta_value[e]
    for k in range(lp.l_count - 1, -1, -1):
        value = y[lp.l_row[k]]
        for e in range(lp.l_start[k], lp.l_start[k + 1]):
            value -= y[lp.l_index[e]] * lp.l_value[e]
        y[lp.l_row[k]] = value
    lp.work += work + (lp.eta_start[lp.updates] + lp.spike_start[lp.updates]) // 2 + lp.l_start[lp.l_count]


@kernel_part
def _pack(x: Any, size: int, index: Any, value: Any, start: int) -> int:
    end = as_int(start)
    for i in range(size):
        index[end], value[end] = i, x[i]
        end += abs(x[i]) > TINY
    return end


@kernel_part
def can_update(lp: Lp) -> bool:
    return lp.updates < UPDATES and max(lp.eta_start[lp.updates], lp.spike_start[lp.updates]) + 2 * SLOTS < FILL


@kernel_part
def take_slot(lp: Lp, j: int, x: float, voided: int, pivot: float) -> None:
    """End an update, by which variable `j` is basic at the value `x`."""
    slot = lp.factored + lp.updates
    lp.voided[lp.updates], lp.inverse_pivot[slot], lp.moved[slot] = voided, 1 / pivot, 0.0
    lp.basic[slot], lp.position[j], lp.status[j] = j, slot, BASIC
    lp.basic_x[slot], lp.basic_lower[slot], lp.basic_upper[slot] = x, lp.lower[j], lp.upper[j]
    lp.updates += 1


@kernel_part
def take_in_row(lp: Lp) -> None:
    """Extend the basis by the slack of the last row."""
    i, end, activity = lp.rows - 1, as_int(lp.eta_start[lp.updates]), 0.0
    lp.slot[i] = lp.factored + lp.updates
    for k in range(lp.start[i], lp.start[i + 1]):
        j, lp.row[k] = lp.column[k], lp.slot[i]
        if lp.status[j] == BASIC:
            lp.eta_index[end], lp.eta_value[end] = lp.position[j], lp.value[k]
            activity += lp.value[k] * lp.basic_x[lp.position[j]]
            end += 1
        else:
            activity += lp.value[k] * lp.x[j]
    lp.eta_start[lp.updates + 1], lp.spike_start[lp.updates + 1] = end, lp.spike_start[lp.updates]
    take_slot(lp, lp.columns + i, activity, as_int(ADDED), -1.0)
