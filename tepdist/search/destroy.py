"""The destroy operators: ways to break a plan so that its repair may come out cheaper."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from tepdist.operation.interface import Operated
from tepdist.problem.arrays import Floats, Ints, Plan
from tepdist.search.searcher import Searcher

Some = list[int] | Ints


@dataclass(frozen=True)
class Destroyed:
    """A broken plan. Its repair avoids the `shunned` assets, and the `favoured` ones are the last to be dropped."""

    plan: Plan
    shunned: Some = field(default_factory=list)
    favoured: Some = field(default_factory=list)


@dataclass(frozen=True)
class Site:
    """What a destroy operator works from: a plan, and the assets that it may touch."""

    searcher: Searcher
    now: Operated
    rng: Generator
    region: Ints

    @property
    def plan(self) -> Plan:
        return self.now.plan

    @cached_property
    def built(self) -> Ints:
        """The region's assets that have units to spare."""
        return self._spare(self.region)

    @cached_property
    def spread(self) -> Floats:
        """The difference in price between each asset's ends, summed over the operating states."""
        operation, graph = self.searcher.operation, self.searcher.graph
        states = zip(self.searcher.study.states, self.now.services, strict=True)
        prices = [operation.prices(k, self.plan[state.period], served) for k, (state, served) in enumerate(states)]
        return np.sum([np.abs(price[graph.start] - price[graph.end]) for price in prices], axis=0)

    def pick(self, assets: Ints, weight: Floats | None = None) -> int:
        """At random, by `weight`, which is length unless given."""
        running = (self.searcher.graph.length[assets] if weight is None else weight).cumsum()
        return int(assets[running.searchsorted(self.rng.random() * running[-1])])

    def between(self, least: int, most: int) -> int:
        return least + int(self.rng.random() * (most + 1 - least))

    def end_of(self, asset: int) -> int:
        graph = self.searcher.graph
        return int((graph.start if self.rng.random() < 0.5 else graph.end)[asset])

    def built_near(self, bus: int, least: int, most: int) -> Ints:
        return self._spare(self.searcher.graph.nearest(bus))[: self.between(least, most)]

    def thinned(self, assets: Some) -> Plan:
        """The plan with the first unit of each of these assets gone."""
        plan = self.plan.copy()
        plan[:, assets] -= 1
        return plan

    def cleared(self, assets: Some) -> Plan:
        plan = self.plan.copy()
        plan[:, assets] = 0
        return plan

    def _spare(self, assets: Ints) -> Ints:
        return assets[self.plan[-1][assets] > self.searcher.lower[-1][assets]]


def drop_circuit(site: Site) -> Destroyed:
    """Take one circuit out, and shun its corridor, so that the repair finds another way."""
    corridor = site.pick(site.built)
    return Destroyed(site.thinned([corridor]), shunned=[corridor])


def drop_corridor(site: Site) -> Destroyed:
    corridor = site.pick(site.built)
    return Destroyed(site.cleared([corridor]), shunned=[corridor])


def thin_region(site: Site) -> Destroyed:
    corridor = site.pick(site.built)
    region = site.built_near(site.end_of(corridor), 2, 8)
    return Destroyed(site.thinned(region), shunned=[corridor] if site.rng.random() < 0.5 else [])


def clear_region(site: Site) -> Destroyed:
    corridor = site.pick(site.built)
    region = site.built_near(site.end_of(corridor), 2, 6)
    return Destroyed(site.cleared(region), shunned=[corridor] if site.rng.random() < 0.5 else [])


def open_route(site: Site) -> Destroyed:
    """Build a whole route through an unused corridor, and thin out the way that power now takes between its ends."""
    graph, rng, study = site.searcher.graph, site.rng, site.searcher.study
    unused = site.region[(site.plan[-1][site.region] == 0) & (study.upper[site.region] > 0)]
    if not len(unused):
        return thin_region(site)
    standing = site.plan[-1] + study.existing > 0
    reached, route = graph.buses_of(standing), [site.pick(unused, np.ones(len(unused)))]
    ends = [int(graph.start[route[0]]), int(graph.end[route[0]])]
    visited = set(ends)
    for side in (0, 1):
        while not reached[ends[side]] or rng.random() < site.searcher.parameters.longer_route:
            ways = [(k, bus) for k, bus in graph.ways(ends[side]) if study.upper[k] > 0 and bus not in visited]
            if not ways:
                break
            corridor, ends[side] = ways[site.between(0, len(ways) - 1)]
            route.append(corridor)
            visited.add(ends[side])
    old_way = []
    if len(site.region) == len(standing):  # a region is small enough to be thinned by nearness alone
        standing[route] = False
        length = graph.length * rng.lognormal(0, 0.5, len(standing)) / (1 + (site.plan[-1] > 0))
        old_way = graph.path(ends[0], np.array(ends[1:]), np.where(standing, length, np.inf))
    plan = site.thinned([*old_way, *site.built_near(ends[0], 0, 3), *site.built_near(ends[1], 0, 3)])
    plan[:, route] = site.plan[:, route] + 1
    return Destroyed(plan, favoured=route)


def follow_prices(site: Site) -> Destroyed:
    """Add a circuit where, at the present nodal prices, a full one would save most for its cost."""
    saving = (site.spread / site.searcher.operation.elastic_price * (site.searcher.room(site.plan) > 0))[site.region]
    plan, corridor = site.plan.copy(), site.pick(site.region, (saving / (saving.max() or 1)) ** 2 + 1e-9)
    plan[site.between(0, len(plan) - 1) :, corridor] += 1
    return Destroyed(plan, favoured=[corridor])


def in_some_years(site: Site, destroyed: Destroyed) -> Destroyed:
    """Spare the periods before some year, which keep what they have built, or those from it on, which lend theirs."""
    plan, year = destroyed.plan.copy(), site.between(1, len(site.plan) - 1)
    spared = slice(year) if site.rng.random() < site.searcher.parameters.later_years else slice(year, None)
    plan[spared] = site.plan[spared]
    plan = np.maximum.accumulate(plan)
    return destroyed if np.array_equal(np.maximum(plan, 0), site.plan) else replace(destroyed, plan=plan)


def _has_units(site: Site) -> bool:
    return len(site.built) > 0


OPERATORS: dict[str, tuple[Callable[[Site], Destroyed], Callable[[Site], bool]]] = {
    "drop-circuit": (drop_circuit, _has_units),
    "drop-corridor": (drop_corridor, _has_units),
    "thin-region": (thin_region, _has_units),
    "clear-region": (clear_region, _has_units),
    "open-route": (open_route, _has_units),
    "follow-prices": (follow_prices, lambda site: any(service.cost for service in site.now.services)),
}
"""Each operator, and where it applies. Its name is also its key in `SearchParameters.destroy`."""
