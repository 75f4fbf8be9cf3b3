"""The workbench, with the further parts that our own methods share."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from tepdist.methods.workbench import Workbench
from tepdist.models.elastic import ElasticLP, ElasticSolution
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.states import UNSERVED_TOLERANCE_MW
from tepdist.problem.study_faults import Model
from tepdist.problem.work import Findings, Worker
from tepdist.search.prune import prune

FICTITIOUS = 1e-4
"""The fraction of a circuit that the classical heuristics put on each empty corridor, so that no bus is cut off."""

MOST_CIRCUITS = 100
"""For each corridor, on average. A construction that has built more is not converging."""

REMEMBERED_PLANS = 20_000


class Toolbox(Workbench):
    def __init__(self, worker: Worker, seed: list[int]) -> None:
        super().__init__(worker, seed)
        self.worker, self.study, self.bound = worker, self._study, 0.0
        self.unit_cost, self.elastic_prices = self._searcher.operation.unit_cost, self._searcher.operation.elastic_price
        """A circuit's cost, and its cost for a MW of rating. Neither is 0."""
        self._programs: dict[tuple[Model, bool, float], ElasticLP] = {}
        self._shed_mw = lru_cache(REMEMBERED_PLANS)(self._least_shed_mw)

    def operate(
        self, plan: Ints, model: Model, elastic_prices: Floats | None = None, fictitious: float = 0.0
    ) -> ElasticSolution | None:
        """The LP of a model with elastic capacity at these prices or, with none, sheds the least load."""
        key = model, elastic_prices is None, fictitious
        if key not in self._programs:
            state = replace(self.study.states[0], shed_price=1.0 if elastic_prices is None else None)
            self._programs[key] = ElasticLP(replace(self.study, model=model), state, fictitious=fictitious)
        self._lps += 1
        return self._programs[key].solve(plan, elastic_prices)

    def shed_mw(self, plan: Ints) -> float:
        """The least load that a plan leaves unserved in the study's model."""
        return self._shed_mw(plan.tobytes())

    def penalised(self, plan: Ints, price_per_mw: float) -> float:
        """Equation 1, at the study's price of shedding where it has one. A plan that beats the incumbent is offered."""
        shed_mw, shed_price = self.shed_mw(plan), self.study.states[0].shed_price
        value = float(self.circuit_cost @ plan) + shed_mw * (price_per_mw if shed_price is None else shed_price)
        if value < self.incumbent and (shed_price is not None or shed_mw < UNSERVED_TOLERANCE_MW):
            self.offer(plan)
        return value if shed_mw < np.inf else np.inf

    def room(self, plan: Ints) -> Flags:
        return self._searcher.room(plan[None]) > 0

    def construct(self, merit: Callable[[Ints], Floats | None]) -> Ints:
        """Add one circuit at a time where the merit is highest, until that returns None or nothing has any."""
        plan = self.lower.copy()
        for _ in range(MOST_CIRCUITS * len(plan)):
            merits = merit(plan) if self.seconds_left() else None
            if merits is None or (merits := merits * self.room(plan)).max() <= 0:
                break
            plan[merits.argmax()] += 1
        return plan

    def improved(self, plan: Ints, markup: Floats | float = 1.0) -> tuple[float, Ints] | None:
        """The plan repaired and pruned, with its cost. It is offered if it beats the incumbent."""
        repaired = self._repaired(plan, markup)
        if repaired is None:
            return None
        cost, (pruned,), _ = prune(self._searcher, repaired)
        if cost < self.incumbent:
            self.offer(pruned)
        return cost, pruned

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.worker.report_bound(self.bound)

    def _findings(self) -> Findings:
        return replace(super()._findings(), detail=self.bound)

    def _least_shed_mw(self, plan: bytes) -> float:
        operation = self.operate(np.frombuffer(plan, np.int64), self.study.model)
        return np.inf if operation is None else max(operation.value, 0.0)
