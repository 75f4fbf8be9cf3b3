"""A linear program with its basis, in one record of fixed size.

The program is `min cost @ x` with `A x - s = 0` and limits on `x` and on the slacks `s`. Variable `columns + i` is the
slack of row `i`. Rows are a stack, so that a trial's can be taken off again.

Numba passes a record as one pointer, where a tuple of so many arrays would cost more than a pivot. Indices are unsigned
so that it need not test for negative ones.
"""

from typing import Any

import numpy as np

from tepdist.problem.compiled import kernel_part

ROWS, COLUMNS, ENTRIES = 3000, 9000, 150_000
VARIABLES = ROWS + COLUMNS
FILL = 250_000  # entries in each factor, and in all updates
UPDATES = 700
SLOTS = ROWS + UPDATES  # see `inverse`
NUCLEUS = 1000  # rows or columns that are left once the singletons are gone

BASIC, AT_LOWER, AT_UPPER, AT_ZERO, FIXED = 0, 1, -1, 2, 3
NONE = 2**32 - 1

Lp = Any
"""A record of the type `LP`. Compiled code reads its fields as attributes."""


def _fields(kind: str, size: int, names: str) -> list[tuple[str, str, tuple[int, ...]]]:
    return [(name, kind, (size,) if size else ()) for name in names.split()]


LP = np.dtype(
    [
        *_fields("i8", 0, "rows columns factored updates l_count pivots work"),
        *_fields("f8", 0, "objective saved_objective"),
        # The matrix by rows. An entry's `row` is that row's `slot`. Each column's entries are chained, from its last.
        *_fields("u4", ROWS + 1, "start"),
        *_fields("u2", ENTRIES, "column row"),
        *_fields("f8", ENTRIES, "value"),
        *_fields("u4", ENTRIES, "before"),
        *_fields("u4", COLUMNS, "last"),
        # `least` and `most` are limits that the pivots ignore. A basic variable's `x` is 0, and its value in `basic_x`.
        *_fields("f8", VARIABLES, "cost lower upper least most x reduced weight saved_x saved_reduced saved_weight"),
        *_fields("f8", VARIABLES, "saved_lower saved_upper"),
        *_fields("i1", VARIABLES, "status saved_status"),
        *_fields("u2", VARIABLES, "position"),
        *_fields("u2", SLOTS, "basic slot"),
        *_fields("f8", SLOTS, "basic_x basic_lower basic_upper saved_basic_x"),
        # L by columns, U both ways, and the updates since.
        *_fields("u2", ROWS, "pivot_row l_row"),
        *_fields("f8", SLOTS, "inverse_pivot saved_inverse_pivot"),
        *_fields("u4", ROWS + 2, "l_start u_start ut_start"),
        *_fields("u2", FILL, "l_index u_index ut_index eta_index spike_index"),
        *_fields("f8", FILL, "l_value u_value ut_value eta_value spike_value"),
        *_fields("u4", UPDATES + 2, "eta_start spike_start"),
        *_fields("u2", UPDATES, "voided"),
        # Room to work in.
        *_fields("f8", SLOTS, "moved rho entering tau"),
        *_fields("f8", VARIABLES, "alpha slope proved size"),
        *_fields("u2", VARIABLES, "candidates"),
        *_fields("u4", VARIABLES + 2, "b_start bt_start"),
        *_fields("u2", ENTRIES, "b_index bt_index"),
        *_fields("f8", ENTRIES, "b_value bt_value"),
        *_fields("i4", VARIABLES, "row_count column_count"),
        *_fields("u2", VARIABLES, "kernel pivot_column queue local nucleus_row nucleus_column waiting"),
        *_fields("f8", NUCLEUS**2, "dense"),
        *_fields("u2", NUCLEUS**2, "in_row in_column"),
    ],
    align=True,
)


def new_lp() -> Lp:
    """Its pages take memory only once they are used."""
    return np.zeros(1, LP)[0]


@kernel_part
def clear_rows(lp: Lp) -> None:
    lp.rows = 0
    for j in range(lp.columns):
        lp.last[j] = NONE


@kernel_part
def open_row(lp: Lp, lower: float, upper: float) -> None:
    """Begin a row whose slack is basic. `add_entry` fills it."""
    i, slack = lp.rows, lp.columns + lp.rows
    lp.rows += 1
    lp.start[i + 1], lp.slot[i] = lp.start[i], i
    lp.lower[slack], lp.upper[slack], lp.least[slack], lp.most[slack] = lower, upper, -np.inf, np.inf
    lp.cost[slack] = lp.x[slack] = lp.reduced[slack] = 0.0
    lp.status[slack], lp.weight[slack] = BASIC, 1.0


@kernel_part
def add_entry(lp: Lp, j: int, value: float) -> None:
    k = lp.start[lp.rows]
    lp.start[lp.rows] = k + 1
    lp.column[k], lp.row[k], lp.value[k], lp.before[k] = j, lp.rows - 1, value, lp.last[j]
    lp.last[j] = k


@kernel_part
def pop_rows(lp: Lp, rows: int) -> None:
    for k in range(lp.start[lp.rows] - 1, lp.start[rows] - 1, -1):
        lp.last[lp.column[k]] = lp.before[k]
    lp.rows = rows


@kernel_part
def add_column_to(lp: Lp, j: int, times: float, vector: Any) -> None:
    if j >= lp.columns:
        vector[lp.slot[j - lp.columns]] -= times
        return
    k = lp.last[j]
    while k != NONE:
        vector[lp.row[k]] += times * lp.value[k]
        k = lp.before[k]
