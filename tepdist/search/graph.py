"""The neighbourhood graph: how near assets lie to one another, with cost standing in for length."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tepdist.problem import effort
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.study import Study

NEAREST = 600
"""Assets remembered for each bus, which keeps memory linear in the network."""


class NeighbourhoodGraph:
    def __init__(self, study: Study) -> None:
        self.buses, self.start, self.end = len(study.case.buses), study.assets.from_bus, study.assets.to_bus
        cost = study.assets.unit_cost
        self.length = cost + (np.median(cost[cost > 0]) if cost.any() else 1.0)
        tails, heads = np.concatenate([self.start, self.end]), np.concatenate([self.end, self.start])
        order = np.argsort(tails, kind="stable")
        self._asset = order % max(len(cost), 1)
        self._heads = heads[order].astype(np.int32)
        self._first = np.searchsorted(tails[order], np.arange(self.buses + 1)).astype(np.int32)
        self._graph = csr_array((self.length[self._asset], self._heads, self._first), shape=(self.buses,) * 2)
        self._nearest: dict[int, Ints] = {}

    def ways(self, bus: int) -> list[tuple[int, int]]:
        """Each asset at a bus, with the bus at its other end."""
        arcs = slice(self._first[bus], self._first[bus + 1])
        return list(zip(self._asset[arcs].tolist(), self._heads[arcs].tolist(), strict=True))

    def buses_of(self, assets: Flags) -> Flags:
        buses = np.zeros(self.buses, bool)
        buses[self.start[assets]] = buses[self.end[assets]] = True
        return buses

    def nearest(self, bus: int) -> Ints:
        """Assets, from the nearest to a bus."""
        if bus not in self._nearest:
            distance, _ = self._search(bus, self.length)
            self._nearest[bus] = np.argsort(distance[self.start] + distance[self.end], kind="stable")[:NEAREST].copy()
        return self._nearest[bus]

    def path(self, start: int, ends: Ints, length: Floats) -> list[int]:
        """The assets on the shortest way from a bus to any of `ends`; none where there is no way."""
        distance, previous = self._search(start, length)
        end, path = int(ends[distance[ends].argmin()]), []
        while (before := previous[end]) >= 0:
            path.append(min((asset for asset, bus in self.ways(end) if bus == before), key=length.item))
            end = before
        return path

    def _search(self, bus: int, length: Floats) -> tuple[Floats, Ints]:
        effort.spend(1e-4 + 2e-7 * len(length))
        self._graph.data = length[self._asset]
        return dijkstra(self._graph, indices=bus, return_predecessors=True)
