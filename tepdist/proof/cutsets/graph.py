"""One state of a relaxation as a graph, a solution on it, and a set of buses that changes by one bus at a time."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tepdist.models.limits import circuit_limits_mw
from tepdist.models.relaxation import Relaxation
from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.problem.compiled import kernel_part

# Of an arc. Arc 2 c leads along corridor c from its `from_bus`, and arc 2 c + 1 leads back.
HEAD, FLOW, SPARE, COUNT = range(4)  # the last three are columns, or -1
CAPACITY, PER_MW, EMERGENCY, EXISTING, LISTED, CIRCUITS, CARRIED, TIE = range(8)
# Of another term in the balance: a flow on existing circuits, generation, shedding or a link.
LEAST, MOST, TOTAL, SIGN, ANCHOR, DISTANCE, NET = range(7)
# Of a bus. `SHORT` is its load less all that it could generate.
LOAD, SHORT, LACK, INSIDE, PULL = range(5)
# Of the set, and of the other buses.
SET_LACK, SET_SHORT, CONTINUOUS = range(3)
CROSSING, WORK, RANDOM = range(3)

UNLIMITED_MW = 1e6  # how far a term with no bound counts as being from one


class Graph(NamedTuple):
    ends: Ints  # [HEAD and so on, arc]
    arcs: Floats
    arc_start: Ints  # those that leave each bus
    leaving: Ints
    term_column: Ints
    term_buses: Ints  # [term, 2]
    terms: Floats
    term_start: Ints  # those at each bus
    term_at: Ints
    term_factor: Floats
    buses: Floats
    sums: Floats  # [SET_LACK and so on, the set or the rest]
    crossing: Ints  # the arcs into the set that have circuits, then where each corridor is among those, or -1
    tallies: Ints


def graph_of(relaxation: Relaxation, position: int, balance: csr_array, load: Floats, bounds: Floats) -> Graph:
    """`balance @ x >= load` at each bus, and `bounds` are those of the columns `x` in the whole study."""
    study, state, chosen = relaxation.study, relaxation.states[position], relaxation.corridors
    corridors, buses = study.case.corridors, len(load)
    ends, arcs = np.full((4, len(corridors), 2), -1), np.zeros((8, len(corridors), 2))
    ends[HEAD] = np.column_stack([corridors.to_bus, corridors.from_bus])
    ends[FLOW, chosen], ends[SPARE, chosen] = state.flow.T, state.spare.T
    ends[COUNT, chosen] = relaxation.new_circuits[state.period, : len(chosen), None]
    arcs[CAPACITY, chosen], arcs[PER_MW, chosen] = _either_way(state.limits_mw), state.circuits_per_mw.T

    columns = np.setdiff1d(balance.indices, state.flow)
    incidence = balance[:, columns]
    terms, by_term = np.zeros((7, len(columns))), incidence.T.tocsr()
    terms[LEAST], terms[MOST], terms[TOTAL] = *bounds[:, columns], incidence.sum(axis=0)
    figures = np.zeros((5, buses))
    figures[LOAD] = load
    if position < len(study.states) and study.outages and study.plain:
        limits = [circuit_limits_mw(study, study.states[position], after, study.upper) for after in (False, True)]
        arcs[EMERGENCY] = np.maximum(*map(_either_way, limits))
        arcs[EXISTING], arcs[LISTED] = study.existing[:, None], corridors.outage[:, None]
        entries = incidence.tocoo()
        most = entries.data * np.where(entries.data > 0, terms[MOST, entries.col], terms[LEAST, entries.col])
        given = ~np.isin(columns[entries.col], state.standing) & (entries.data != 0)
        figures[SHORT] = load - totals(entries.row[given], np.minimum(most[given], 1e12), buses)

    tail = ends[HEAD, :, ::-1].ravel()
    return Graph(
        ends.reshape(4, -1),
        arcs.reshape(8, -1),
        np.append(0, np.cumsum(np.bincount(tail, minlength=buses))),
        np.argsort(tail, kind="stable"),
        columns.astype(int),
        np.column_stack([by_term.indices[by_term.indptr[:-1]], by_term.indices[by_term.indptr[1:] - 1]]).astype(int),
        terms,
        incidence.indptr.astype(int),
        incidence.indices.astype(int),
        incidence.data,
        figures,
        np.zeros((3, 2)),
        np.zeros((2, len(corridors)), int),
        np.zeros(3, int),
    )


def _either_way(limits_mw: Floats | tuple[Floats, Floats]) -> Floats:
    return np.maximum(np.column_stack([limits_mw[1], -limits_mw[0]]), 0)


@kernel_part
def take_point(graph: Graph, x: Floats) -> None:
    """Each other term is measured from its nearer bound."""
    arcs, terms = graph.arcs, graph.terms
    for arc in range(arcs.shape[1]):
        if graph.ends[FLOW, arc] >= 0:
            arcs[CARRIED, arc] = x[graph.ends[FLOW, arc]]
            arcs[CIRCUITS, arc] = arcs[PER_MW, arc] * arcs[CARRIED, arc] + x[graph.ends[SPARE, arc]]
    for term in range(terms.shape[1]):
        value, least, most = x[graph.term_column[term]], terms[LEAST, term], terms[MOST, term]
        sign, anchor = (1.0, least) if value - least <= most - value else (-1.0, most)
        free = abs(anchor) == np.inf
        terms[SIGN, term], terms[ANCHOR, term] = sign, 0.0 if free else anchor
        terms[DISTANCE, term] = UNLIMITED_MW if free else abs(value - anchor)
    for bus in range(graph.buses.shape[1]):
        lack = graph.buses[LOAD, bus]
        for k in range(graph.term_start[bus], graph.term_start[bus + 1]):
            lack -= graph.term_factor[k] * terms[ANCHOR, graph.term_at[k]]
        graph.buses[LACK, bus] = lack


@kernel_part
def empty_set(graph: Graph) -> None:
    sums, terms, buses = graph.sums, graph.terms, graph.buses
    for k in range(3):
        sums[k, 0] = sums[k, 1] = 0.0
    for bus in range(buses.shape[1]):
        buses[INSIDE, bus] = buses[PULL, bus] = 0.0
        sums[SET_LACK, 1] += buses[LACK, bus]
        sums[SET_SHORT, 1] += buses[SHORT, bus]
    for term in range(terms.shape[1]):
        terms[NET, term] = 0.0
        sums[CONTINUOUS, 1] += max(terms[TOTAL, term] * terms[SIGN, term], 0.0) * terms[DISTANCE, term]
    graph.tallies[CROSSING] = 0
    graph.tallies[WORK] += 2 * (buses.shape[1] + terms.shape[1])


@kernel_part
def is_live(graph: Graph, arc: int) -> bool:
    """Whether its corridor bears on a cut's violation."""
    arcs = graph.arcs
    used = arcs[CIRCUITS, arc] + arcs[CIRCUITS, arc ^ 1] + arcs[CARRIED, arc] + arcs[CARRIED, arc ^ 1]
    return used + arcs[EXISTING, arc] > 1e-6


