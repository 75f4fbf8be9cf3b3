"""How a plan runs the intact network, a block of states at a time, so that a year of hours takes little memory."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tepdist.operation import claimant_of
from tepdist.problem.arrays import Floats, Ints, Plan
from tepdist.problem.assets import Fleet
from tepdist.problem.states import Claimant
from tepdist.problem.study import Study
from tepdist.views.totals import YearTotals, summed

if TYPE_CHECKING:
    from tepdist.verify.check import Verdict
    from tepdist.verify.pricing import PricedBlock

KEPT_CELLS = 6_000_000
"""States times buses, corridors and generators. Up to this, about 100 MB, a plan is priced once for all its views."""

UNAIDED_CELLS = 100_000
"""States times buses and corridors, which the check prices in about a quarter of a second."""


class Flows(NamedTuple):
    """Some states of one period. Each array has a row for each."""

    period: int
    states: Ints  # positions in `Study.states`
    load_mw: Floats  # at each bus
    dispatch_mw: Floats  # at each bus
    shed_mw: Floats
    link_mw: Floats
    flow_mw: Floats
    loading: Floats
    worst_shed_mw: Floats  # in all, intact or after an outage
    storage_mw: Floats  # that each store gives out
    start_mwh: Floats  # that it holds as the state begins


class PlanOperation:
    """Nothing is worked out until it is asked for. All but `verdict` and `flows` need a study `by_snapshots`."""

    def __init__(self, study: Study, plan: Plan) -> None:
        self.study, self.plan = study, plan
        self._verdict: Verdict | None = None
        self._kept: list[PricedBlock] | None = None
        self._years: list[YearTotals] | None = None

    @cached_property
    def fleets(self) -> list[Fleet]:
        """What stands in each period."""
        return [self.study.fleet(row) for row in self.plan]

    def verdict(self, deadline: float = math.inf) -> "Verdict":
        from tepdist.verify.check import check_plan

        if self._verdict is None:
            self._verdict = check_plan(self.study, self.plan, deadline, claimant_for(self.study, self.plan))
        return self._verdict

    def blocks(self, states: Ints | None = None, deadline: float = math.inf) -> Iterator["PricedBlock"]:
        """Those of these states, or of all, that the plan serves. Past `deadline` it raises TimeoutError."""
        for block in self._priced(states, deadline):
            served = block.holds if states is None else block.holds & np.isin(block.states, states)
            if served.all():
                yield block
            elif served.any():
                yield block._replace(**{name: rows[served] for name, rows in block._asdict().items()})

    def years(self, deadline: float = math.inf) -> list[YearTotals]:
        if self._years is None:
            years = [YearTotals(self.study, fleet) for fleet in self.fleets]
            for block in self.blocks(deadline=deadline):
                years[self.study.timeline.period[block.states[0]]].add(block)
            self._years = years
        return self._years

    def flows(self, states: Ints | None = None) -> Iterator[Flows]:
        if not self.study.by_snapshots:
            every = _verdict_flows(self.study, self.verdict())
            return (flows for flows in every if states is None or flows.states[0] in states)
        return map(self.flows_in, self.blocks(states))

    def flows_in(self, block: "PricedBlock") -> Flows:
        timeline = self.study.timeline
        dispatch_mw = summed(block.generation_mw, timeline.plants.bus, len(self.study.case.buses))
        at_buses = timeline.conditions(block.states).load_mw, dispatch_mw, block.shed_mw
        period = int(timeline.period[block.states[0]])
        one_way, hours = np.sqrt(self.study.case.storage.efficiency), timeline.duration_h[block.states, None]
        start_mwh = block.held_mwh - hours * (one_way * block.charge_mw - block.discharge_mw / one_way)
        stored = block.discharge_mw - block.charge_mw, start_mwh
        figures = block.link_mw, block.flow_mw, block.loading, block.worst_shed_mw
        return Flows(period, block.states, *at_buses, *figures, *stored)

    def _priced(self, states: Ints | None, deadline: float) -> Iterator["PricedBlock"]:
        from tepdist.verify.pricing import priced_blocks

        if self._kept is not None:
            yield from self._kept
            return
        study, kept = self.study, []
        cells = len(study.timeline) * (len(study.case.buses) + len(study.case.corridors) + len(study.timeline.plants))
        keeping = states is None and cells <= KEPT_CELLS
        for block in priced_blocks(study, self.plan, states, claimant_for(study, self.plan), deadline):
            kept += [block] * keeping
            yield block
        self._kept = kept if keeping else None


def claimant_for(study: Study, plan: Plan) -> Claimant | None:
    """None where the check alone is done before the search's compiled code could load."""
    cells = len(study.states) * (len(study.case.buses) + len(study.case.corridors))
    return claimant_of(study, plan) if study.preventive or cells > UNAIDED_CELLS else None


def _verdict_flows(study: Study, verdict: "Verdict") -> Iterator[Flows]:
    for position, (state, served) in enumerate(zip(study.states, verdict.states, strict=True)):
        rows = state.load_mw, served.dispatch_mw, served.shed_mw, served.link_mw, served.flow_mw, served.loading
        figures = *rows, served.load_shed_mw, np.zeros(0), np.zeros(0)
        yield Flows(state.period, np.array([position]), *(np.array([row]) for row in figures))


def peak_states(study: Study) -> Ints:
    """The state with the most load in each period of a study `by_snapshots`."""
    timeline, period = study.timeline, study.timeline.period
    load_mw = np.concatenate([timeline.conditions(states).load_mw.sum(axis=1) for states in timeline.blocks()])
    return np.array([np.argmax(np.where(period == one, load_mw, -np.inf)) for one in range(len(study.years))])
