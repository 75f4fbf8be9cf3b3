"""The balance of a set of buses, rounded.

Summing the balance over a set gives `sum(a * n) + s >= b`, with whole counts `n` and a continuous `s >= 0`. For any
divisor d, with r the part of b above the last multiple of d below it, mixed-integer rounding gives
`sum((r * floor(a / d) + min(r, a mod d)) * n) + s >= r * ceil(b / d)`.
"""

import math

import numpy as np

from tepdist.problem.compiled import as_int, kernel_part
from tepdist.proof import pool
from tepdist.proof.cutsets.graph import (
    ANCHOR,
    CAPACITY,
    CARRIED,
    CIRCUITS,
    CONTINUOUS,
    CROSSING,
    DISTANCE,
    FLOW,
    HEAD,
    INSIDE,
    LOAD,
    NET,
    PER_MW,
    SET_LACK,
    SIGN,
    SPARE,
    UNLIMITED_MW,
    WORK,
    Graph,
)
from tepdist.proof.pool import Store, keep

LEAST_REMAINDER_MW = 0.05  # a smaller one would give a cut that round-off could make invalid
FRACTIONAL = 1e-3


@kernel_part
def rounded(capacity: float, divisor: float, remainder: float) -> float:
    whole = np.floor(capacity / divisor)
    return remainder * whole + min(remainder, capacity - whole * divisor)


@kernel_part
def remainder_of(lack: float, divisor: float) -> float:
    return lack - divisor * (np.ceil(lack / divisor) - 1)


@kernel_part
def is_fractional(graph: Graph, arc: int) -> bool:
    circuits = graph.arcs[CIRCUITS, arc]
    return abs(circuits - np.floor(circuits + 0.5)) > FRACTIONAL and 0 < graph.arcs[CAPACITY, arc] < np.inf


@kernel_part
def _term(graph: Graph, arc: int, inward: bool, divisor: float, remainder: float) -> tuple[float, float]:
    """The coefficients of an arc's circuits and of its flow that make its term least.

    Flow into the set is kept, or replaced by its capacity. Flow out of it is dropped, or written as its capacity less
    what is spare.
    """
    capacity, circuits, flow = graph.arcs[CAPACITY, arc], graph.arcs[CIRCUITS, arc], graph.arcs[CARRIED, arc]
    if capacity == np.inf:
        return 0.0, 1.0 if inward else 0.0
    if inward:
        share = rounded(capacity, divisor, remainder)
        return (share, 0.0) if share * circuits < flow + 1e-6 else (0.0, 1.0)
    share = rounded(-capacity, divisor, remainder) + capacity
    return (share, -1.0) if share * circuits < flow - 1e-6 else (0.0, 0.0)


@kernel_part
def score_balance(graph: Graph, side: int) -> tuple[float, float]:
    """By how many circuits the point lies beyond the best cut of the set, or of the rest, and that cut's divisor."""
    arcs, crossing, count = graph.arcs, graph.crossing[0], graph.tallies[CROSSING]
    lack, continuous = graph.sums[SET_LACK, side], graph.sums[CONTINUOUS, side]
    best, chosen, last = -np.inf, 0.0, 0.0
    for k in range(2 * count):
        tried = crossing[k >> 1] ^ (k & 1)
        divisor = arcs[CAPACITY, tried]
        if divisor <= continuous or divisor in (last, chosen) or not is_fractional(graph, tried):
            continue
        remainder, last = remainder_of(lack, divisor), divisor
        if remainder <= max(continuous, LEAST_REMAINDER_MW) or remainder > 0.999 * divisor:
            continue
        total = continuous
        for e in range(2 * count):
            arc = crossing[e >> 1] ^ (e & 1)
            if arcs[CIRCUITS, arc] + arcs[CARRIED, arc] > 0:
                on_circuits, on_flow = _term(graph, arc, (e & 1) == side, divisor, remainder)
                total += on_circuits * arcs[CIRCUITS, arc] + on_flow * arcs[CARRIED, arc]
        graph.tallies[WORK] += 15 * count
        violation = (np.ceil(lack / divisor) * remainder - total) / max(remainder, divisor / 100)
        if violation > best:
            best, chosen = violation, divisor
    graph.tallies[WORK] += 8 * count
    return best, chosen


@kernel_part
def keep_balance(graph: Graph, divisor: float, store: Store, used: float) -> bool:
    """Write the set's cut, with sums made afresh."""
    arcs, terms, buses = graph.arcs, graph.terms, graph.buses
    lack, end = 0.0, as_int(store.start[store.tallies[pool.COUNT]])
    first = end
    for bus in range(buses.shape[1]):
        lack += buses[INSIDE, bus] * buses[LOAD, bus]
    side = 0.0
    for term in range(terms.shape[1]):
        net = terms[NET, term]
        if net != 0:
            if terms[DISTANCE, term] == UNLIMITED_MW or end == len(store.value):
                return False
            lack -= net * terms[ANCHOR, term]
            if net * terms[SIGN, term] > 0:
                store.column[end], store.value[end] = graph.term_column[term], net
                side += net * terms[ANCHOR, term]
                end += 1
    remainder = remainder_of(lack, divisor)
    if remainder < LEAST_REMAINDER_MW:
        return False
    for arc in range(arcs.shape[1]):
        inward = buses[INSIDE, graph.ends[HEAD, arc]] > 0
        if graph.ends[FLOW, arc] >= 0 and inward != (buses[INSIDE, graph.ends[HEAD, arc ^ 1]] > 0):
            if end + 2 > len(store.value):
                return False
            on_circuits, on_flow = _term(graph, arc, inward, divisor, remainder)
            on_flow += on_circuits * arcs[PER_MW, arc]
            store.column[end], store.value[end] = graph.ends[SPARE, arc], on_circuits
            end += on_circuits != 0
            store.column[end], store.value[end] = graph.ends[FLOW, arc], on_flow
            end += abs(on_flow) > 1e-12
    scale = max(remainder, divisor / 100)
    for k in range(first, end):
        store.value[k] /= scale
    graph.tallies[WORK] += 3 * arcs.shape[1] + 10 * (end - first)
    return keep(store, end, (side + remainder * math.ceil(lack / divisor)) / scale, used)
