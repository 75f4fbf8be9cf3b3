"""Ways to break a plan so that its repair may come out cheaper."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from tepdist.problem.arrays import Floats, Ints, Plan
from tepdist.search.atlas import Atlas

Corridors = list[int] | Ints

LONGER_ROUTE = 0.3
"""The chance that a new route runs on past a bus that the network already reaches."""

LARGEST_GRAFT = 40
LATER_YEARS = 0.6


@dataclass(frozen=True)
class Ruin:
    """A broken plan. Its repair shuns the `dear` corridors, and the `favoured` ones are the last to be dropped."""

    plan: Plan
    dear: Corridors = field(default_factory=list)
    favoured: Corridors = field(default_factory=list)


@dataclass(frozen=True)
class Site:
    """What a ruin works from: a plan with circuits to spare, others to borrow from, and where to look first."""

    atlas: Atlas
    plan: Plan
    rng: Generator
    attention: Floats
    donors: Sequence[Plan] = ()

    @cached_property
    def built(self) -> Ints:
        return np.flatnonzero(self.plan[-1] > self.atlas.study.lower[-1])

    def pick(self, corridors: Ints, by_length: bool = True) -> int:
        weight = (self.attention[corridors] * (self.atlas.length[corridors] if by_length else 1)).cumsum()
        return int(corridors[weight.searchsorted(self.rng.random() * weight[-1])])

    def end_of(self, corridor: int) -> int:
        return int((self.atlas.start if self.rng.random() < 0.5 else self.atlas.end)[corridor])

    def built_near(self, bus: int, least: int, most: int) -> Ints:
        nearest = self.atlas.nearest(bus)
        return nearest[self.plan[-1, nearest] > 0][: self.rng.integers(least, most + 1)]

    def thinned(self, corridors: Corridors) -> Plan:
        """The plan with its first circuit gone from each of these corridors."""
        plan = self.plan.copy()
        plan[:, corridors] = np.maximum(plan[:, corridors] - 1, 0)
        return plan

    def cleared(self, corridors: Corridors) -> Plan:
        plan = self.plan.copy()
        plan[:, corridors] = 0
        return plan


def drop_circuit(site: Site) -> Ruin:
    """Take one circuit out, and make its corridor dear, so that the repair finds another way."""
    corridor = site.pick(site.built)
    return Ruin(site.thinned([corridor]), dear=[corridor])


def drop_corridor(site: Site) -> Ruin:
    corridor = site.pick(site.built)
    return Ruin(site.cleared([corridor]), dear=[corridor])


def thin_region(site: Site) -> Ruin:
    corridor = site.pick(site.built)
    region = site.built_near(site.end_of(corridor), 2, 8)
    return Ruin(site.thinned(region), dear=[corridor] if site.rng.random() < 0.5 else [])


def clear_region(site: Site) -> Ruin:
    corridor = site.pick(site.built)
    region = site.built_near(site.end_of(corridor), 2, 6)
    return Ruin(site.cleared(region), dear=[corridor] if site.rng.random() < 0.5 else [])


def scatter(site: Site) -> Ruin:
    return Ruin(site.thinned([site.pick(site.built) for _ in range(site.rng.integers(2, 6))]))


def open_route(site: Site) -> Ruin:
    """Build a whole route through an unused corridor, and thin out the way that power now takes between its ends."""
    atlas, rng, study = site.atlas, site.rng, site.atlas.study
    unused = np.flatnonzero((site.plan[-1] == 0) & (study.upper > 0))
    if not len(unused):
        return thin_region(site)
    standing = site.plan[-1] + study.existing > 0
    reached, route = atlas.buses_of(standing), [site.pick(unused, by_length=False)]
    ends = [int(atlas.start[route[0]]), int(atlas.end[route[0]])]
    visited = set(ends)
    for side in (0, 1):
        while not reached[ends[side]] or rng.random() < LONGER_ROUTE:
            ways = [(k, bus) for k, bus in atlas.ways(ends[side]) if study.upper[k] > 0 and bus not in visited]
            if not ways:
                break
            corridor, ends[side] = ways[rng.integers(len(ways))]
            route.append(corridor)
            visited.add(ends[side])
    standing[route] = False
    length = np.where(standing, atlas.length * rng.lognormal(0, 0.5, len(standing)) / (1 + (site.plan[-1] > 0)), np.inf)
    near = [*site.built_near(ends[0], 0, 3), *site.built_near(ends[1], 0, 3)]
    plan = site.thinned([*atlas.path(ends[0], ends[1], length), *near])
    plan[:, route] = site.plan[:, route] + 1
    return Ruin(plan, favoured=route)


def graft(site: Site) -> Ruin:
    """Copy one region from another plan."""
    donor = site.donors[int(site.rng.integers(len(site.donors)))] if site.donors else site.plan
    differs = (donor != site.plan).any(axis=0)
    if not differs.any():
        return thin_region(site)
    nearest = site.atlas.nearest(site.end_of(site.pick(np.flatnonzero(differs))))
    region = nearest[differs[nearest]][: int(2 * (LARGEST_GRAFT / 2) ** site.rng.random())]
    plan = site.plan.copy()
    plan[:, region] = donor[:, region]
    return Ruin(plan, favoured=region[donor[-1, region] > site.plan[-1, region]])


def in_some_years(site: Site, ruin: Ruin) -> Ruin:
    """Spare the periods before some year, which keep what they have built, or those from it on, which lend theirs."""
    plan, year = ruin.plan.copy(), int(site.rng.integers(1, len(site.plan)))
    spared = slice(year) if site.rng.random() < LATER_YEARS else slice(year, None)
    plan[spared] = site.plan[spared]
    plan = np.maximum.accumulate(plan)
    return ruin if np.array_equal(plan, site.plan) else replace(ruin, plan=plan)


def upheave(site: Site) -> Ruin:
    """Clear a region too large for one move to win back: a start for a chain."""
    corridor = site.pick(site.built)
    region = site.built_near(site.end_of(corridor), 4, 20)
    return Ruin(site.cleared(region), dear=[corridor, *region[site.rng.random(len(region)) < 0.15]])


RUINS: dict[str, Callable[[Site], Ruin]] = {
    "drop-circuit": drop_circuit,
    "drop-corridor": drop_corridor,
    "thin-region": thin_region,
    "clear-region": clear_region,
    "scatter": scatter,
    "open-route": open_route,
    "graft": graft,
}
