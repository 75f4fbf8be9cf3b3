"""The dual simplex, with steepest-edge pricing and a ratio test that flips bounds."""

import numpy as np

from tepdist.problem.compiled import as_bool, as_int, kernel_part
from tepdist.proof.simplex.factor import factorise
from tepdist.proof.simplex.inverse import TINY, can_update, solve, solve_transposed, take_slot
from tepdist.proof.simplex.state import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, FIXED, Lp, add_column_to

OPTIMAL, CUT_OFF, INFEASIBLE, UNFINISHED, FAILED = range(5)
PRIMAL_TOLERANCE, DUAL_TOLERANCE, SMALLEST_PIVOT = 1e-9, 1e-9, 1e-7
FAR = 1e4  # stands in for a limit that a variable lacks, where its reduced cost asks for one


@kernel_part
def refresh(lp: Lp) -> bool:
    """Factorise, work out the duals, put each other variable at the limit that they ask for, and solve for the rest."""
    if not factorise(lp):
        return False
    m, n, y = lp.rows, lp.columns, lp.rho
    for i in range(m):
        j = lp.basic[i]
        y[i], lp.basic_lower[i], lp.basic_upper[i] = lp.cost[j], lp.lower[j], lp.upper[j]
        lp.basic_x[i] = lp.moved[i] = 0.0
    solve_transposed(lp, y)
    _times_matrix(lp, y, lp.reduced)
    lp.objective = 0.0
    for j in range(n + m):
        lp.x[j] = 0.0
        if lp.status[j] == BASIC:
            lp.reduced[j] = 0.0
        else:
            lp.reduced[j] = lp.cost[j] - lp.reduced[j]
            place(lp, j)
    return True


@kernel_part
def place(lp: Lp, j: int) -> None:
    """Put a variable that is not basic at a limit. The basic ones follow at the next solve."""
    lower, upper, reduced, status = lp.lower[j], lp.upper[j], lp.reduced[j], AT_LOWER
    if lower == upper:
        status, x = FIXED, lower
    elif reduced > 100 * DUAL_TOLERANCE:
        x = lower if lower > -np.inf else max(lp.least[j], min(upper, 0.0) - FAR)
    elif reduced < -100 * DUAL_TOLERANCE:
        status, x = AT_UPPER, upper if upper < np.inf else min(lp.most[j], max(lower, 0.0) + FAR)
    elif upper < np.inf and (lp.status[j] == AT_UPPER or lower == -np.inf):
        status, x = AT_UPPER, upper
    elif lower > -np.inf:
        x = lower
    else:
        status, x = AT_ZERO, 0.0
    lp.status[j] = status
    if x != lp.x[j]:
        _move(lp, j, x)


@kernel_part
def set_limits(lp: Lp, j: int, lower: float, upper: float) -> None:
    if lower != lp.lower[j] or upper != lp.upper[j]:
        lp.lower[j], lp.upper[j] = lower, upper
        if lp.status[j] == BASIC:
            lp.basic_lower[lp.position[j]], lp.basic_upper[lp.position[j]] = lower, upper
        else:
            place(lp, as_int(j))


@kernel_part
def pivot_until(lp: Lp, cutoff: float, most_pivots: int) -> int:
    """It does not factorise. After `INFEASIBLE`, `rho` is the ray."""
    follow_moves(lp)
    for _ in range(most_pivots):
        m = lp.factored + lp.updates
        if lp.objective >= cutoff:
            return CUT_OFF
        r, best = -1, 0.0
        for i in range(m):
            beyond = max(lp.basic_lower[i] - lp.basic_x[i], lp.basic_x[i] - lp.basic_upper[i])
            if beyond > PRIMAL_TOLERANCE and beyond * beyond > best * lp.weight[lp.basic[i]]:
                r, best = i, beyond * beyond / lp.weight[lp.basic[i]]
        if r < 0:
            return OPTIMAL
        if not can_update(lp):
            break
        # The row is signed so that variables with a positive entry must rise to mend it.
        rises = lp.basic_x[r] < lp.basic_lower[r]
        sign, goal = (-1.0, lp.basic_lower[r]) if rises else (1.0, lp.basic_upper[r])
        for i in range(m):
            lp.rho[i] = lp.entering[i] = 0.0
        lp.rho[r] = sign
        solve_transposed(lp, lp.rho)
        _times_matrix(lp, lp.rho, lp.alpha)
        q = _ratio_test(lp, abs(goal - lp.basic_x[r]))
        if q < 0:
            return INFEASIBLE
        add_column_to(lp, q, 1.0, lp.entering)
        solve(lp, lp.entering, as_bool(True))
        if abs(sign * lp.entering[r] - lp.alpha[q]) > 1e-6 * abs(lp.alpha[q]) + 1e-10:
            return UNFINISHED if lp.updates else FAILED
        _exchange(lp, r, q, sign, goal)
    return UNFINISHED