@kernel_part
def flip(graph: Graph, bus: int) -> None:
    """Move a bus into the set, or out of it."""
    sums, terms, buses, crossing, tallies = graph.sums, graph.terms, graph.buses, graph.crossing, graph.tallies
    way = 1 - 2 * buses[INSIDE, bus]
    buses[INSIDE, bus] += way
    sums[SET_LACK, 0] += way * buses[LACK, bus]
    sums[SET_LACK, 1] -= way * buses[LACK, bus]
    sums[SET_SHORT, 0] += way * buses[SHORT, bus]
    sums[SET_SHORT, 1] -= way * buses[SHORT, bus]
    for k in range(graph.term_start[bus], graph.term_start[bus + 1]):
        term = graph.term_at[k]
        before, total, reach = terms[NET, term], terms[TOTAL, term], terms[SIGN, term] * terms[DISTANCE, term]
        terms[NET, term] = after = before + way * graph.term_factor[k]
        sums[CONTINUOUS, 0] += max(after * reach, 0.0) - max(before * reach, 0.0)
        sums[CONTINUOUS, 1] += max((total - after) * reach, 0.0) - max((total - before) * reach, 0.0)
    for k in range(graph.arc_start[bus], graph.arc_start[bus + 1]):
        arc = graph.leaving[k]
        if not is_live(graph, arc) or graph.ends[HEAD, arc] == bus:
            continue
        if buses[INSIDE, graph.ends[HEAD, arc]] != buses[INSIDE, bus]:
            crossing[0, tallies[CROSSING]], crossing[1, arc >> 1] = arc ^ 1 if way > 0 else arc, tallies[CROSSING]
            tallies[CROSSING] += 1
        else:
            tallies[CROSSING] -= 1
            at, last = crossing[1, arc >> 1], crossing[0, tallies[CROSSING]]
            crossing[0, at], crossing[1, last >> 1] = last, at
    tallies[WORK] += 60
