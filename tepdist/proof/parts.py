"""Parts of the plan space. A part is a box of counts, named by the path of splits that leads to it."""

import struct
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats

Path = bytes
"""Pairs of 32-bit `(entry, limit)`. A positive limit is the least count, and any other is minus the most."""
STEP = struct.Struct("=ii")
MOST_CIRCUITS = 10**7  # no program with larger counts can be trusted, so a part beyond this stays open


class Box(NamedTuple):
    """The least and most new circuits, by period and candidate corridor. An entry is a position in the flat array."""

    lower: Floats
    upper: Floats

    @property
    def empty(self) -> bool:
        return bool((self.lower > self.upper).any())

    def within(self, path: Path) -> "Box":
        lower, upper = self.lower.copy(), self.upper.copy()
        for entry, limit in STEP.iter_unpack(path):
            period, corridor = divmod(entry, lower.shape[1])
            if limit > 0:
                later = lower[period:, corridor]
                later[later < limit] = limit
            else:
                earlier = upper[: period + 1, corridor]
                earlier[earlier > -limit] = -limit
        return Box(lower, upper)

    def narrowed(self, counts: Floats, reduced_costs: Floats, gap: float) -> "Box":
        """The box less the counts whose reduced cost alone would use up the gap to the cutoff."""
        slope, reach = np.abs(reduced_costs), np.full(counts.shape, np.inf)
        reach = np.floor(np.divide(gap, slope, out=reach, where=slope * MOST_CIRCUITS > gap) + 1e-6)
        at_lower, at_upper = (reduced_costs > 0) & (counts <= self.lower), (reduced_costs < 0) & (counts >= self.upper)
        lower = np.maximum(self.lower, np.where(at_upper, counts - reach, 0))
        upper = np.minimum(self.upper, np.where(at_lower, counts + reach, np.inf))
        return Box(np.maximum.accumulate(lower), np.minimum.accumulate(upper[::-1])[::-1])

    def meet(self, other: "Box") -> "Box":
        return Box(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))


def halves(entry: int, most: int) -> tuple[Path, Path]:
    """The steps to the plans with at most `most` circuits in an entry, and to all the others."""
    return STEP.pack(entry, -most), STEP.pack(entry, most + 1)
