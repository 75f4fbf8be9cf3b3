"""Cuts that hold for every plan, kept outside the program until a solution violates them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.effort import spend
from tepdist.proof.parameters import TUNED, BranchAndCutParameters

LEAST_VIOLATION = 0.02  # cuts are scaled so that one circuit counts about 1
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


class Pool:
    """Keeps about `pool_size` cuts, and forgets those that have gone longest unused."""

    def __init__(self, scale: Floats, parameters: BranchAndCutParameters = TUNED) -> None:
        """`scale` is the size of a usual value in each column."""
        self.scale, self.parameters, self.clock = scale, parameters, 0
        self.cuts = Cuts(csr_array((0, len(scale))))
        self.marks, self.used, self.uses = np.zeros(0), np.zeros(0), np.zeros(0)
        self.made: list[Row | None] = []  # one object for each cut, however many warm starts hold it

    def add(self, cuts: Cuts) -> None:
        marks, first = np.unique(cuts.marks(), return_index=True)
        new = np.flatnonzero(~np.isin(marks, self.marks))
        if not len(new):
            return
        spend(1e-3 + 2e-8 * self.cuts.rows.nnz)
        self.cuts, self.marks = self.cuts + cuts[first[new]], np.append(self.marks, marks[new])
        self.used = np.append(self.used, np.full(len(new), self.clock - self.parameters.grace))
        self.uses = np.pad(self.uses, (0, len(new)))
        self.made += [None] * len(new)
        if len(self.cuts) > 1.2 * self.parameters.pool_size:
            kept = np.argsort(-self.used)[: self.parameters.pool_size]
            self.cuts, self.made = self.cuts[kept], [self.made[cut] for cut in kept]
            self.marks, self.used, self.uses = self.marks[kept], self.used[kept], self.uses[kept]

    def violated(self, x: Floats, most: int) -> list[Row]:
        """The cuts that `x` lies furthest beyond, no two of them alike."""
        self.clock += 1
        spend(1.2e-4 + 7e-9 * self.cuts.rows.nnz)
        violation = self.cuts.sides - self.cuts.rows @ x
        found = np.flatnonzero(violation > LEAST_VIOLATION)
        if len(found) > 1:
            found = found[np.argsort(-violation[found])[: 5 * most]]
            dense = self._dense(found)
            norm = np.linalg.norm(dense, axis=1) + 1e-9
            order = np.argsort(-violation[found] / norm)
            dense = (dense / norm[:, None])[order]
            alike = np.triu(dense @ dense.T > self.parameters.most_alike, 1).any(axis=0)
            found = found[order[~alike][:most]]
        self.used[found] = self.clock
        self.uses[found] += 1
        return [self._row(cut) for cut in found.tolist()]

    def most_used(self, most: int) -> Cuts:
        """The cuts that were taken most often since the last call."""
        order = np.lexsort((-self.used, -self.uses))[: min(most, np.count_nonzero(self.uses))]
        self.uses[:] = 0
        return self.cuts[order]

    def _row(self, cut: int) -> Row:
        if (row := self.made[cut]) is None:
            rows = self.cuts.rows
            span = slice(rows.indptr[cut], rows.indptr[cut + 1])
            row = self.made[cut] = Row(rows.indices[span].copy(), rows.data[span].copy(), self.cuts.sides[cut])
        return row

    def _dense(self, cuts: Ints) -> Floats:
        """Some rows, scaled, without their empty columns. Indexing the sparse matrix takes several times as long."""
        rows = self.cuts.rows
        first = rows.indptr[cuts]
        lengths = rows.indptr[cuts + 1] - first
        cut = np.repeat(np.arange(len(cuts)), lengths)
        entries = np.arange(len(cut)) + (first + lengths - np.cumsum(lengths))[cut]
        columns = rows.indices[entries]
        present = np.zeros(len(self.scale), bool)
        present[columns] = True
        dense = np.zeros((len(cuts), present.sum()), np.float32)
        dense[cut, np.cumsum(present)[columns] - 1] = rows.data[entries] * self.scale[columns]
        return dense
