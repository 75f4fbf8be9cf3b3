"""Shortest ways over the corridors of a small network."""

import numpy as np

from tepdist.network.factors import OPERATIONS, Factors
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.compiled import subroutine


@subroutine
def shortest_ways(factors: Factors, start: int, length: Floats, length_back: Floats) -> tuple[Floats, Ints]:
    """Each bus's distance from `start`, and the last corridor on its way or -1, by Bellman and Ford's sweeps."""
    distance, by = np.empty(len(factors.pivot)), np.empty(len(factors.pivot), np.int64)
    for bus in range(len(by)):
        distance[bus], by[bus] = np.inf, -1
    distance[start], changed, backward = 0.0, True, False
    while changed:
        changed, backward = False, not backward
        for k in range(len(length)):
            corridor = len(length) - 1 - k if backward else k
            tail, head = factors.tail[corridor], factors.head[corridor]
            if distance[tail] + length[corridor] < distance[head]:
                distance[head], by[head], changed = distance[tail] + length[corridor], corridor, True
            elif distance[head] + length_back[corridor] < distance[tail]:
                distance[tail], by[tail], changed = distance[head] + length_back[corridor], corridor, True
        factors.counts[OPERATIONS] += 3 * len(length)
    return distance, by
