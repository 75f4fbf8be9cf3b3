"""A linear program as plain arrays, and the bound that any multipliers on its rows prove.

For any y, `cost @ x = y @ (A @ x) + (cost - y @ A) @ x`, and each term on the right has a least value within the limits
on its row or column. The sum of those is a bound, however wrong y is (Neumaier and Shcherbina, 2004).
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tepdist.problem.arrays import Flags, Floats

ROUND_OFF = 1e-15
"""Of the sizes of a sum's terms, what is taken off a bound for the error in adding them."""

NOISE = 1e-12
"""Of the largest multiplier, the reduced cost that counts as 0 on a column with no limit, where nothing else can."""


class Rows(NamedTuple):
    """Compressed sparse rows. SciPy's `csr_array` serves too, but takes longer to make than a warm solve."""

    indptr: Any
    indices: Any
    data: Floats


class SafeBound(NamedTuple):
    """No point costs less than `bound` plus, for any column, its reduced cost times its distance from its limit.

    That limit is the lower one where the reduced cost is positive, and the upper one where it is negative.
    """

    bound: float
    reduced_costs: Floats


@dataclass
class Arrays:
    """Each array of limits has the lower ones in its first row and the upper ones in its second."""

    cost: Floats
    offset: float
    bounds: Floats
    implied: Floats  # further limits, which the solver is not given
    sides: Floats
    lengths: Any  # the entries in each row
    columns: Any
    values: Floats

    def add_rows(self, rows: Rows, sides: Floats) -> None:
        self.sides = np.concatenate([self.sides, sides], axis=1)
        self.lengths = np.concatenate([self.lengths, rows.indptr[1:] - rows.indptr[:-1]])
        self.columns = np.concatenate([self.columns, rows.indices])
        self.values = np.concatenate([self.values, rows.data])

    def keep_rows(self, kept: Flags) -> None:
        entries = kept.repeat(self.lengths)
        self.sides, self.lengths = self.sides[:, kept], self.lengths[kept]
        self.columns, self.values = self.columns[entries], self.values[entries]

    def bound_from(self, duals: Floats) -> SafeBound:
        return self._bound(self.cost, self.offset, duals)

    def is_refuted_by(self, ray: Floats) -> bool:
        """Whether these multipliers prove that no point is feasible: they bound a cost of 0 from above 0."""
        return self._bound(np.zeros(len(self.cost)), 0.0, ray).bound > 0

    def _bound(self, cost: Floats, offset: float, duals: Floats) -> SafeBound:
        sides = np.where(duals > 0, self.sides[0], self.sides[1])
        one_sided = np.isinf(sides)
        duals, sides[one_sided] = np.where(one_sided, 0.0, duals), 0.0
        terms = self.values * duals.repeat(self.lengths)
        reduced = cost - np.bincount(self.columns, terms, len(cost))
        sizes = np.abs(cost) + np.bincount(self.columns, np.abs(terms), len(cost))

        lower, upper = np.maximum(self.bounds[0], self.implied[0]), np.minimum(self.bounds[1], self.implied[1])
        limits = np.where(reduced >= 0, lower, upper)
        if (unlimited := np.isinf(limits)).any():
            noise = NOISE * np.maximum(sizes[unlimited], np.abs(duals).max(initial=0))
            if (np.abs(reduced[unlimited]) > noise).any():
                return SafeBound(-math.inf, np.zeros(len(cost)))
            reduced[unlimited] = limits[unlimited] = 0.0
        error = ROUND_OFF * (np.abs(duals) @ np.abs(sides) + sizes @ np.abs(limits))
        bound = float(offset + duals @ sides + reduced @ limits - error)
        return SafeBound(bound, reduced) if math.isfinite(bound) else SafeBound(-math.inf, np.zeros(len(cost)))
