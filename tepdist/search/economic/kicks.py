"""The steps that lead out of a plan which no single unit improves."""

import numpy as np

from tepdist.problem.arrays import Floats, Ints
from tepdist.search.economic.descent import ADD, DROP, Descent
from tepdist.search.graph import NeighbourhoodGraph

Steps = list[tuple[int, int, int]]
NEAR = 12
"""Corridors, counted from a bus."""


def kick(descent: Descent, graph: NeighbourhoodGraph) -> Steps:
    """Drop a unit and maybe its neighbours; or build one, two or a route; or exchange one for another."""
    rng, plan, study = descent.rng, descent.appraisal.plan, descent.study
    saving, cost, allowed, _ = descent.prospects()
    period = int(rng.integers(len(plan)))
    promise = (np.maximum(saving[ADD, period], 0) / (cost[ADD, period] + 1e-9)).clip(1e-2, 4) ** 2 * allowed[
        ADD, period
    ]
    built, kind = np.flatnonzero(allowed[DROP, period]), rng.random()
    if kind < 0.35 or not len(built):
        if not promise.any():
            return []
        standing = np.pad(study.fleet(plan[period]).circuits, (0, len(study.assets.others)))
        route = _route(descent, graph, _pick(rng, np.arange(len(promise)), promise), standing)
        if rng.random() < 0.3:  # some assets pay only together, or two at a time
            near = graph.nearest(int(graph.start[route[0]]))[:NEAR]
            route.append(route[0] if rng.random() < 0.5 or not promise[near].any() else _pick(rng, near, promise[near]))
        return [(ADD, period, asset) for asset in route]
    first = int(rng.choice(built))
    near = graph.nearest(int((graph.start if rng.random() < 0.5 else graph.end)[first]))
    near = near[near != first]
    steps = [(DROP, period, first)]
    if kind < 0.6:
        return steps + [(DROP, period, other) for other in near[np.isin(near, built)][: rng.integers(3)].tolist()]
    if first >= len(study.existing) and rng.random() < 0.5:  # a generator or a store has rivals everywhere
        near = rng.permutation(np.arange(len(study.existing), len(promise)))
    if promise[near := near[:NEAR]].any():
        steps.append((ADD, int(rng.integers(period + 1)), _pick(rng, near, np.sqrt(promise[near]))))
    return steps


def _pick(rng: np.random.Generator, corridors: Ints, weight: Floats) -> int:
    running = weight.cumsum()
    return int(corridors[running.searchsorted(rng.random() * running[-1], side="right")])


def _route(descent: Descent, graph: NeighbourhoodGraph, first: int, circuits: Ints) -> list[int]:
    """A corridor, and a random way on from each of its ends that no circuit reaches."""
    if circuits[first] or first >= len(descent.study.existing):
        return [first]
    reached, route, ends = graph.buses_of(circuits > 0), [first], [int(graph.start[first]), int(graph.end[first])]
    visited = set(ends)
    for bus in ends:
        while not reached[bus] and descent.rng.random() < 0.8:
            if not (ways := [way for way in graph.ways(bus) if descent.study.upper[way[0]] and way[1] not in visited]):
                break
            corridor, bus = ways[descent.rng.integers(len(ways))]
            route.append(corridor)
            visited.add(bus)
    return route
