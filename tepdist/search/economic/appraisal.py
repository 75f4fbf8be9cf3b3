"""One plan after another on a sample of snapshots: its cost, and what one circuit more or fewer is likely to do."""

import math
from typing import NamedTuple

import numpy as np

from tepdist.network.bridges import bridges_of
from tepdist.operation.hourly.dispatcher import Batch, Dispatcher
from tepdist.problem import effort
from tepdist.problem.arrays import Flags, Floats, Ints, Plan, totals
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Claims
from tepdist.search.economic.sample import Sample

HOPELESS_MW = 1e6
"""Stands for the fault of a snapshot that no shedding or spilling mends."""


class Outlook(NamedTuple):
    """Of one period. To first order, a circuit saves its flow times the difference in price between its ends."""

    by_snapshot: Floats  # [snapshot, corridor], weighted
    saving: Floats
    flow_mw: Floats  # the root of the mean square
    congested: Flags


class Operating(NamedTuple):
    batch: Batch
    cost: float  # with a charge for faults
    faulty: Flags


class Appraisal:
    """A plan that sheds or spills where it may not is charged more for that than any circuit costs."""

    def __init__(self, dispatcher: Dispatcher, sample: Sample, plan: Plan) -> None:
        self.dispatcher, self.study, self.sample = dispatcher, (study := dispatcher.study), sample
        self._fault_price = 10 * float(study.price.sum(axis=0).max(initial=0)) or 1.0
        self._reach_mw = _reach_mw(dispatcher)
        periods = [study.timeline.period[sample.states] == period for period in range(len(plan))]
        self._states = [sample.states[within] for within in periods]
        batches = [dispatcher.batch(sample.states[within], sample.weight[within]) for within in periods]
        self.plan, self.trials = plan, 0
        self._now = [self._operated(batch, new) for batch, new in zip(batches, plan, strict=True)]
        self._spare = [[batch.twin()] for batch in batches]
        self._outlooks: list[Outlook | None] = [None] * len(plan)
        self._kept: tuple[Plan, list[Operating], list[Outlook | None]] | None = None

    @property
    def cost(self) -> float:
        return self.study.investment(self.plan) + sum(one.cost for one in self._now)

    @property
    def holds(self) -> bool:
        return not any(one.faulty.any() for one in self._now)

    def attempt(self, plan: Plan, goal: float = math.inf) -> bool:
        """Go to this plan if it costs less than `goal`. It gives up once first-order savings could not get there."""
        changed = np.flatnonzero((plan != self.plan).any(axis=1)).tolist()
        hopes = {period: self._hope(period, plan[period]) for period in changed}
        room = (
            goal - self.cost - self.study.investment(plan - self.plan) + sum(hope.sum() for _, hope in hopes.values())
        )
        after, self.trials = list(self._now), self.trials + 1
        effort.spend(1e-4 + 1e-8 * plan.size)
        for period, (order, hope) in hopes.items():
            now, batch, sure = self._now[period], self._unused(period), goal < math.inf and self.holds
            if sure and room <= 0:
                return False
            ceiling = room + (now.batch.weight * now.batch.answers.cost - hope)[order].cumsum() if sure else None
            self.dispatcher.set_circuits(self.study.existing + plan[period])
            if not self.dispatcher.solve(batch, now.batch, order, ceiling):
                return False
            after[period] = self._charged(batch)
            room -= after[period].cost - now.cost + hope.sum()
        if room <= 0:
            return False
        self.plan, self._now = plan, after
        self._outlooks = [None if period in hopes else outlook for period, outlook in enumerate(self._outlooks)]
        return True

    def keep(self) -> None:
        """Note the present plan, for `go_back`."""
        self._kept = self.plan, self._now, self._outlooks

    def go_back(self) -> None:
        assert self._kept
        self.plan, self._now, self._outlooks = self._kept

    def screen(self) -> bool:
        """Make each dispatch survive every outage. Says whether that watched more of them, which may raise the cost."""
        known = self.dispatcher.network.limits
        self._now = [self._operated(one.batch, new, True) for one, new in zip(self._now, self.plan, strict=True)]
        self._outlooks, self._kept = [None] * len(self.plan), None
        return self.dispatcher.network.limits is not known

    def claims(self, states: Ints) -> Claims:
        """A `Claimant`, for a sample that is all the snapshots, just after `screen`."""
        period = self.study.timeline.period[states[0]]
        first = int(np.searchsorted(self._states[period], states[0]))
        return self.dispatcher.claims(self._now[period].batch.part(slice(first, first + len(states))))

    def outlook(self, period: int) -> Outlook:
        if (known := self._outlooks[period]) is None:
            known = self._outlooks[period] = self._look(period)
        return known

    def _operated(self, batch: Batch, new: Ints, screened: bool = False) -> Operating:
        self.dispatcher.set_circuits(self.study.existing + new)
        (self.dispatcher.settle if screened else self.dispatcher.solve)(batch)
        return self._charged(batch)

    def _charged(self, batch: Batch) -> Operating:
        faults_mw = self.dispatcher.faults_mw(batch)
        faulty, solved = faults_mw > UNSERVED_TOLERANCE_MW / 10, np.isfinite(faults_mw)
        charge = self._fault_price * (np.minimum(faults_mw[faulty], HOPELESS_MW) + 1).sum()
        return Operating(batch, float(batch.weight[solved] @ batch.answers.cost[solved] + charge), faulty)

    def _unused(self, period: int) -> Batch:
        """Three batches go round: the present plan's, the kept one's and a trial's."""
        spare, used = self._spare[period], [self._now[period].batch, self._kept and self._kept[1][period].batch]
        spare += [batch for batch in used if batch and batch not in spare]
        if all(batch in used for batch in spare):
            spare.append(spare[0].twin())
        return next(batch for batch in spare if batch not in used)

    def _hope(self, period: int, new: Ints) -> tuple[Ints, Floats]:
        """An order of the snapshots, those that tell most first, and the first-order saving in each."""
        corridors, batch = np.flatnonzero(new != self.plan[period]), self._now[period].batch
        added, saving = (new - self.plan[period])[corridors], self.outlook(period).by_snapshot[:, corridors]
        dropped = corridors[added < 0]
        loading = (np.abs(batch.answers.flow_mw[:, dropped]) / self._reach_mw[dropped]).sum(axis=1)
        telling = np.abs(saving).sum(axis=1)
        effort.spend(4e-5 + 1e-7 * len(loading))
        return np.argsort(-telling / (telling.max(initial=0) or 1) - loading, kind="stable"), saving @ added

    def _look(self, period: int) -> Outlook:
        dispatcher, (batch, _, faulty), network = self.dispatcher, self._now[period], self.dispatcher.network
        dispatcher.set_circuits(circuits := self.study.existing + self.plan[period])
        tail, head, limits, reach_mw = network.factors.tail, network.factors.head, network.limits, self._reach_mw
        price, flow_mw = batch.answers.price, batch.answers.flow_mw.copy()
        spread, (state, row, dual) = price[:, head] - price[:, tail], batch.duals()
        monitored, outaged = limits.monitored[row], limits.outaged[row]
        moved_mw = limits.lodf[row] * flow_mw[state, outaged]
        # A corridor counts with its flow in the state where it binds. An idle bridge, or a new one, would be full.
        idle = limits.range_mw[row, 0] == limits.range_mw[row, 1]
        flow_mw[state, monitored] = np.where(
            idle, np.sign(dual) * reach_mw[monitored], flow_mw[state, monitored] + moved_mw
        )
        if len(empty := np.flatnonzero(circuits == 0)):
            apart, full = network.islands[tail[empty]] != network.islands[head[empty]], reach_mw[empty]
            flow_mw[:, empty] = np.where(apart, np.sign(spread[:, empty]) * full, flow_mw[:, empty].clip(-full, full))
        saving = spread * flow_mw
        np.add.at(saving, (state, outaged), np.maximum(dual * moved_mw, 0) / np.maximum(circuits[outaged], 1) ** 2)
        unsolved = np.isinf(batch.answers.cost)  # whose prices are a ray, of about 1
        saving *= (batch.weight + faulty * self._fault_price / np.where(unsolved, 1, dispatcher.penalty))[:, None]
        effort.spend(1.5e-4 + 1.5e-8 * saving.size)
        size = np.sqrt(np.einsum("sc,sc->c", flow_mw, flow_mw) / max(len(flow_mw), 1))
        return Outlook(saving, saving.sum(axis=0), size, totals(monitored, np.abs(dual), len(tail)) > 0)


def _reach_mw(dispatcher: Dispatcher) -> Floats:
    """The most that a circuit could carry: its rating or, on a bridge, all that lies on its smaller side."""
    study, corridors = dispatcher.study, dispatcher.study.case.corridors
    state = study.states[len(study.states) - 1]
    size_mw = np.maximum(
        np.abs(state.load_mw), totals(study.timeline.plants.bus, study.timeline.most_mw, len(state.load_mw))
    )
    reach_mw = np.minimum(np.abs(study.flow_limits_mw()).max(axis=0), size_mw.sum())
    if not len(study.case.links):
        bridges = bridges_of(len(size_mw), corridors.from_bus, corridors.to_bus, np.arange(len(corridors)))
        reach_mw[bridges.corridor] = np.minimum(reach_mw[bridges.corridor], np.min(bridges.sums(size_mw), axis=0))
    return np.maximum(reach_mw, 1e-6)
