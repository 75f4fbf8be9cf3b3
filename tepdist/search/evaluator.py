"""Price plans on warm LPs. Every strategy and method that is not a MILP works through this."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Flags, Plan
from tepdist.problem.states import Outage
from tepdist.problem.study import Study
from tepdist.search.flows import Grid
from tepdist.search.operation import Operator, Trial

LEAST_SHARE = 1e-4
"""Of the typical cost, what a free circuit is taken to cost: at a rent of 0, the LP could not tell if a plan holds."""


class Operated(NamedTuple):
    """A plan with its cost, which is inf unless it holds, and how it fared in each scenario of each period."""

    cost: float
    plan: Plan
    trials: list[list[Trial]]


class Evaluator:
    """One for each worker. Its answers guide the search; only the independent check admits a plan."""

    def __init__(self, study: Study) -> None:
        self.study, self.grid = study, Grid(study)
        cost = study.case.corridors.cost
        self.circuit_cost = np.maximum(cost, LEAST_SHARE * np.median(cost[cost > 0]) if cost.any() else 1.0)
        total_mw = max(float(np.abs(state.load_mw).sum()) for state in study.states) or 1.0
        self.rating_mw = np.clip(np.abs(study.flow_limits_mw()).max(axis=0), 1e-6 * total_mw, total_mw)
        self.rents = self.circuit_cost / self.rating_mw
        operators = [Operator(study, state, self.grid, self.rents) for state in study.states]
        self.periods = [[o for o in operators if o.state.period == period] for period in range(study.shape[0])]
        self.refuted_by: dict[tuple[int, int], tuple[int, Outage | None]] = {}
        """For each period and corridor, the scenario and outage that last ruled out dropping a circuit."""
        self.needed_at = np.full(study.shape, np.inf)
        """For each period and corridor, the angle across it when a drop last failed."""
        self.expired: Callable[[], bool] = lambda: False

    @property
    def lps(self) -> int:
        return sum(operator.lps for operators in self.periods for operator in operators)

    def operate(self, plan: Plan) -> Operated:
        trials = [
            [operator.test(new) for operator in operators] for new, operators in zip(plan, self.periods, strict=True)
        ]
        return self.priced(plan, trials)

    def priced(self, plan: Plan, trials: list[list[Trial]]) -> Operated:
        charge = math.fsum(trial.charge for period in trials for trial in period)
        return Operated(self.study.investment(plan) + charge, plan, trials)

    def room(self, plan: Plan, period: int = 0) -> Flags:
        """The corridors that can have one more circuit by this period."""
        room = plan[-1] < self.study.upper
        for members, limit in self.study.routes:
            room[members] &= plan[-1, members].sum() < limit
        return room | (plan[period] < plan[-1])

    def confined(self, plan: Plan) -> Plan:
        """A plan from elsewhere, brought within this study's limits on what may be built."""
        study = self.study
        plan = np.maximum.accumulate(np.clip(plan, study.lower, study.upper).astype(np.int64))
        for members, limit in study.routes:
            while plan[-1, members].sum() > limit:
                corridor = members[(plan[-1] - study.lower[-1])[members].argmax()]
                plan[:, corridor] = np.minimum(plan[:, corridor], plan[-1, corridor] - 1)
        return plan
