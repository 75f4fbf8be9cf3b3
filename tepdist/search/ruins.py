"""Ways to break a plan so that its repair may come out cheaper."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tepdist.problem.arrays import Floats, Ints, Plan
from tepdist.problem.study import Study

P: dict = {}

class Ruin(NamedTuple):
    """A broken plan. Its repair shuns the `dear` corridors, and drops the `favoured` ones last."""

    plan: Plan
    dear: list[int] | Ints = []
    favoured: list[int] | Ints = []


class Atlas:
    """How near corridors lie to one another, with cost standing in for length."""

    def __init__(self, study: Study) -> None:
        corridors = study.case.corridors
        self.study, self.start, self.end = study, corridors.from_bus, corridors.to_bus
        cost = corridors.cost
        typical = float(np.median(cost[cost > 0])) if cost.any() else 1.0
        self.length = cost + typical
        self.buses = len(study.case.buses)
        self._nearest: dict[int, Ints] = {}
        tails, heads = np.concatenate([self.start, self.end]), np.concatenate([self.end, self.start])
        order = np.argsort(tails, kind="stable")
        self._corridor = order % max(len(cost), 1)
        self._graph = csr_array(
            (self.length[self._corridor], heads[order].astype(np.int32), np.searchsorted(tails[order], np.arange(self.buses + 1)).astype(np.int32)),
            shape=(self.buses, self.buses),
        )

    def nearest(self, bus: int) -> Ints:
        """Corridors, from the nearest to a bus."""
        if bus not in self._nearest:
            distance = dijkstra(self._graph, indices=bus)
            self._nearest[bus] = np.argsort(distance[self.start] + distance[self.end], kind="stable")
        return self._nearest[bus]

    def path(self, start: int, end: int, length: Floats) -> list[int]:
        """The corridors on the shortest way between two buses; none where there is no way."""
        graph = self._graph.copy()
        graph.data = length[self._corridor]
        _, previous = dijkstra(graph, indices=start, return_predecessors=True)
        path = []
        while previous[end] >= 0:
            arcs = np.arange(graph.indptr[end], graph.indptr[end + 1])
            arcs = arcs[graph.indices[arcs] == previous[end]]
            path.append(int(self._corridor[arcs[graph.data[arcs].argmin()]]))
            end = previous[end]
        return path

    def touching(self, changed) :
        buses = np.zeros(self.buses, bool)
        buses[self.start[changed]] = buses[self.end[changed]] = True
        return buses[self.start] | buses[self.end]

    def end_of(self, corridor: int, rng: Generator) -> int:
        return int((self.start, self.end)[rng.integers(2)][corridor])


@dataclass(frozen=True)
class Site:
    """What a ruin works from."""

    atlas: Atlas
    plan: Plan
    donors: Sequence[Plan]
    rng: Generator
    attention: Floats

    @property
    def built(self) -> Ints:
        return np.flatnonzero(self.plan[-1] > self.atlas.study.lower[-1])

    def pick(self, corridors: Ints) -> int:
        """One corridor, the dearer the likelier."""
        weight = (self.atlas.length[corridors] ** P.get("pick", 1) * self.attention[corridors]).cumsum()
        return int(corridors[np.searchsorted(weight, self.rng.random() * weight[-1])])

    def built_near(self, bus: int, count: int) -> Ints:
        nearest = self.atlas.nearest(bus)
        return nearest[self.plan[-1, nearest] > 0][:count]

    def without(self, corridors: Sequence[int] | Ints, circuits: int | Ints) -> Plan:
        plan = self.plan.copy()
        plan[:, corridors] -= circuits
        return np.maximum(plan, self.atlas.study.lower)


def drop_circuit(site: Site) -> Ruin:
    """Take one circuit out, and make its corridor dear, so that the repair finds another way."""
    corridor = site.pick(site.built)
    return Ruin(site.without([corridor], 1), dear=[corridor])


def drop_corridor(site: Site) -> Ruin:
    corridor = site.pick(site.built)
    return Ruin(site.without([corridor], site.plan[-1, corridor]), dear=[corridor])


def thin_region(site: Site) -> Ruin:
    """Take one circuit from each of the built corridors near a bus."""
    corridor = site.pick(site.built)
    region = site.built_near(site.atlas.end_of(corridor, site.rng), site.rng.integers(2, P.get("thin", 9)))
    return Ruin(site.without(region, 1), dear=[corridor] if site.rng.random() < P.get("dear", .5) else [])


def clear_region(site: Site) -> Ruin:
    corridor = site.pick(site.built)
    region = site.built_near(site.atlas.end_of(corridor, site.rng), site.rng.integers(2, P.get("clear", 7)))
    return Ruin(site.without(region, site.plan[-1, region]), dear=[corridor] if site.rng.random() < P.get("dear", .5) else [])


def scatter(site: Site) -> Ruin:
    region = [site.pick(site.built) for _ in range(site.rng.integers(2, 6))]
    return Ruin(site.without(region, 1))


def open_route(site: Site) -> Ruin:
    """Build a whole route through a corridor that the plan does not use, and thin out what it might replace."""
    atlas, rng, study = site.atlas, site.rng, site.atlas.study
    unused = np.flatnonzero((site.plan[-1] == 0) & (study.upper > 0))
    if not len(unused):
        return thin_region(site)
    weight = site.attention[unused].cumsum()
    corridor = int(unused[np.searchsorted(weight, rng.random() * weight[-1])])
    standing = site.plan[-1] + study.existing > 0
    reached = np.zeros(atlas.buses, bool)
    reached[atlas.start[standing]] = reached[atlas.end[standing]] = True
    route, ends, seen = [corridor], [], {int(atlas.start[corridor]), int(atlas.end[corridor])}
    for bus in list(seen):
        while not reached[bus] or rng.random() < P.get("extend", .3):
            ways = [(int(k), int(atlas.start[k] + atlas.end[k] - bus)) for k in np.flatnonzero(((atlas.start == bus) | (atlas.end == bus)) & (study.upper > 0))]
            ways = [way for way in ways if way[1] not in seen]
            if not ways:
                break
            k, bus = ways[rng.integers(len(ways))]
            route.append(k); seen.add(bus)
        ends.append(bus)
    length = np.where(standing, atlas.length * np.where(site.plan[-1] > 0, 0.5, 1) * rng.lognormal(0, .5, len(standing)), np.inf)
    length[route] = np.inf
    beside = atlas.path(ends[0], ends[1], length)
    near = [*beside, *site.built_near(ends[0], rng.integers(0, 4)), *site.built_near(ends[1], rng.integers(0, 4))]
    plan = site.without(near, 1)
    plan[:, route] = site.plan[:, route] + 1
    return Ruin(plan if study.allows(plan) else site.without(near, 1), favoured=route)


def graft(site: Site) -> Ruin:
    """Copy one region from another plan."""
    if not site.donors:
        return thin_region(site)
    donor = site.donors[site.rng.integers(len(site.donors))]
    differs = (donor != site.plan).any(axis=0)
    if not differs.any():
        return thin_region(site)
    nearest = site.atlas.nearest(site.atlas.end_of(site.pick(np.flatnonzero(differs)), site.rng))
    region = nearest[differs[nearest]][: int(2 * (P.get("graft", 40)/2) ** site.rng.random())]
    plan = site.plan.copy()
    plan[:, region] = donor[:, region]
    return Ruin(plan, favoured=region[donor[-1, region] > site.plan[-1, region]])


RUINS: dict[str, Callable[[Site], Ruin]] = {
    f.__name__: f for f in (drop_circuit, drop_corridor, thin_region, clear_region, scatter, open_route, graft)
}


def upheave(site: Site) -> Ruin:
    corridor = site.pick(site.built)
    region = site.built_near(site.atlas.end_of(corridor, site.rng), site.rng.integers(4, P.get("up", 20)))
    return Ruin(site.without(region, site.plan[-1, region]), dear=[corridor, *region[site.rng.random(len(region)) < .15]])
