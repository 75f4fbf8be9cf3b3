"""Take from a plan that holds every unit that does not pay."""

import math

import numpy as np

from tepdist.operation.interface import Operated, Service
from tepdist.problem import effort
from tepdist.problem.arrays import Ints
from tepdist.search.searcher import Searcher


def prune(searcher: Searcher, start: Operated, order: Ints | None = None, goal: float = math.inf) -> Operated:
    """Drop units of these assets in turn, or put them off; by default all, dearest first.

    It stops early once a cost of `goal` is out of reach. A `local` operation screens only the outages near each
    drop, so the result has yet to be screened as a whole.
    """
    study, operation = searcher.study, searcher.operation
    plan, services, cost = start.plan.copy(), start.services, start.cost
    nearby = operation.local and operation.scope is None and study.security != "none"
    if order is None:
        built = np.flatnonzero(plan[-1] > searcher.lower[-1])
        order = built[np.argsort(-operation.unit_cost[built], kind="stable")]
    for period, new in enumerate(plan):
        floor = np.maximum(searcher.lower[period], plan[period - 1]) if period else searcher.lower[period]
        drops = order[new[order] > floor[order]]
        drops = drops[~operation.needed(period, new, drops, services)]
        # What the drops from each on could save. An earlier period cannot tell what later ones will.
        savings = (study.price[period, drops] * (new[drops] - floor[drops]))[::-1].cumsum()[::-1]
        effort.spend(3e-5)
        for drop, saving in zip(drops.tolist(), savings.tolist(), strict=True):
            if period == len(plan) - 1 and cost - saving > goal:
                break
            while new[drop] > floor[drop] and not searcher.expired():
                new[drop] -= 1
                if nearby:
                    operation.scope = searcher.graph.nearest(searcher.graph.start[drop])[
                        : searcher.parameters.region_outages
                    ]
                broken = bool(study.case.rules) and study.rules.broken(plan).any()
                if broken or (after := _after_drop(searcher, period, new, drop, services)) is None:
                    new[drop] += 1
                    break
                services, cost = after, operation.priced(plan, after).cost
    if nearby:
        operation.scope = None
    return Operated(cost, plan, services)


def _after_drop(searcher: Searcher, period: int, new: Ints, drop: int, before: list[Service]) -> list[Service] | None:
    """The services just after a drop, unless one fails or they cost as much more as the drop saves."""
    operation, services, saving = searcher.operation, list(before), searcher.study.price[period, drop]
    states = operation.periods[period]
    for position, state in enumerate(states):
        ceiling = before[state].cost + saving if saving else before[state].cost * (1 + 1e-12) + 1e-12
        if (service := operation.serve(state, new, before[state], ceiling=ceiling, dropped=drop)) is None:
            states.insert(0, states.pop(position))  # the state that refuted one drop often refutes the next
            return None
        services[state], saving = service, saving - (service.cost - before[state].cost)
    return services
