"""Operates states at least cost where no storage stands: by certifying a claim, or else by linear programs."""

import math
from contextlib import suppress
from functools import cached_property

import numpy as np

from tepdist.problem.arrays import Ints
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Claimant, Dispatch
from tepdist.problem.timeline import Conditions
from tepdist.verify.certificate import Certifier
from tepdist.verify.economic_dispatch import EconomicDispatch
from tepdist.verify.grid import Grid
from tepdist.verify.operated import OperatedBlock, Optimum
from tepdist.verify.point import NOISE_MW
from tepdist.verify.security import serve

MARGINS_MW = (0.0, NOISE_MW, 1e-4)
"""Allowed in turn above the least shedding, since at the very edge of what can be done HiGHS may give no answer."""


class Pricer:
    """Each linear program is made when a state first needs it, and stays warm for the next."""

    def __init__(self, grid: Grid, deadline: float, thorough: bool) -> None:
        """Unless `thorough`, work on a block ends as soon as a state is known to fail."""
        self.grid, self._study, self._deadline, self._thorough = grid, grid.study, deadline, thorough
        self._allowed_mw = UNSERVED_TOLERANCE_MW if grid.study.shed_cost is None else math.inf

    def operate(self, states: Ints, claimant: Claimant | None) -> OperatedBlock:
        conditions = self.grid.conditions(states)
        block = OperatedBlock.blank(self._study, states)
        if claimant is not None and self._certifier:
            self._certifier.fill(block, conditions, claimant(states))
        for row in np.flatnonzero(~block.holds).tolist():
            block.holds[row] = self._solve(block, row, Conditions(*(figure[row] for figure in conditions)))
            if not block.holds[row] and not self._thorough:
                break
        block.settle(self.grid, conditions.load_mw)
        return block

    @cached_property
    def _certifier(self) -> Certifier | None:
        return Certifier.of(self.grid)

    @cached_property
    def _cheapest(self) -> EconomicDispatch:
        return EconomicDispatch(self.grid, self._deadline)

    @cached_property
    def _least_shedding(self) -> EconomicDispatch:
        return EconomicDispatch(self.grid, self._deadline, least_shedding=True)

    def _solve(self, block: OperatedBlock, row: int, conditions: Conditions) -> bool:
        """Fill in a row of the block. Returns whether its state holds."""
        optimum, worst_mw = self._cheapest.solve(conditions), 0.0
        if optimum and self._study.shed_cost is None and optimum.point.unserved_mw > 0:
            optimum, worst_mw = self._serving_most(optimum, conditions)
        outage = optimum.point.limited_by if optimum else None
        redispatching = self._study.security == "n-1" or self.grid.redispatched.size
        if optimum and redispatching and (self._thorough or worst_mw < self._allowed_mw):
            enough_mw = math.inf if self._thorough else self._allowed_mw
            hints: dict[int | None, Dispatch] = {None: optimum.point.dispatch}
            state, outages = self.grid.state(int(block.states[row])), self.grid.redispatched
            _, worst, lost = serve(self.grid, state, enough_mw, hints, outages, self._deadline, explained=False)
            if not self._study.preventive or (lost and worst.unserved_mw > worst_mw):
                worst_mw, outage = worst.unserved_mw, lost
            optimum = None if worst.imbalance_mw > 0 else self._having_paid(worst_mw, optimum, conditions)
        if optimum is None:
            block.clear(row)
            return False
        block.record(row, optimum)
        block.worst_shed_mw[row], block.outage[row] = worst_mw, outage
        return worst_mw < self._allowed_mw

    def _serving_most(self, optimum: Optimum, conditions: Conditions) -> tuple[Optimum, float]:
        """The cheapest operation that sheds only what it must, however dear the last MW is, and how much that is."""
        least, shed_mw = self._least_shedding.solve(conditions), optimum.point.unserved_mw
        if least is None or (needed_mw := least.point.unserved_mw) > shed_mw - NOISE_MW:
            return optimum, shed_mw
        for margin_mw in MARGINS_MW if needed_mw < self._allowed_mw else MARGINS_MW[-1:]:
            with suppress(RuntimeError):
                if cheapest := self._cheapest.solve(conditions, most_shed_mw=needed_mw + margin_mw):
                    return cheapest, needed_mw
        return optimum, needed_mw

    def _having_paid(self, shed_mw: float, optimum: Optimum, conditions: Conditions) -> Optimum | None:
        """The cheapest operation of the intact network, once its worst outage is charged for shedding this much."""
        if self._study.economic and self._study.shed_cost is not None and shed_mw > optimum.point.unserved_mw:
            return self._cheapest.solve(conditions, prepaid_mw=shed_mw)
        return optimum
