"""What a worker keeps for the search."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tepdist.operation import operation_of
from tepdist.operation.interface import Operation
from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.study import Study
from tepdist.search.graph import NeighbourhoodGraph
from tepdist.search.parameters import SearchParameters
from tepdist.search.rules import conformed, room_under_rules

if TYPE_CHECKING:
    from tepdist.search.quick.annealer import QuickAnnealer


class Searcher:
    """Each task sets `parameters` and `expired`."""

    def __init__(self, study: Study) -> None:
        self.study, self.operation, self.graph = study, operation_of(study), NeighbourhoodGraph(study)
        self.lower = self.operation.presolved.forced
        self.parameters = SearchParameters()
        self.expired: Callable[[], bool] = lambda: False
        self._upper = np.minimum(study.upper, 2**31).astype(np.int64)

    @cached_property
    def elastic(self) -> Operation:
        """The intact network's elastic LPs, which see whole new routes where a greedy repair sees one circuit."""
        from tepdist.operation.elastic import ElasticOperation

        return ElasticOperation(replace(self.study, security="none"))

    @cached_property
    def quick(self) -> "QuickAnnealer":
        from tepdist.search.quick.annealer import QuickAnnealer

        return QuickAnnealer(self)

    def room(self, plan: Plan, period: int = 0) -> Floats:
        """How many more units each asset can have by this period. Those that share a route cannot all have theirs."""
        room = self.study.upper - plan[-1]
        for members, limit in self.study.routes:
            room[members] = np.minimum(room[members], limit - plan[-1, members].sum())
        room = room if period == len(plan) - 1 else room + plan[-1] - plan[period]
        return np.minimum(room, room_under_rules(self.study, plan, period)) if self.study.case.rules else room

    def confined(self, plan: Plan) -> Plan:
        """A plan from elsewhere, brought within this study's limits on what may and must be built."""
        plan = np.minimum(np.maximum(plan, self.lower), self._upper)
        if len(plan) > 1:
            plan = np.maximum.accumulate(plan)
        for members, limit in self.study.routes:
            while plan[-1, members].sum() > limit:
                asset = members[(plan[-1] - self.lower[-1])[members].argmax()]
                plan[:, asset] = np.minimum(plan[:, asset], plan[-1, asset] - 1)
        return plan if (within := conformed(self.study, plan)) is None else within
