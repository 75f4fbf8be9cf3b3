"""The circuits that stand in one state of the network."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, depth_first_order

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.states import Outage
from tepdist.problem.study import Study


@dataclass(frozen=True, eq=False)
class Grid:
    """Circuits on each corridor: `ohmic` ones obey Kirchhoff's voltage law (KVL), and `free` ones only a rating."""

    study: Study
    ohmic: Ints
    free: Ints
    lost: Outage | None = None

    @classmethod
    def intact(cls, study: Study, new: Ints) -> "Grid":
        standing = study.existing + new
        ohmic = standing if study.exact else study.existing * (study.model == "hybrid")
        return cls(study, ohmic, standing - ohmic)

    @cached_property
    def outages(self) -> Ints:
        """The outages that this grid can meet, as positions in `Study.outages`."""
        corridor, new = self._listed
        return np.flatnonzero((new == 0) | (self.ohmic + self.free > self.study.existing)[corridor])

    def losses(self, outages: Ints) -> tuple[Ints, Flags]:
        """The corridor of each of these outages, and whether the circuit that it takes is ohmic."""
        corridor, new = self._listed[:, outages]
        return corridor, self.study.exact | ((self.study.model == "hybrid") & (new == 0))

    def after(self, outage: Outage) -> "Grid":
        ohmic, free = self.ohmic.copy(), self.free.copy()
        is_ohmic = self.study.exact or (self.study.model == "hybrid" and not outage.new)
        (ohmic if is_ohmic else free)[outage.corridor] -= 1
        return Grid(self.study, ohmic, free, outage)

    @cached_property
    def limits_mw(self) -> tuple[Floats, Floats]:
        """The least and most that one circuit may carry in this state."""
        return self.study.flow_limits_mw(emergency=self.lost is not None)

    @cached_property
    def islands(self) -> Ints:
        """Each bus's island, of those that the ohmic circuits form."""
        return islands(self.study, self.ohmic)

    @cached_property
    def references(self) -> Ints:
        """One bus of each island."""
        return np.unique(self.islands, return_index=True)[1]

    @cached_property
    def bridges(self) -> Flags:
        """The corridors whose ohmic circuits are the only ohmic path between their ends.

        Let the corridors of a depth-first tree point away from its root, and all others back towards it. Then a
        corridor lies on a loop exactly when each of its ends can be reached from the other.
        """
        corridors, buses, standing = self.study.case.corridors, len(self.islands), np.flatnonzero(self.ohmic)
        ends = np.array([corridors.from_bus[standing], corridors.to_bus[standing]])
        rank, parent = self._tree
        upper, lower = np.where(rank[ends[0]] < rank[ends[1]], ends, ends[::-1])
        # Of parallel corridors, only one belongs to the tree.
        down = np.flatnonzero(parent[lower] == upper)
        down = down[np.unique(lower[down], return_index=True)[1]]
        start, end = lower.copy(), upper.copy()
        start[down], end[down] = upper[down], lower[down]
        part = connected_components(_graph(buses, start, end), connection="strong")[1]
        return (self.ohmic > 0) & (part[corridors.from_bus] != part[corridors.to_bus])

    def sides(self, bridge: int) -> tuple[Flags, Flags]:
        """The buses on the side of a bridge's `from_bus`, and those on the side of its `to_bus`."""
        corridors, rank = self.study.case.corridors, self._tree[0]
        start, end = corridors.from_bus[bridge], corridors.to_bus[bridge]
        lower = start if rank[start] > rank[end] else end
        below = (rank >= rank[lower]) & (rank < rank[lower] + self._subtree_sizes[lower])
        above = (self.islands == self.islands[lower]) & ~below
        return (below, above) if lower == start else (above, below)

    @cached_property
    def _tree(self) -> tuple[Ints, Ints]:
        """Each bus's rank and parent in a depth-first search, which goes from island to island by their references."""
        corridors, standing, references = self.study.case.corridors, self.ohmic > 0, np.sort(self.references)
        start, end = (
            np.append(corridors.from_bus[standing], references[:-1]),
            np.append(corridors.to_bus[standing], references[1:]),
        )
        order, parent = depth_first_order(_both_ways(len(self.islands), start, end), 0)
        return np.argsort(order), parent

    @cached_property
    def _subtree_sizes(self) -> list[int]:
        rank, parent = self._tree
        sizes = [1] * len(rank)
        for bus in np.argsort(rank)[:0:-1].tolist():
            sizes[parent[bus]] += sizes[bus]
        return sizes

    @cached_property
    def _listed(self) -> Ints:
        return np.fromiter(itertools.chain.from_iterable(self.study.outages), np.int64).reshape(-1, 2).T


def islands(study: Study, circuits: Ints | Floats) -> Ints:
    """Each bus's island, where the corridors with any `circuits` join buses."""
    corridors, joined = study.case.corridors, circuits > 0
    graph = _both_ways(len(study.case.buses), corridors.from_bus[joined], corridors.to_bus[joined])
    return connected_components(graph, connection="strong")[1]


def scatter(bus: Ints, factor: float | Floats, buses: int) -> sparse.csr_array:
    """The matrix that sums at each bus what some variables inject."""
    return sparse.csr_array((np.full(len(bus), factor), (bus, np.arange(len(bus)))), (buses, len(bus)))


def _graph(buses: int, start: Ints, end: Ints) -> sparse.csr_array:
    """Put into compressed rows here, since on a small network SciPy's conversions take longer than its searches."""
    arcs = np.sort(start * buses + end)
    first = np.ones(len(arcs), bool)
    first[1:] = arcs[1:] != arcs[:-1]
    start, end = np.divmod(arcs[first], buses)
    rows = np.searchsorted(start, np.arange(buses + 1)).astype(np.int32)
    return sparse.csr_array((np.ones(len(end)), end.astype(np.int32), rows), (buses, buses))


def _both_ways(buses: int, start: Ints, end: Ints) -> sparse.csr_array:
    return _graph(buses, np.append(start, end), np.append(end, start))
