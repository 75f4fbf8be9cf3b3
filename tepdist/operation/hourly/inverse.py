"""The inverse of the small square matrix of a dispatch: the binding limits' PTDF at the marginal controls.

`inverse[m, r]` is how far the m-th marginal control moves to raise the r-th binding row by a MW, and no other.
"""

import numpy as np

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.compiled import subroutine

DEPENDENT = 1e-7
"""A row with no larger pivot says nothing that the others do not."""


@subroutine
def invert(matrix: Floats, size: int, inverse: Floats, rows: Ints, columns: Ints) -> int:
    """By Gauss and Jordan, which spoils `matrix`. Returns its rank, and writes which `rows` and `columns` are kept."""
    rank, taken = 0, np.zeros(size, np.int64)
    for row in range(size):
        pivoted, column, largest = matrix[row], -1, DEPENDENT
        for k in range(size):
            if not taken[k] and abs(pivoted[k]) > largest:
                column, largest = k, abs(pivoted[k])
        if column < 0:
            continue
        factor = -1 / pivoted[column]
        pivoted[column] = -1.0
        for k in range(size):
            pivoted[k] *= factor
        for other in range(size):
            changed = matrix[other]
            factor = changed[column]
            if other != row and factor != 0:
                changed[column] = 0.0
                for k in range(size):
                    changed[k] += factor * pivoted[k]
        rows[rank], columns[rank], taken[column], rank = row, column, 1, rank + 1
    for m in range(rank):
        for r in range(rank):
            inverse[m, r] = matrix[rows[m], columns[r]]
    return rank


@subroutine
def times_column(inverse: Floats, size: int, column: Floats, result: Floats) -> None:
    for m in range(size):
        line, total = inverse[m], 0.0
        for r in range(size):
            total += line[r] * column[r]
        result[m] = total


@subroutine
def row_times(row: Floats, inverse: Floats, size: int, result: Floats) -> None:
    for r in range(size):
        result[r] = 0.0
    for m in range(size):
        line, factor = inverse[m], row[m]
        for r in range(size):
            result[r] += factor * line[r]


@subroutine
def grow(inverse: Floats, size: int, by_column: Floats, by_row: Floats, pivot: float) -> None:
    """Add a row and a column, given each one's product with the inverse."""
    for m in range(size):
        line, factor = inverse[m], by_column[m] / pivot
        for r in range(size):
            line[r] += factor * by_row[r]
        line[size], inverse[size, m] = -factor, -by_row[m] / pivot
    inverse[size, size] = 1 / pivot


@subroutine
def shrink(inverse: Floats, size: int, marginal: int, row: int) -> None:
    """Take out a column and a row. The last of each takes its place."""
    pivoted = inverse[marginal]
    for m in range(size):
        line = inverse[m]
        factor = line[row] / pivoted[row]
        if m != marginal:
            for r in range(size):
                line[r] -= factor * pivoted[r]
    for r in range(size):
        pivoted[r] = inverse[size - 1, r]
    for m in range(size):
        inverse[m, row] = inverse[m, size - 1]


@subroutine
def replace_row(inverse: Floats, size: int, row: int, by_row: Floats) -> None:
    for m in range(size):
        line = inverse[m]
        factor = line[row] / by_row[row]
        for r in range(size):
            line[r] -= factor * by_row[r]
        line[row] = factor


@subroutine
def replace_column(inverse: Floats, size: int, marginal: int, by_column: Floats) -> None:
    pivoted = inverse[marginal]
    for r in range(size):
        pivoted[r] /= by_column[marginal]
    for m in range(size):
        line, factor = inverse[m], by_column[m]
        if m != marginal:
            for r in range(size):
                line[r] -= factor * pivoted[r]
