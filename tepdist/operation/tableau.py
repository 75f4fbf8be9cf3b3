"""A dual simplex on a small dense tableau, for variables whose costs are convex and piecewise linear.

A dispatch has many limits, few of which bind. Only those that it has broken get a row here, and every row may be
exceeded at a price, so there is always a solution. With `n` controls, the first `n` slots hold the variables that are
not basic, each at an edge of its cost, and slot `n + i` holds the basic variable of row `i`.
"""

from typing import NamedTuple

import numpy as np

from tepdist.operation.heap import sift
from tepdist.problem.arrays import Floats, Index, Ints
from tepdist.problem.compiled import subroutine

EDGE, SLOPE, VALUE, WIDTH = 0, 5, 9, 10
"""A slot's figures: five edges, the outer two infinite; the slopes of the four pieces between them; its value."""

FEASIBLE_MW = 1e-8
SMALLEST_PIVOT = 1e-9


class Tableau(NamedTuple):
    rate: Floats  # [row, slot]: how the row's basic variable changes with one that is not basic
    figures: Floats  # [slot, WIDTH]
    piece: Ints  # the edge at which a variable stands or, if it is basic, the piece whose slope it has
    label: Ints  # a control's position, or -1 less the caller's number for a row
    reduced: Floats  # what a unit more of each variable that is not basic costs through the basic ones
    keys: Floats  # the ratio test's heap
    items: Ints
    moved: Floats


def empty_tableau(controls: int, rows: int) -> Tableau:
    slots = controls + rows
    return Tableau(
        *(np.empty((rows, controls)), np.empty((slots, WIDTH)), np.empty(slots, np.int64), np.empty(slots, np.int64)),
        *(np.empty(controls), np.empty(controls), np.empty(controls, np.int64), np.empty(controls)),
    )


@subroutine
def set_cost(figures: Floats, edges: tuple[float, float, float], slopes: tuple[float, float, float, float]) -> None:
    figures[EDGE], figures[EDGE + 4] = -np.inf, np.inf
    figures[EDGE + 1], figures[EDGE + 2], figures[EDGE + 3] = edges
    figures[SLOPE], figures[SLOPE + 1], figures[SLOPE + 2], figures[SLOPE + 3] = slopes


@subroutine
def append_row(tableau: Tableau, rows: int, label: Index, value: float, coefficients: Floats) -> None:
    """A row over the controls, whose cost is in its slot already and has a slope of 0 on its second piece."""
    rate, labels, columns = tableau.rate, tableau.label, len(coefficients)
    for slot in range(columns):
        rate[rows, slot] = coefficients[labels[slot]] if labels[slot] >= 0 else 0.0
    for row in range(rows):
        if labels[columns + row] >= 0:
            coefficient = coefficients[labels[columns + row]]
            for slot in range(columns):
                rate[rows, slot] += coefficient * rate[row, slot]
    labels[columns + rows], tableau.piece[columns + rows], tableau.figures[columns + rows, VALUE] = label, 1, value


@subroutine
def delete_row(tableau: Tableau, rows: int, row: int) -> None:
    """The last row takes its place."""
    columns = len(tableau.reduced)
    for slot in range(columns):
        tableau.rate[row, slot] = tableau.rate[rows - 1, slot]
    _swap(tableau, columns + row, columns + rows - 1)


@subroutine
def optimise(tableau: Tableau, rows: int) -> float:
    """Pivot until every basic variable lies on its piece. Returns the arithmetic done, negated if that failed."""
    rate, figures, piece, reduced = tableau.rate, tableau.figures, tableau.piece, tableau.reduced
    keys, items, moved, columns, operations = tableau.keys, tableau.items, tableau.moved, len(tableau.reduced), 1.0
    for _ in range(200 + 30 * rows):
        row, way, beyond = -1, 0, FEASIBLE_MW
        for slot in range(columns, columns + rows):
            above = figures[slot, VALUE] - figures[slot, EDGE + piece[slot] + 1]
            below = figures[slot, EDGE + piece[slot]] - figures[slot, VALUE]
            if max(above, below) > beyond:
                row, way, beyond = slot - columns, 1 if above > below else -1, max(above, below)
        if row < 0:
            return operations

        # The leaving variable's slope moves towards that of its next piece. On the way, others find it pays to move.
        leaving, size = columns + row, 0
        slope = figures[leaving, SLOPE + piece[leaving]]
        step = abs(figures[leaving, SLOPE + piece[leaving] + way] - slope)
        for slot in range(columns):
            moved[slot], pull = 0.0, way * rate[row, slot]
            key = -(figures[slot, SLOPE + piece[slot] - (pull > 0)] + reduced[slot]) / pull
            if abs(pull) > SMALLEST_PIVOT and key < step:
                keys[size], items[size], size = key, slot, size + 1
        operations += 6 * columns + 6 * size + 0.5 * rows * columns
        sift(keys, items, size, size // 2)
        entering = -1
        while size and keys[0] < step:
            slot = items[0]
            pull = way * rate[row, slot]
            move = -1 if pull > 0 else 1
            width = abs(figures[slot, EDGE + piece[slot] + move] - figures[slot, EDGE + piece[slot]])
            if abs(pull) * width >= beyond:
                entering, step = slot, max(keys[0], 0.0)
                moved[slot] += move * beyond / abs(pull)
                piece[slot] -= pull > 0
                break
            beyond -= abs(pull) * width
            moved[slot] += move * width
            piece[slot] += move
            keys[0] = -(figures[slot, SLOPE + piece[slot] - (pull > 0)] + reduced[slot]) / pull
            sift(keys, items, size, 0)
            operations += 40
        if step == np.inf:
            break

        for slot in range(columns):
            reduced[slot] += step * way * rate[row, slot]
            if moved[slot] != 0:
                figures[slot, VALUE] += moved[slot]
                for other in range(rows):
                    figures[columns + other, VALUE] += rate[other, slot] * moved[slot]
                operations += 2 * rows
        if entering < 0:
            piece[leaving] += way
        else:
            piece[leaving] += way > 0
            reduced[entering] = -(slope + way * step)
            _pivot(tableau, rows, row, entering)
    return -operations


@subroutine
def _pivot(tableau: Tableau, rows: int, row: int, entering: int) -> None:
    rate, columns = tableau.rate, len(tableau.reduced)
    pivoted, factor = rate[row], -1 / rate[row, entering]
    pivoted[entering] = -1.0
    for slot in range(columns):
        pivoted[slot] *= factor
    for other in range(rows):
        factor = rate[other, entering]
        if other != row and factor != 0:
            changed = rate[other]
            changed[entering] = 0.0
            for slot in range(columns):
                changed[slot] += factor * pivoted[slot]
    _swap(tableau, entering, columns + row)


@subroutine
def _swap(tableau: Tableau, one: int, other: int) -> None:
    figures, piece, label = tableau.figures, tableau.piece, tableau.label
    for figure in range(WIDTH):
        figures[one, figure], figures[other, figure] = figures[other, figure], figures[one, figure]
    piece[one], piece[other], label[one], label[other] = piece[other], piece[one], label[other], label[one]
