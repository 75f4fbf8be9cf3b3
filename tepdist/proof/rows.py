"""Rows and cuts, as planners and tasks pass them about."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from tepdist.problem.arrays import Floats, Ints

ANY_WIDTH = 2**31 - 1  # shared cuts outlive a program, which widens with each outage that it takes in


class Row(NamedTuple):
    """`values @ x[columns] >= side`."""

    columns: Ints
    values: Floats
    side: float


@dataclass(frozen=True)
class Cuts:
    """`rows @ x >= sides`."""

    rows: csr_array = field(default_factory=lambda: csr_array((0, ANY_WIDTH)))
    sides: Floats = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.sides)

    def __getitem__(self, chosen: Ints) -> "Cuts":
        return Cuts(self.rows[chosen], self.sides[chosen])

    def __add__(self, other: "Cuts") -> "Cuts":
        return Cuts(vstack([self.rows, other.rows], format="csr"), np.append(self.sides, other.sides))

    def marks(self) -> Floats:
        """A fingerprint of each cut."""
        cut = np.repeat(np.arange(len(self)), np.diff(self.rows.indptr))
        return np.round(np.bincount(cut, self.rows.data * np.sin(self.rows.indices + 1.0), len(self)) + self.sides, 9)

    def distinct(self, most: int) -> "Cuts":
        return self[np.sort(np.unique(self.marks(), return_index=True)[1])[:most]]

    def renumbered(self, columns: Ints, width: int) -> "Cuts":
        rows = self.rows
        return Cuts(
            csr_array((rows.data, columns[rows.indices].astype(np.int32), rows.indptr), shape=(len(self), width)),
            self.sides,
        )
