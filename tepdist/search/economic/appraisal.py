"""One plan after another on a sample of snapshots: its cost, and what one unit more or fewer is likely to do."""

import math
from typing import NamedTuple

import numpy as np

from tepdist.operation.hourly.batch import Batch
from tepdist.operation.hourly.dispatcher import Dispatcher
from tepdist.operation.hourly.recourse import UNSERVED_MW, Recourse
from tepdist.problem import effort
from tepdist.problem.arrays import Flags, Floats, Ints, Plan, totals
from tepdist.problem.states import Claims
from tepdist.search.economic.outlook import Outlook, outlook_of
from tepdist.search.economic.sample import Sample

HOPELESS_MW = 1e6
"""Stands for the fault of a snapshot that no shedding or spilling mends."""


class Operating(NamedTuple):
    batch: Batch
    cost: float  # with a charge for faults
    faulty: Flags  # in the intact network
    unserved_mw: Floats  # after the worst outage that allows a new dispatch, where that is more than when intact
    holds: bool


class Appraisal:
    """A plan that sheds or spills where it may not is charged more for that than any unit costs."""

    def __init__(self, dispatcher: Dispatcher, recourse: Recourse, sample: Sample, plan: Plan) -> None:
        study = dispatcher.study
        self.dispatcher, self.recourse, self.study, self.plan = dispatcher, recourse, study, plan
        self._fault_price = 10 * float(study.price.sum(axis=0).max(initial=0)) or 1.0
        periods = [study.timeline.period[sample.states] == period for period in range(len(plan))]
        self._states = [sample.states[within] for within in periods]
        batches = [dispatcher.batch(sample.states[within], sample.weight[within]) for within in periods]
        self._now = [self._operated(batch, new) for batch, new in zip(batches, plan, strict=True)]
        self._spare = [[batch.twin()] for batch in batches]
        self._outlooks: list[Outlook | None] = [None] * len(plan)
        self._kept: tuple[Plan, list[Operating], list[Outlook | None]] | None = None

    @property
    def cost(self) -> float:
        return self.study.investment(self.plan) + sum(one.cost for one in self._now)

    @property
    def holds(self) -> bool:
        return all(one.holds for one in self._now)

    def attempt(self, plan: Plan, goal: float = math.inf) -> bool:
        """Go to this plan if it costs less than `goal`. It gives up once first-order savings could not get there."""
        changed = np.flatnonzero((plan != self.plan).any(axis=1)).tolist()
        hopes = {period: self._hope(period, plan[period]) for period in changed}
        room = goal - self.cost - self.study.investment(plan - self.plan)
        room += sum(hope.sum() for _, hope in hopes.values())
        after = list(self._now)
        effort.spend(1e-4 + 1e-8 * plan.size)
        for period, (order, hope) in hopes.items():
            now, batch, sure = self._now[period], self._unused(period), goal < math.inf and self.holds
            if sure and room <= 0:
                return False
            self.dispatcher.set_plan(plan[period])
            ceiling = np.full(len(order), np.inf)
            if sure:  # on the dispatch alone, whatever becomes of the other charges
                dispatched = now.batch.weight * now.batch.answers.cost
                ceiling = (
                    room
                    + now.cost
                    - dispatched.sum()
                    - self._standing_cost(batch)
                    + (dispatched - hope)[order].cumsum()
                )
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
        if self.study.security == "none":
            return False
        dispatcher, found, now = self.dispatcher, False, []
        limits, sets = dispatcher.network.limits, len(dispatcher.watched_sets)
        for one, new in zip(self._now, self.plan, strict=True):
            dispatcher.set_plan(new)
            dispatcher.settle(one.batch)
            found |= bool(self.recourse) and self.recourse.screen(one.batch)
            now.append(self._charged(one.batch))
        self._now, self._outlooks, self._kept = now, [None] * len(self.plan), None
        return found or dispatcher.network.limits is not limits or len(dispatcher.watched_sets) > sets

    def claims(self, states: Ints) -> Claims:
        """A `Claimant`, for a sample that is all the snapshots, just after `screen`."""
        period = self.study.timeline.period[states[0]]
        first = int(np.searchsorted(self._states[period], states[0]))
        return self.dispatcher.claims(self._now[period].batch.part(slice(first, first + len(states))))

    def outlook(self, period: int) -> Outlook:
        if (known := self._outlooks[period]) is None:
            (batch, _, faulty, unserved_mw, _), new = self._now[period], self.plan[period]
            self.dispatcher.set_plan(new)
            unsolved = np.isinf(batch.answers.cost)  # whose prices are a ray, of about 1
            weight = batch.weight + faulty * self._fault_price / np.where(unsolved, 1, self.dispatcher.controls.penalty)
            relief: Floats | float = 0.0
            if unserved_mw.any():
                relief = self.recourse.savings(batch, unserved_mw) * self._unserved_price(batch, unserved_mw)[:, None]
            known = self._outlooks[period] = outlook_of(self.dispatcher, batch, new, weight, relief)
        return known

    def _operated(self, batch: Batch, new: Ints) -> Operating:
        self.dispatcher.set_plan(new)
        self.dispatcher.solve(batch)
        return self._charged(batch)

    def _charged(self, batch: Batch) -> Operating:
        faults_mw, unserved_mw = self.dispatcher.faults_mw(batch), np.zeros(len(batch.states))
        faulty, solved = faults_mw > UNSERVED_MW, np.isfinite(faults_mw)
        cost = batch.weight[solved] @ batch.answers.cost[solved] + self._standing_cost(batch)
        cost += self._fault_price * (np.minimum(faults_mw[faulty], HOPELESS_MW) + 1).sum()
        failing = faulty & False
        if self.recourse:
            shed_mw = np.abs(batch.answers.output_mw[:, self.dispatcher.controls.shedding.start :]).sum(axis=1)
            unserved_mw = self.recourse.unserved_mw(batch)
            unserved_mw[unserved_mw <= shed_mw + UNSERVED_MW] = 0
            failing = np.isinf(unserved_mw) if self.study.shed_cost is not None else unserved_mw > 0
            further_mw = (unserved_mw - shed_mw).clip(0, HOPELESS_MW) + failing
            cost += self._unserved_price(batch, unserved_mw) @ further_mw
        return Operating(batch, float(cost), faulty, unserved_mw, not (faulty | failing).any())

    def _unserved_price(self, batch: Batch, unserved_mw: Floats) -> Floats:
        shed_cost = self.study.shed_cost
        return np.where(np.isinf(unserved_mw) | (shed_cost is None), self._fault_price, batch.weight * (shed_cost or 0))

    def _standing_cost(self, batch: Batch) -> float:
        """What new generators cost whatever their output."""
        controls = self.dispatcher.controls
        return float(batch.weight.sum() * controls.cost_per_hour @ (self.dispatcher.units - controls.existing))

    def _unused(self, period: int) -> Batch:
        """Three batches go round: the present plan's, the kept one's and a trial's."""
        spare, used = self._spare[period], [self._now[period].batch, self._kept and self._kept[1][period].batch]
        spare += [batch for batch in used if batch and batch not in spare]
        if all(batch in used for batch in spare):
            spare.append(spare[0].twin())
        return next(batch for batch in spare if batch not in used)

    def _hope(self, period: int, new: Ints) -> tuple[Ints, Floats]:
        """An order of the snapshots, with the days that tell most first, and the first-order saving in each."""
        assets, batch, outlook = np.flatnonzero(new != self.plan[period]), self._now[period].batch, self.outlook(period)
        added, saving = (new - self.plan[period])[assets], outlook.by_snapshot[:, assets]
        dropped = assets[(added < 0) & (assets < len(self.study.existing))]
        loading = (np.abs(batch.answers.flow_mw[:, dropped]) / self.dispatcher.reach_mw[dropped]).sum(axis=1)
        telling = np.abs(saving).sum(axis=1)
        telling = telling / (telling.max(initial=0) or 1) + loading
        effort.spend(4e-5 + 1e-7 * len(loading))
        hope = saving @ np.where(added < 0, added * outlook.needed[assets], added)
        if len(self.study.upgrades) and np.isin(assets, self.study.upgrades).any():
            hope = np.maximum(hope, batch.weight * batch.answers.cost.clip(0, 1e30))  # no first order tells
        return np.argsort(-totals(batch.day, telling)[batch.day], kind="stable"), hope
