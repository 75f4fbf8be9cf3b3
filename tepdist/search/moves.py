"""One move of the LNS: destroy part of a plan, repair it, and prune what the repair made spare."""

import math

import numpy as np

from tepdist.operation.interface import Operated
from tepdist.problem import effort
from tepdist.problem.arrays import Floats
from tepdist.search.destroy import OPERATORS, Destroyed, Site, in_some_years
from tepdist.search.prune import prune
from tepdist.search.repair import Style, repair

LAST = 1e-3
"""Puts an asset at the end of the order of pruning."""


class Moves:
    """The moves from one site. Most are rejected, so what depends on the site alone is worked out once."""

    def __init__(self, site: Site) -> None:
        self.site, weights = site, site.searcher.parameters.destroy
        applying = [name for name, (_, applies) in OPERATORS.items() if weights.get(name) and applies(site)]
        self.operators = [OPERATORS[name][0] for name in applying]
        self._running = np.cumsum([weights[name] for name in applying])
        cost, units = site.searcher.operation.unit_cost, site.plan[-1][site.built]
        self.typical_cost = float(cost[site.built] @ units / units.sum() if len(units) else cost[site.region].mean())
        """Of one unit here, on which the scales of the search rest."""
        effort.spend(4e-5)

    def move(self, goal: float) -> Operated | None:
        """Another plan that holds and costs at most `goal`, or None. It gives up once that looks unlikely."""
        site, searcher, rng = self.site, self.site.searcher, self.site.rng
        parameters, now, operation = searcher.parameters, site.now, searcher.operation
        destroyed = self.operators[self._running.searchsorted(rng.random() * self._running[-1])](site)
        if len(now.plan) > 1 and rng.random() < parameters.some_years:
            destroyed = in_some_years(site, destroyed)
        effort.spend(2.5e-4 + 2e-8 * now.plan.size)
        slack = self.typical_cost * parameters.overspending * rng.exponential()
        slack += operation.unit_cost[destroyed.favoured].sum() / 2 if len(destroyed.favoured) else 0
        small = rng.random() < parameters.small_need
        style = Style(
            markup_of(site, destroyed, parameters.noises[site.between(0, len(parameters.noises) - 1)]),
            share=parameters.shares[site.between(0, len(parameters.shares) - 1)],
            need_mw=operation.rating_mw[site.between(0, len(operation.rating_mw) - 1)] if small else math.inf,
            trusts_like=True,
            budget=goal + slack,
        )
        repaired = repair(searcher, destroyed.plan, style, now)
        if repaired is None or (repaired.plan == now.plan).all():
            return None

        added = repaired.plan[-1] > now.plan[-1]
        spare = added.copy()
        spare[site.built] = True
        spare = np.flatnonzero(spare)
        priority = operation.unit_cost[spare] * rng.lognormal(0, parameters.noises[-1], len(spare))
        if rng.random() < 0.5:
            priority[added[spare]] *= LAST
        for asset in destroyed.favoured:
            priority[spare == asset] *= LAST
        pruned = prune(searcher, repaired, spare[np.argsort(-priority)], goal)
        return pruned if pruned.cost <= goal and (pruned.plan != now.plan).any() else None


def markup_of(site: Site, destroyed: Destroyed, noise: float) -> Floats:
    markup = np.ones(destroyed.plan.shape[1])
    markup[site.region] = site.rng.lognormal(0, noise, len(site.region))
    if len(destroyed.shunned):
        markup[destroyed.shunned] *= site.searcher.parameters.shunned
    return markup
