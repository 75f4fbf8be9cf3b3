"""Nodes of the tree. A node is named by the path of branches that leads to it, and holds the plans of a domain."""

import struct
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats

Path = bytes
"""Pairs of 32-bit `(entry, limit)`. A positive limit is the least count, and any other is minus the most."""
STEP = struct.Struct("=ii")
MOST_CIRCUITS = 10**7  # no program with larger counts can be trusted, so a node beyond this stays open


class Domain(NamedTuple):
    """The least and most new circuits, by period and candidate corridor. An entry is a position in the flat array."""

    lower: Floats
    upper: Floats

    @property
    def empty(self) -> bool:
        return bool((self.lower > self.upper).any())

    def within(self, path: Path) -> "Domain":
        lower, upper = self.lower.copy(), self.upper.copy()
        for entry, limit in STEP.iter_unpack(path):
            period, corridor = divmod(entry, lower.shape[1])
            if limit > 0:
                later = lower[period:, corridor]
                later[later < limit] = limit
            else:
                earlier = upper[: period + 1, corridor]
                earlier[earlier > -limit] = -limit
        return Domain(lower, upper)

    def fixed_by_reduced_costs(self, reduced_costs: Floats, gap: float) -> "Domain":
        """Reduced-cost fixing: the domain less the counts whose reduced cost alone would use up the gap."""
        if gap == np.inf:
            return self
        least = gap / MOST_CIRCUITS
        reach = np.floor(gap / np.maximum(np.abs(reduced_costs), least + 1e-300) + 1e-6)
        lower = np.where(reduced_costs < -least, np.maximum(self.lower, self.upper - reach), self.lower)
        upper = np.where(reduced_costs > least, np.minimum(self.upper, self.lower + reach), self.upper)
        if len(lower) == 1:
            return Domain(lower, upper)
        return Domain(np.maximum.accumulate(lower), np.minimum.accumulate(upper[::-1])[::-1].copy())

    def meet(self, other: "Domain") -> "Domain":
        return Domain(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))


def children(entry: int, most: int) -> tuple[Path, Path]:
    """The steps to the plans with at most `most` circuits in an entry, and to all the others."""
    return STEP.pack(entry, -most), STEP.pack(entry, most + 1)