@kernel_part
def _times_matrix(lp: Lp, y: np.ndarray, product: np.ndarray) -> None:
    n, work = lp.columns, lp.columns + 3 * lp.rows
    for j in range(n):
        product[j] = 0.0
    for i in range(lp.rows):
        value = y[lp.slot[i]]
        product[n + i] = -value
        if abs(value) > TINY:
            for k in range(lp.start[i], lp.start[i + 1]):
                product[lp.column[k]] += value * lp.value[k]
            work += 15 + lp.start[i + 1] - lp.start[i]
    lp.work += work


@kernel_part
def _move(lp: Lp, j: int, x: float) -> None:
    add_column_to(lp, j, lp.x[j] - x, lp.moved)
    lp.objective += lp.reduced[j] * (x - lp.x[j])
    lp.x[j] = x


@kernel_part
def follow_moves(lp: Lp) -> None:
    solve(lp, lp.moved, as_bool(False))
    for i in range(lp.factored + lp.updates):
        lp.basic_x[i] += lp.moved[i]
        lp.moved[i] = 0.0


@kernel_part
def _ratio_test(lp: Lp, shortfall: float) -> int:
    """The variable to enter, or -1. Those whose whole range cannot make up the shortfall go to their other limit."""
    count, flipped = 0, 0
    for j in range(lp.columns + lp.rows):
        lp.queue[count] = j
        count += abs(lp.alpha[j]) > SMALLEST_PIVOT
    found, count = count, 0
    for k in range(found):
        j = lp.queue[k]
        lp.candidates[count] = j
        status = lp.status[j]
        count += (status == AT_ZERO) | ((status != FIXED) & (status * lp.alpha[j] > 0))
    lp.work += 2 * (lp.columns + lp.rows) + 4 * found
    while flipped < count:
        step = np.inf
        for k in range(flipped, count):
            j = lp.candidates[k]
            lp.slope[k] = ratio = max(lp.reduced[j] / lp.alpha[j], 0.0)
            step = min(step, ratio + DUAL_TOLERANCE / abs(lp.alpha[j]))
        tied, q, largest = flipped, -1, 0.0
        for k in range(flipped, count):
            if lp.slope[k] <= step:
                j = lp.candidates[k]
                lp.candidates[k], lp.candidates[tied] = lp.candidates[tied], j
                tied += 1
                shortfall -= abs(lp.alpha[j]) * (lp.upper[j] - lp.lower[j])
                if abs(lp.alpha[j]) > largest:
                    q, largest = as_int(j), abs(lp.alpha[j])
        lp.work += 5 * count
        if tied == flipped:  # not a number
            break
        if shortfall <= PRIMAL_TOLERANCE:
            for k in range(flipped):
                j = lp.candidates[k]
                lp.status[j] = -lp.status[j]
                _move(lp, as_int(j), lp.lower[j] if lp.status[j] == AT_LOWER else lp.upper[j])
            if flipped:
                follow_moves(lp)
            return q
        flipped = tied
    return -1


@kernel_part
def _exchange(lp: Lp, r: int, q: int, sign: float, goal: float) -> None:
    """Variable `q` takes the place in row `r` of one that leaves for its limit `goal`."""
    m, leaving, column, norm = lp.factored + lp.updates, lp.basic[r], lp.entering, 0.0
    for i in range(m):
        lp.tau[i] = sign * lp.rho[i]
        norm += lp.rho[i] * lp.rho[i]
    solve(lp, lp.tau, as_bool(False))

    pivot, count = column[r], 0
    step = (lp.basic_x[r] - goal) / pivot
    for i in range(m):
        lp.queue[count] = i
        count += abs(column[i]) > TINY
    for k in range(count):
        i = lp.queue[k]
        j, share = lp.basic[i], column[i] / pivot
        lp.basic_x[i] -= step * column[i]
        lp.weight[j] = max(lp.weight[j] + share * (share * norm - 2 * lp.tau[i]), 1e-4 + 1e-2 * share * share)

    lp.objective += lp.reduced[q] * step
    dual_step = max(lp.reduced[q] / lp.alpha[q], 0.0)
    if dual_step:
        for j in range(lp.columns + lp.rows):
            lp.reduced[j] -= dual_step * lp.alpha[j]
    lp.status[leaving] = FIXED if lp.lower[leaving] == lp.upper[leaving] else AT_LOWER if sign < 0 else AT_UPPER
    lp.inverse_pivot[r], lp.basic_x[r], lp.basic_lower[r], lp.basic_upper[r] = 0.0, 0.0, -np.inf, np.inf
    take_slot(lp, q, lp.x[q] + step, r, sign * pivot)
    lp.x[leaving], lp.x[q], lp.reduced[q], lp.weight[q] = goal, 0.0, 0.0, max(norm / pivot**2, 1e-4)
    lp.pivots += 1
    lp.work += 4 * m + 3 * count
