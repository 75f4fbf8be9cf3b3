"""The circuits, generators, DC links and storage that stand in one state of the network."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, depth_first_order

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.assets import Fleet
from tepdist.problem.case import Links
from tepdist.problem.states import Contingency, OperatingState, Outage
from tepdist.problem.study import Study
from tepdist.problem.timeline import Conditions

AnyOutage = Outage | Contingency


@dataclass(frozen=True, eq=False)
class Grid:
    """Circuits on each corridor: `ohmic` ones obey Kirchhoff's voltage law (KVL), and `free` ones only a rating.

    Outages are known by their positions in `Study.outages`, which those of `Study.contingencies` follow.
    """

    study: Study
    ohmic: Ints
    free: Ints
    fleet: Fleet  # its circuits are those before any outage
    links: Links  # with the figures of all their units together
    lost: AnyOutage | None = None

    @classmethod
    def intact(cls, study: Study, new: Ints) -> "Grid":
        """Under one period's row of a plan."""
        fleet = study.fleet(new)
        ohmic = fleet.circuits if study.exact else fleet.existing * (study.model == "hybrid")
        return cls(study, ohmic, fleet.circuits - ohmic, fleet, _links(study, fleet.links))

    def conditions(self, states: Ints) -> Conditions:
        """With the limits of all of each generator's units together."""
        load_mw, least, most = found = self.study.timeline.conditions(states)
        return found if self.study.plain else Conditions(load_mw, least * self.fleet.plants, most * self.fleet.plants)

    def state(self, position: int) -> OperatingState:
        """Of `Study.states`, with the limits of all of each generator's units together."""
        state, units = self.study.states[position], self.fleet.plants
        if self.study.plain:
            return state
        one = state.generators
        return replace(state, generators=replace(one, min_mw=one.min_mw * units, max_mw=one.max_mw * units))

    @cached_property
    def outages(self) -> Ints:
        """The losses of one circuit that this grid can meet."""
        (corridor, new), fleet = self._listed, self.fleet
        distinct = (fleet.new > 0) & ((fleet.existing == 0) | (self.study.model == "hybrid"))
        return np.flatnonzero(np.where(new, distinct[corridor], fleet.existing[corridor] > 0))

    @cached_property
    def outage_sets(self) -> Ints:
        """Those of which any circuit stands."""
        circuits = self.fleet.circuits
        return self._contingencies([circuits[list(one.corridors)].any() for one in self.study.contingencies])

    @cached_property
    def unit_losses(self) -> Ints:
        """The outages of the generators and DC links that stand."""
        plants, links = self.fleet.plants, self.fleet.links
        listed = self.study.contingencies
        return self._contingencies(
            [plants[list(one.plants)].any() if one.link is None else links[one.link] for one in listed]
        )

    @cached_property
    def held_through(self) -> Ints:
        """The outages that the intact dispatch must survive as it is."""
        return np.append(self.outages, self.outage_sets) if self.study.preventive else self.outages[:0]

    @cached_property
    def redispatched(self) -> Ints:
        """The outages after which everything may respond."""
        circuits = () if self.study.preventive else (self.outages, self.outage_sets)
        return np.concatenate([*circuits, self.unit_losses])

    def outage(self, position: int) -> AnyOutage:
        singles = self.study.outages
        return singles[position] if position < len(singles) else self.study.contingencies[position - len(singles)]

    def losses(self, outages: Ints) -> tuple[Ints, Flags]:
        """The corridor of each of these losses of one circuit, and whether that circuit is ohmic."""
        corridor, new = self._listed[:, outages]
        return corridor, self.study.exact | ((self.study.model == "hybrid") & (new == 0))

    def after(self, outage: AnyOutage) -> "Grid":
        if isinstance(outage, Contingency):
            if outage not in self._kept:
                self._kept[outage] = self._after_contingency(outage)
            return self._kept[outage]
        ohmic, free = self.ohmic.copy(), self.free.copy()
        is_ohmic = self.study.exact or (self.study.model == "hybrid" and not outage.new)
        (ohmic if is_ohmic else free)[outage.corridor] -= 1
        return replace(self, ohmic=ohmic, free=free, lost=outage)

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
    def _kept(self) -> dict[Contingency, "Grid"]:
        """Each is met again in every state, and its factorisation lasts as long as it does."""
        return {}

    def _after_contingency(self, lost: Contingency) -> "Grid":
        ohmic, free, fleet = self.ohmic.copy(), self.free.copy(), less_units(self.fleet, lost)
        for corridor in lost.corridors:  # where a corridor has both kinds, the existing circuits are the ohmic ones
            (ohmic if ohmic[corridor] else free)[corridor] -= ohmic[corridor] + free[corridor] > 0
        return Grid(self.study, ohmic, free, fleet, _links(self.study, fleet.links), lost)

    def _contingencies(self, met: list[Any]) -> Ints:
        return len(self.study.outages) + np.flatnonzero(met) if met else self.outages[:0]

    @cached_property
    def _listed(self) -> Ints:
        return np.fromiter(itertools.chain.from_iterable(self.study.outages), np.int64).reshape(-1, 2).T


def less_units(fleet: Fleet, lost: Contingency) -> Fleet:
    """Without the units of generators and links that are lost. What does not stand is not lost."""
    plants, links = fleet.plants.copy(), fleet.links.copy()
    plants[list(lost.plants)] -= 1
    if lost.link is not None:
        links[lost.link] -= 1
    return fleet._replace(plants=np.maximum(plants, 0), links=np.maximum(links, 0))


def islands(study: Study, circuits: Ints | Floats) -> Ints:
    """Each bus's island, where the corridors with any `circuits` join buses."""
    corridors, joined = study.case.corridors, circuits > 0
    graph = _both_ways(len(study.case.buses), corridors.from_bus[joined], corridors.to_bus[joined])
    return connected_components(graph, connection="strong")[1]


def scatter(bus: Ints, factor: float | Floats, buses: int) -> sparse.csr_array:
    """The matrix that sums at each bus what some variables inject."""
    return sparse.csr_array((np.full(len(bus), factor), (bus, np.arange(len(bus)))), (buses, len(bus)))


def _links(study: Study, units: Ints) -> Links:
    links = study.case.links
    if links.units is None:
        return links
    least, most, loss = (
        np.where(units > 0, one, 0.0) * units.astype(float) for one in (links.min_mw, links.max_mw, links.loss_mw)
    )
    return replace(links, min_mw=least, max_mw=most, loss_mw=loss)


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
