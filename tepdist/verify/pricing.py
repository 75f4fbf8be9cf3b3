"""What a plan costs to operate in each snapshot, for a study that is `by_snapshots`."""

import itertools
import math
import time
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints, Plan
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Claimant, Dispatch, Outage
from tepdist.problem.study import Study
from tepdist.problem.timeline import Conditions
from tepdist.verify.certificate import Certifier
from tepdist.verify.economic_dispatch import EconomicDispatch
from tepdist.verify.grid import Grid
from tepdist.verify.operated import OperatedBlock, Optimum
from tepdist.verify.point import NOISE_MW
from tepdist.verify.security import serve


class PricedBlock(NamedTuple):
    """The cheapest operation of some states of one period, in the intact network. Each array has a row for each."""

    states: Ints  # positions in `Study.states`
    holds: Flags  # where False, the state's other figures mean nothing
    cost: Floats  # for an hour, of generation and shedding
    generation_mw: Floats  # of each of `Timeline.plants`
    shed_mw: Floats  # at each bus
    link_mw: Floats  # drawn by each DC link
    flow_mw: Floats  # over all circuits of each corridor, from `from_bus`
    loading: Floats  # of each corridor's fullest circuit; 0 where unrated or unbuilt
    congested: Flags  # the corridors with a limit that has a price, intact or (if preventive) after an outage
    price: Floats  # of a MWh more load at each bus


class Bill(NamedTuple):
    cost: float  # of operation, weighted as in the objective
    shed_mw: float  # in the worst state


def priced_blocks(
    study: Study,
    plan: Plan,
    states: Ints | None = None,
    claimant: Claimant | None = None,
    deadline: float = math.inf,
) -> Iterator[PricedBlock]:
    """These states, or all. Past `deadline`, by `time.monotonic`, it raises TimeoutError."""
    rating_mw = np.maximum(study.case.corridors.capacity_mw, UNSERVED_TOLERANCE_MW)
    for grid, block in operated_blocks(study, plan, states, claimant, deadline):
        dispatch = block.generation_mw, block.shed_mw, block.link_mw
        flow_mw = grid.ohmic * block.ohmic_mw + grid.free * block.free_mw
        loading = np.maximum(abs(block.ohmic_mw), abs(block.free_mw)) / rating_mw
        yield PricedBlock(
            block.states, block.holds, block.cost, *dispatch, flow_mw, loading, block.congested, block.price
        )


def bill_of(study: Study, plan: Plan, states: Ints | None = None, claimant: Claimant | None = None) -> Bill | None:
    """Over these states, or all. None as soon as one of them fails."""
    return bill_for(study, operated_blocks(study, plan, states, claimant, thorough=False))


def bill_for(study: Study, blocks: Iterable[tuple[Grid, OperatedBlock]]) -> Bill | None:
    charges, shed_mw = [], 0.0
    for _, block in blocks:
        if not block.holds.all():
            return None
        charges.append(float((study.timeline.weight[block.states] * block.cost).sum()))
        shed_mw = max(shed_mw, float(block.worst_shed_mw.max()))
    return Bill(math.fsum(charges), shed_mw)


def operated_blocks(
    study: Study,
    plan: Plan,
    states: Ints | None = None,
    claimant: Claimant | None = None,
    deadline: float = math.inf,
    thorough: bool = True,
) -> Iterator[tuple[Grid, OperatedBlock]]:
    """Each block with its grid. Unless `thorough`, the states after one that fails in a block are given as failing."""
    timeline = study.timeline
    blocks = timeline.blocks(None if states is None else np.asarray(states, np.int64))
    for period, of_period in itertools.groupby(blocks, lambda block: timeline.period[block[0]]):
        pricer = _Pricer(Grid.intact(study, np.maximum(plan[period], 0)), deadline)
        for block in of_period:
            if deadline < math.inf and time.monotonic() >= deadline:
                raise TimeoutError
            yield pricer.grid, pricer.operate(block, claimant, thorough)


class _Pricer:
    """Prices states on one grid. The linear program is made only for a state that no claim settles."""

    def __init__(self, grid: Grid, deadline: float) -> None:
        self.grid, self._study, self._deadline = grid, grid.study, deadline

    def operate(self, states: Ints, claimant: Claimant | None, thorough: bool) -> OperatedBlock:
        conditions = self._study.timeline.conditions(states)
        block = OperatedBlock.blank(self._study, states)
        if claimant is not None and self._certifier:
            self._certifier.fill(block, conditions, claimant(states))
        for row in np.flatnonzero(~block.holds).tolist():
            if found := self._cheapest(int(states[row]), Conditions(*(figure[row] for figure in conditions))):
                block.record(row, *found)
            elif not thorough:
                break
        block.settle(self._study, conditions.load_mw)
        return block

    @cached_property
    def _certifier(self) -> Certifier | None:
        return Certifier.of(self.grid)

    @cached_property
    def _dispatcher(self) -> EconomicDispatch:
        return EconomicDispatch(self.grid, self._deadline)

    def _cheapest(self, position: int, conditions: Conditions) -> tuple[Optimum, float, Outage | None] | None:
        """The state's cheapest operation, what its worst outage sheds and which that is. None if the state fails."""
        study, optimum = self._study, self._dispatcher.solve(conditions)
        if optimum is None and study.shed_cost is not None:
            return None
        if optimum and (study.security != "n-1" or not self.grid.outages.size):
            return optimum, 0.0, optimum.point.limited_by
        state, enough_mw = study.states[position], UNSERVED_TOLERANCE_MW if study.shed_cost is None else math.inf
        hints: dict[int | None, Dispatch] = {None: optimum.point.dispatch} if optimum else {}
        served = serve(self.grid, state, enough_mw, hints, deadline=self._deadline, explained=False)
        if served.worst.imbalance_mw > 0 or (worst_mw := served.worst.unserved_mw) >= enough_mw:
            return None
        if optimum is None:  # it holds only by the tolerance, and may use no more of that than it needs
            needed_mw = float(served.intact.dispatch.shed_mw.sum())
            optimum = self._dispatcher.solve(conditions, tolerated_mw=needed_mw + NOISE_MW)
        elif study.shed_cost is not None and worst_mw > optimum.point.unserved_mw:
            optimum = self._dispatcher.solve(conditions, prepaid_mw=worst_mw)
        return (optimum, worst_mw, served.outage) if optimum else None
