"""Add units to a plan until it holds."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tepdist.operation.interface import LEAST_COST_SHARE, SHORT_MW, Operated, Service
from tepdist.problem import effort
from tepdist.problem.arrays import Flags, Floats, Ints, Plan
from tepdist.search.rules import conformed, dependent_assets
from tepdist.search.searcher import Searcher

if TYPE_CHECKING:
    from tepdist.models.elastic import ElasticSolution

MOST_UNITS = 200
"""A repair that adds this many more than five for each asset is taken to be going round in circles."""

MOST_CONFORMINGS = 4

FULL_PRICE = 1e3
"""Elastic capacity on a corridor with no room left costs this times the dearest, so that an LP has a solution."""


@dataclass(frozen=True)
class Style:
    """The choices that make one repair differ from another."""

    markup: Floats | float = 1.0  # on each asset's cost
    share: float = 1.0  # a step by the elastic LP builds wherever at least this share of the most is lacking
    need_mw: float = math.inf  # a circuit is priced as if it carried no more than this, which favours small ones
    elastic: bool = False  # in the DC model, begin with that LP
    holds_dispatch: bool = False  # build for a dispatch as it is, which is dearer but gives a first plan soonest
    trusts_like: bool = False  # a period that is as in the similar plan need not be operated again
    budget: float = math.inf  # give up on investing more


def repair(searcher: Searcher, plan: Plan, style: Style | None = None, like: Operated | None = None) -> Operated | None:
    """The plan, within the study's limits and with enough added to hold, or None. `like` is a similar plan."""
    plan, style = searcher.confined(plan), style or Style()
    if not searcher.study.case.rules:
        return _built_up(searcher, plan, style, like)
    dependent = dependent_assets(searcher.study, plan)
    for shunned in (1 + dependent, 1 + FULL_PRICE * dependent)[: 1 + dependent.any()]:
        if repaired := _conformed(searcher, plan, replace(style, markup=style.markup * shunned), like):
            break
    return repaired


def _conformed(searcher: Searcher, start: Plan, style: Style, like: Operated | None) -> Operated | None:
    """What a repair builds may need more beside it under the rules, and that may overload something else."""
    plan: Plan | None = start
    for _ in range(MOST_CONFORMINGS):
        repaired = None if plan is None else _built_up(searcher, plan.copy(), style, like)
        if repaired is None or searcher.study.allows(repaired.plan):
            return repaired
        plan = conformed(searcher.study, repaired.plan, plan, building=True)
    return None


def _built_up(searcher: Searcher, plan: Plan, style: Style, like: Operated | None) -> Operated | None:
    operation = searcher.operation
    kind: type[Builder] = ElasticBuilder
    if searcher.study.exact:
        from tepdist.search.dc_repair import DcBuilder as kind  # loads Numba

    services: list[Any] = list(like.services) if like else [None] * len(searcher.study.states)
    for period, states in enumerate(operation.periods):
        if like and style.trusts_like and np.array_equal(plan[period], like.plan[period]):
            continue
        if style.elastic and searcher.study.exact:
            first = ElasticBuilder(searcher, plan, period, style)
            if not all(searcher.elastic.serve(state, plan[period], mend=first) for state in states) and first.spent:
                return None
        builder, waiting = kind(searcher, plan, period, style), list(states)
        while waiting:
            state, before = waiting.pop(0), builder.units
            service: Service | None = operation.serve(state, plan[period], services[state], mend=builder)
            if service is None:
                return None
            services[state] = service
            if builder.units > before:  # a circuit that helps one state can overload another
                waiting += [other for other in states if other != state and other not in waiting]
    return operation.priced(plan, services)


def with_full_corridors(elastic_price: Floats, room: Floats | Flags) -> Floats:
    return np.where(room > 0, elastic_price, FULL_PRICE * elastic_price.max(initial=0))


class Builder:
    """A `Mender` for one period of a plan, which it changes in place."""

    elastic_price: Floats

    def __init__(self, searcher: Searcher, plan: Plan, period: int, style: Style) -> None:
        self.searcher, self.plan, self.period, self.style = searcher, plan, period, style
        self.holds_dispatch, self.units = style.holds_dispatch, 0
        study = searcher.study
        worth = study.discount[period]
        if period < len(plan) - 1:  # a unit costs little where it only brings a later one forward
            later = np.where(plan[period:] > plan[period], study.discount[period:, None], 0).max(axis=0)
            worth = np.maximum(worth - later, LEAST_COST_SHARE * worth)
        self.price = searcher.operation.unit_cost * worth
        self.cost, self.room = self.price * style.markup, searcher.room(plan, period)
        self.budget = style.budget - study.investment(plan)
        self.spent = self.budget < 0
        effort.spend(2e-5 + 1e-8 * plan.size)

    def build(self, added: Ints) -> None:
        """Have these units stand by this period, bringing later ones forward where there are any."""
        plan, period = self.plan, self.period
        plan[period] += added
        if period < len(plan) - 1:
            np.maximum(plan[period + 1 :], plan[period], out=plan[period + 1 :])
        self.units += int(added.sum())
        self.room, self.budget = (
            self.searcher.room(plan, period),
            self.style.budget - self.searcher.study.investment(plan),
        )
        self.spent = self.budget < 0 or self.units > MOST_UNITS + 5 * len(added) or self.searcher.expired()
        effort.spend(2e-5 + 5e-9 * plan.size)

    def one_more(self, asset: int, count: float = 1) -> Ints:
        added = np.zeros(len(self.room), np.int64)
        added[asset] = min(count, self.room[asset])
        return added

    def __call__(self, failure: Any) -> bool:
        raise NotImplementedError


class ElasticBuilder(Builder):
    """Builds where the elastic LP buys most capacity."""

    def __init__(self, searcher: Searcher, plan: Plan, period: int, style: Style) -> None:
        super().__init__(searcher, plan, period, style)
        self._elastic_price = self.cost / np.minimum(searcher.operation.rating_mw, style.need_mw)
        self.elastic_price = with_full_corridors(self._elastic_price, self.room)

    def __call__(self, failure: "ElasticSolution") -> bool:
        operation, before = self.searcher.operation, self.room > 0
        short_mw = failure.elastic_mw * before
        if self.period == len(self.plan) - 1 and short_mw @ (self.price / operation.rating_mw) > self.budget:
            self.spent = True
        if self.spent or short_mw.max(initial=0) <= SHORT_MW:
            return False
        for corridor in np.flatnonzero(short_mw >= self.style.share * short_mw.max() - SHORT_MW / 2).tolist():
            self.build(
                self.one_more(corridor, min(max(short_mw[corridor] / operation.rating_mw[corridor], 1), MOST_UNITS))
            )
        if not np.array_equal(self.room > 0, before):
            self.elastic_price = with_full_corridors(self._elastic_price, self.room)
        return not self.spent
