"""The corridors whose loss would cut a network in two."""

from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats, Ints


class Bridges(NamedTuple):
    """In a depth-first `order` of the buses, those beyond a bridge are a run, and so are those of its island."""

    corridor: Ints
    outward: Floats  # 1 where the bridge leads from `from_bus` to the buses beyond it, and -1 where from `to_bus`
    order: Ints
    beyond: Ints  # [start or stop, bridge]
    island: Ints

    def sums(self, at_buses: Floats) -> tuple[Floats, Floats]:
        """A figure summed over the buses beyond each bridge, and over the rest of its island."""
        running = np.concatenate([[0.0], at_buses[self.order].cumsum()])
        beyond = running[self.beyond[1]] - running[self.beyond[0]]
        return beyond, running[self.island[1]] - running[self.island[0]] - beyond

    def flow_range_mw(self, least_mw: Floats, most_mw: Floats) -> tuple[Floats, Floats]:
        """The least and most that each bridge carries from its `from_bus`, where buses inject within these limits."""
        (least_beyond, least_rest), (most_beyond, most_rest) = self.sums(least_mw), self.sums(most_mw)
        inward = np.array([np.maximum(-most_beyond, least_rest), np.minimum(-least_beyond, most_rest)])
        least, most = np.where(self.outward > 0, inward, -inward[::-1])
        return least, most


def bridges_of(buses: int, from_bus: Ints, to_bus: Ints, corridors: Ints) -> Bridges:
    """Among `corridors`, by Tarjan's method. Two that join the same buses are not bridges."""
    ways: list[list[tuple[int, int]]] = [[] for _ in range(buses)]
    for corridor, tail, head in zip(
        *(a.tolist() for a in (corridors, from_bus[corridors], to_bus[corridors])), strict=True
    ):
        ways[tail].append((corridor, head))
        ways[head].append((corridor, tail))
    order: list[int] = []
    found: list[list[int]] = []
    reached, lowest = [-1] * buses, [0] * buses
    for root in range(buses):
        if reached[root] >= 0:
            continue
        earlier, stack = len(found), [(root, -1)]
        reached[root] = lowest[root] = len(order)
        order.append(root)
        while stack:
            bus, came_by = stack[-1]
            if ways[bus]:
                corridor, other = ways[bus].pop()
                if reached[other] < 0:
                    reached[other] = lowest[other] = len(order)
                    order.append(other)
                    stack.append((other, corridor))
                elif corridor != came_by:
                    lowest[bus] = min(lowest[bus], reached[other])
                continue
            stack.pop()
            if stack:
                parent = stack[-1][0]
                lowest[parent] = min(lowest[parent], lowest[bus])
                if lowest[bus] == reached[bus]:
                    found.append([came_by, 1 if to_bus[came_by] == bus else -1, reached[bus], len(order)])
        for bridge in found[earlier:]:
            bridge += [reached[root], len(order)]
    table = np.array(found, np.int64).reshape(-1, 6).T
    return Bridges(table[0], table[1].astype(float), np.array(order), table[2:4], table[4:])
