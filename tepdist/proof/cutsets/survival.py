"""Cut-sets that survive an outage. They need no copy of the network.

Let a set lack `b` MW with all its generation and its border's existing circuits, the largest of which that can fail
carries `L`. With `g` the function of mixed-integer rounding, the new circuits on the border have `sum(g(a) * n)` of at
least `g(b + L)`, and of at least `g(b) + g(a)` for each of them that can fail. The larger is that corridor's need.
If `b + L > 0` some circuit is built, and the greatest need among those is met, so `sum(g(a) * n / need) >= 1`.
"""

import numpy as np

from tepdist.problem.compiled import as_int, kernel_part
from tepdist.proof import pool
from tepdist.proof.cutsets.graph import (
    CIRCUITS,
    COUNT,
    CROSSING,
    EMERGENCY,
    EXISTING,
    HEAD,
    INSIDE,
    LISTED,
    SET_SHORT,
    SHORT,
    WORK,
    Graph,
)
from tepdist.proof.cutsets.rounding import LEAST_REMAINDER_MW, remainder_of, rounded
from tepdist.proof.pool import Store, keep


@kernel_part
def _lacks(graph: Graph, side: int, short: float) -> tuple[float, float]:
    """What the set lacks with its existing circuits, and without the largest."""
    arcs, lost = graph.arcs, 0.0
    for k in range(graph.tallies[CROSSING]):
        arc = graph.crossing[0, k] ^ side
        if arcs[EXISTING, arc] > 0:
            if arcs[EMERGENCY, arc] == np.inf:
                return -np.inf, -np.inf
            short -= arcs[EXISTING, arc] * arcs[EMERGENCY, arc]
            lost = max(lost, arcs[LISTED, arc] * arcs[EMERGENCY, arc])
    return short, short + lost


@kernel_part
def _share(graph: Graph, arc: int, divisor: float, remainder: float, intact: float, after: float) -> float:
    """The part of its need that one circuit meets. `intact` and `after` are the two lacks, rounded."""
    gives = rounded(min(graph.arcs[EMERGENCY, arc], 1e12), divisor, remainder)
    return gives / max(after, gives + intact * graph.arcs[LISTED, arc])


@kernel_part
def score_survival(graph: Graph, side: int) -> tuple[float, float]:
    """As `score_balance`. The divisor is negative where the remainder is that of the intact lack."""
    arcs, crossing, count = graph.arcs, graph.crossing[0], graph.tallies[CROSSING]
    intact, after = _lacks(graph, side, graph.sums[SET_SHORT, side])
    best, chosen, last = -np.inf, 0.0, 0.0
    graph.tallies[WORK] += 5 * count
    if after < LEAST_REMAINDER_MW:
        return best, chosen
    for k in range(count):
        tried = crossing[k] ^ side
        divisor = arcs[EMERGENCY, tried]
        if divisor == last or not 0 < divisor < np.inf:
            continue
        last = divisor
        for turn in range(2 if 0 < intact < after else 1):
            remainder = remainder_of(intact if turn else after, divisor)
            if remainder < LEAST_REMAINDER_MW:
                continue
            first, second = rounded(max(intact, 0.0), divisor, remainder), rounded(after, divisor, remainder)
            met = 0.0
            for e in range(count):
                arc = crossing[e] ^ side
                circuits = arcs[CIRCUITS, arc] + arcs[CIRCUITS, arc ^ 1]
                if circuits > 0:
                    met += circuits * _share(graph, arc, divisor, remainder, first, second)
            graph.tallies[WORK] += 12 * count
            violation = (1 - met) * _circuits(first, second, remainder)
            if violation > best:
                best, chosen = violation, -divisor if turn else divisor
    return best, chosen


@kernel_part
def _circuits(intact: float, after: float, remainder: float) -> float:
    """About how many circuits meet the cut."""
    return max(after, intact + remainder) / remainder


@kernel_part
def keep_survival(graph: Graph, divisor: float, store: Store, used: float) -> bool:
    buses, short, end = graph.buses, 0.0, as_int(store.start[store.tallies[pool.COUNT]])
    for bus in range(buses.shape[1]):
        short += buses[INSIDE, bus] * buses[SHORT, bus]
    intact, after = _lacks(graph, as_int(0), short)
    if after < LEAST_REMAINDER_MW:
        return False
    remainder, divisor = remainder_of(intact if divisor < 0 else after, abs(divisor)), abs(divisor)
    if remainder < LEAST_REMAINDER_MW:
        return False
    intact, after = rounded(max(intact, 0.0), divisor, remainder), rounded(after, divisor, remainder)
    scale = _circuits(intact, after, remainder)
    for arc in range(graph.arcs.shape[1]):
        inward = buses[INSIDE, graph.ends[HEAD, arc]] > buses[INSIDE, graph.ends[HEAD, arc ^ 1]]
        if inward and graph.ends[COUNT, arc] >= 0:
            if end == len(store.value):
                return False
            store.column[end] = graph.ends[COUNT, arc]
            store.value[end] = scale * _share(graph, arc, divisor, remainder, intact, after)
            end += store.value[end] > 0
    graph.tallies[WORK] += 4 * graph.arcs.shape[1]
    return keep(store, end, scale, used)
