"""Proved limits on flows and angles: what stands in for a missing or idle rating, and the disjunctive model's M."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree

from tepdist.models.scaling import scaled_angles
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, OperatingState
from tepdist.problem.study import Study

SOURCES_AT_ONCE = 256  # keeps a table of distances linear in the size of the network
LEAST_LENGTH = 1e-9  # sparse graphs read a length of 0 as no edge


def supply_mw(study: Study, state: OperatingState) -> float:
    """The most power that can enter the network. No flow without a loop carries more."""
    links = study.case.links
    carried = np.maximum(np.abs(links.min_mw), np.abs(links.max_mw))
    by_link = carried * (1 + np.abs(1 - links.loss_fraction)) + np.abs(links.loss_mw)
    if not study.plain:
        most = study.fullest_fleet
        given = (np.maximum(state.generators.max_mw, 0), by_link, study.case.storage.power_mw)
        units = sum(
            _total(each, count, count > 0)
            for each, count in zip(given, (most.plants, most.links, most.storage), strict=True)
        )
        return units + float(np.maximum(-state.load_mw, 0).sum()) + UNSERVED_TOLERANCE_MW
    at_buses = np.maximum(state.gen_max_mw, 0) + np.maximum(-state.load_mw, 0)
    return float(at_buses.sum() + by_link.sum()) + UNSERVED_TOLERANCE_MW


def ohmic_ceiling_mw(study: Study, state: OperatingState, emergency: bool, most_new: Floats) -> tuple[Floats, Floats]:
    """`(shared, own)`: under KVL, each of a corridor's n circuits carries at most `shared / n + own`.

    Where reactances are positive, injections drive no flow round a loop, and a phase shifter moves no angle by more
    than its shift. A circuit of negative reactance counts as an injection of up to its rating.
    """
    negative = study.case.corridors.reactance_pu < 0
    rating = np.abs(study.flow_limits_mw(emergency)).max(axis=0)
    circuits = study.existing + most_new[: len(study.existing)]
    shared = supply_mw(study, state) + _total(rating, circuits, negative)
    own = np.abs(study.susceptance_mw) * np.abs(study.shift_rad[circuits > 0]).sum()
    return np.where(negative, np.inf, shared), own


def circuit_limits_mw(study: Study, state: OperatingState, emergency: bool, most_new: Floats) -> tuple[Floats, Floats]:
    """The least and most that a circuit carries. A proved ceiling replaces a rating that is missing or higher."""
    least, most = study.flow_limits_mw(emergency)
    ceiling: Floats | float
    if study.exact:
        ceiling = np.add(*ohmic_ceiling_mw(study, state, emergency, most_new))
    else:
        # Free flow round a loop can be cancelled, unless a one-signed limit or an ohmic circuit forces it.
        forced = np.maximum(least, -most)
        ceiling = supply_mw(study, state) + _total(forced, study.existing + most_new[: len(study.existing)], forced > 0)
        if study.model == "hybrid":
            rating = np.maximum(-least, most)
            ceiling += _total(rating, study.existing.astype(float), rating > 0)
    return np.maximum(least, -ceiling), np.minimum(most, ceiling)


def replaces_ratings(study: Study) -> bool:
    """Whether a ceiling replaces the finite rating of a candidate in any state."""
    for emergency in (False, True):
        rated = np.array(study.flow_limits_mw(emergency))
        for state in study.states:
            replaced = np.isfinite(rated) & (rated != circuit_limits_mw(study, state, emergency, study.upper))
            if replaced[:, study.buildable].any():
                return True
    return False


def angle_spread(study: Study, limits: tuple[Floats, Floats]) -> Floats:
    """The most angle across each corridor while a circuit stands there, in the models' unit."""
    _, reactance, shift = scaled_angles(study)
    return np.abs(np.array(limits) * reactance + shift).max(axis=0)


def big_m_mw(study: Study, limits: tuple[Floats, Floats], standing: Flags, possible: Flags) -> Floats:
    """For each possible corridor, the most that its driving angle over its reactance need ever be; may be inf."""
    corridors, (_, reactance, shift) = study.case.corridors, scaled_angles(study)
    spread = angle_spread(study, limits) + LEAST_LENGTH
    start, end, buses = corridors.from_bus, corridors.to_bus, len(study.case.buses)
    tied = standing & np.isfinite(spread)
    graph = _graph(start[tied], end[tied], spread[tied], buses)
    islands, island = connected_components(graph, directed=False)
    joining = (possible | standing) & (island[start] != island[end])

    angle, width = np.full(len(corridors), np.inf), np.zeros(islands)
    sources = np.arange(buses) if joining.any() else np.unique(start[possible & ~standing])
    for first in range(0, len(sources), SOURCES_AT_ONCE):
        some = sources[first : first + SOURCES_AT_ONCE]
        distance = dijkstra(graph, directed=False, indices=some)
        starting = np.isin(start, some)
        angle[starting] = distance[np.searchsorted(some, start[starting]), end[starting]]
        np.maximum.at(width, island[some], np.where(np.isinf(distance), 0, distance).max(axis=1))
    if joining.any() and np.isfinite(spread[joining]).all():
        # A path through candidates may not be built, so only a bound on the longest path is valid. Such a path
        # crosses each island once, and its other corridors form a forest.
        forest = minimum_spanning_tree(_graph(island[start[joining]], island[end[joining]], -spread[joining], islands))
        angle[joining] = width.sum() - forest.sum()
    return (angle + np.abs(shift)) / np.abs(reactance)


def _total(per_circuit: Floats, circuits: Floats | Ints, among: Flags) -> float:
    counted = among & (circuits > 0) & (per_circuit > 0)
    return float(per_circuit[counted] @ circuits[counted])


def _graph(start: Ints, end: Ints, length: Floats, size: int) -> csr_array:
    """An undirected graph with the least length of each set of parallel edges."""
    order = np.argsort(length)
    low, high = np.minimum(start, end)[order].astype(np.int32), np.maximum(start, end)[order].astype(np.int32)
    _, first = np.unique(low.astype(np.int64) * size + high, return_index=True)
    return csr_array((length[order][first], (low[first], high[first])), shape=(size, size))
