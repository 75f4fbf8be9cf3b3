"""Operation by one warm elastic LP for each state: for the hybrid and transport models, whose flows no PTDF gives."""

import math
from collections.abc import Sequence

import numpy as np

from tepdist.models.elastic import UNRATED_MW, ElasticLP, ElasticSolution
from tepdist.operation.interface import SHORT_MW, Mender, Operation, Service
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.states import Outage
from tepdist.problem.study import Study

SURE_MW = 1e-2
"""A refutation by less than this may be rounding."""


class ElasticOperation(Operation):
    """A failure that a `Mender` is given is the `ElasticSolution` that lacks capacity."""

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self._outages = list(study.outages)  # those that last failed come first
        networks = 1 + len(self._outages) * study.preventive
        self._programs = [ElasticLP(study, state, networks) for state in study.states]
        self._priced = [state.shed_price is not None or state.generators.cost_per_mw.any() for state in study.states]
        self._elastic_price = self.elastic_price
        self._limits = np.clip(study.flow_limits_mw(bool(self._outages)), -UNRATED_MW, UNRATED_MW)
        self._cuts: dict[tuple[int, int], tuple[int, Floats, float, float]] = {}

    def serve(
        self,
        state: int,
        new: Ints,
        like: Service | None = None,
        *,
        ceiling: float = math.inf,
        dropped: int | None = None,
        mend: Mender | None = None,
    ) -> Service | None:
        while True:
            before, cost, intact = new.sum(), -math.inf, None
            for outage in [None] if self.study.preventive else [None, *self._outages]:
                if outage and outage.new and not new[outage.corridor]:
                    continue
                solution = self._settle(state, new, outage, mend)
                if solution is None or _lacks_capacity(solution) or self._cost(state, solution) >= ceiling:
                    if outage:
                        self._outages.insert(0, self._outages.pop(self._outages.index(outage)))
                    if solution and dropped is not None and not self.study.preventive:
                        self._keep_cut(state, dropped, new, solution)
                    return None
                cost, intact = max(cost, self._cost(state, solution)), intact or solution
            if new.sum() == before or not (cost and self._outages):  # in these models a circuit overloads nothing
                return Service(cost, intact, {})

    def needed(self, period: int, new: Ints, drops: Ints, services: Sequence[Service]) -> Flags:
        needed = np.zeros(len(drops), bool)
        for position, drop in enumerate(drops.tolist()):
            if cut := self._cuts.get((period, drop)):
                state, relief, value, sure = cut
                variable = services[state].cost - self.study.states[state].fixed_cost
                worth = variable + self.study.price[period, drop] if self._priced[state] else sure
                needed[position] = value - relief @ new + relief[drop] > worth
        return needed

    def prices(self, state: int, new: Ints, service: Service) -> Floats:
        return service.intact.bus_price

    def _settle(self, state: int, new: Ints, outage: Outage | None, mend: Mender | None) -> ElasticSolution | None:
        outages: list[Outage | None] = [None, *self.study.outages] if self.study.preventive else [outage]
        while True:
            self._elastic_price = (
                mend.elastic_price if mend else self._elastic_price
            )  # any price tells whether a plan holds; the last is warm
            solution = self._programs[state].solve(
                new, self._elastic_price if mend or not self._priced[state] else None, outages
            )
            self.lps += 1
            if solution is None or mend is None or not _lacks_capacity(solution):
                return solution
            if not mend(solution):
                if mend.spent or not self._priced[state]:
                    return solution
                mend = None  # what cannot be built must be paid for

    def _cost(self, state: int, solution: ElasticSolution) -> float:
        return self.study.states[state].fixed_cost + (solution.value if self._priced[state] else 0.0)

    def _keep_cut(self, state: int, dropped: int, new: Ints, solution: ElasticSolution) -> None:
        """The LP's value is convex in the plan, so its duals give a Benders cut."""
        relief = (solution.congestion * self._limits).max(axis=0)
        value, sure = solution.value + float(relief @ new), SURE_MW * float(np.ptp(solution.bus_price))
        self._cuts[self.study.states[state].period, dropped] = state, relief, value, sure


def _lacks_capacity(solution: ElasticSolution) -> bool:
    return solution.value != 0 and solution.elastic_mw.max(initial=0) > SHORT_MW
