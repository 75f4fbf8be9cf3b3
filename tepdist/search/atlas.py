"""How near corridors lie to one another, with cost standing in for length."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.study import Study

REMEMBERED_BUSES = 256
"""Keeps memory linear in the network."""


class Atlas:
    def __init__(self, study: Study) -> None:
        corridors = study.case.corridors
        self.study, self.buses = study, len(study.case.buses)
        self.start, self.end = corridors.from_bus, corridors.to_bus
        cost = corridors.cost
        self.length = cost + (np.median(cost[cost > 0]) if cost.any() else 1.0)
        tails, heads = np.concatenate([self.start, self.end]), np.concatenate([self.end, self.start])
        order = np.argsort(tails, kind="stable")
        self._corridor = order % max(len(cost), 1)
        self._heads = heads[order].astype(np.int32)
        self._first = np.searchsorted(tails[order], np.arange(self.buses + 1)).astype(np.int32)
        self._graph = csr_array((self.length[self._corridor], self._heads, self._first), shape=(self.buses,) * 2)
        self.nearest = lru_cache(REMEMBERED_BUSES)(self._nearest)

    def ways(self, bus: int) -> list[tuple[int, int]]:
        """Each corridor at a bus, with the bus at its other end."""
        arcs = slice(self._first[bus], self._first[bus + 1])
        return list(zip(self._corridor[arcs].tolist(), self._heads[arcs].tolist(), strict=True))

    def buses_of(self, corridors: Flags) -> Flags:
        buses = np.zeros(self.buses, bool)
        buses[self.start[corridors]] = buses[self.end[corridors]] = True
        return buses

    def touching(self, corridors: Flags) -> Flags:
        """These corridors, and all that share a bus with one of them."""
        buses = self.buses_of(corridors)
        return buses[self.start] | buses[self.end]

    def path(self, start: int, end: int, length: Floats) -> list[int]:
        """The corridors on the shortest way between two buses; none where there is no way."""
        _, previous = self._search(start, length)
        path = []
        while previous[end] >= 0:
            path.append(min((k for k, bus in self.ways(end) if bus == previous[end]), key=lambda k: length[k]))
            end = previous[end]
        return path

    def _nearest(self, bus: int) -> Ints:
        """All corridors, from the nearest to a bus."""
        distance, _ = self._search(bus, self.length)
        return np.argsort(distance[self.start] + distance[self.end], kind="stable")

    def _search(self, bus: int, length: Floats) -> tuple[Floats, Ints]:
        self._graph.data = length[self._corridor]
        return dijkstra(self._graph, indices=bus, return_predecessors=True)
