"""Dispatches batches of a study's snapshots, under one plan after another."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tepdist.network.bridges import bridges_of
from tepdist.network.limits import Limits
from tepdist.network.network import Network
from tepdist.operation.hourly.batch import FIRST_ROWS, Batch
from tepdist.operation.hourly.controls import Controls
from tepdist.operation.hourly.rows import NetworkRows
from tepdist.operation.hourly.savings import reach_of
from tepdist.operation.hourly.simplex import (
    PIVOTS_BETWEEN_INVERSIONS,
    SOLVED,
    TOO_MANY_ROWS,
    Offers,
    Workspace,
    dispatch_all,
)
from tepdist.operation.spells import spells_of
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints, Plan, totals
from tepdist.problem.states import Claims
from tepdist.problem.study import Study

if TYPE_CHECKING:
    from tepdist.operation.hourly.days import Days


class Dispatcher:
    """Every circuit obeys KVL, and buses are numbered as in the network's factors. For `lenient`, see `Controls`.

    With `secure`, the dispatch survives the outages of circuits that `screen` has found to matter and, with `sets`,
    such outage sets too.
    """

    def __init__(self, study: Study, lenient: bool = False, secure: bool = False, sets: bool = False) -> None:
        self.study, self.network, corridors = study, Network(study), study.case.corridors
        self.controls = Controls(study, self.network.number, lenient)
        self.units = self.controls.existing.astype(float)
        """Of each piece of equipment. They need not be whole."""
        self.spells = spells_of(study.timeline)
        self._screened = corridors.outage & secure
        if secure:  # a bridge's outage bears on no other corridor, so one row says it all
            possible = np.flatnonzero((study.existing > 0) | study.buildable)
            bridges = bridges_of(len(study.case.buses), corridors.from_bus, corridors.to_bus, possible).corridor
            self.network.watch(bridges[self._screened[bridges]], bridges[self._screened[bridges]])
            self._screened[bridges] = False
        self._sets = [np.array(loss.corridors) for loss in study.contingencies if loss.corridors and secure and sets]
        self.watched_sets: list[int] = []
        self._space: Workspace | None = None
        self._rows, self.lps = FIRST_ROWS, 0

    @cached_property
    def reach_mw(self) -> Floats:
        return reach_of(self.study)

    @cached_property
    def days(self) -> "Days":
        from tepdist.operation.hourly.days import Days  # loads Pyomo

        return Days(self.controls, self.reach_mw, cyclic=self.spells[-1] > self.study.timeline.day[-1])

    def batch(self, states: Ints, weight: Floats | None = None) -> Batch:
        weight = self.study.timeline.weight[states] if weight is None else weight
        return Batch(self.controls.each(states), states, weight, self.spells[states], len(self.network.circuits))

    def set_plan(self, new: Ints) -> None:
        """`new` is one period's row of a plan."""
        if self.study.plain:
            return self.set_circuits(self.study.existing + new)
        self.units = self.controls.existing + self.controls.of_asset @ new
        effort.spend(4e-5)
        return self.set_circuits(self.study.fleet(new).circuits)

    def set_circuits(self, circuits: Ints | Floats) -> None:
        if (circuits != self.network.circuits).any():
            self.network.set_circuits(circuits)
            if self._space:
                self._space.slot[:-1], self._space.slot[-1] = -1, 0

    def solve(
        self,
        batch: Batch,
        start: Batch | None = None,
        order: Ints | None = None,
        ceiling: Floats | None = None,
        offers: Offers | None = None,
        limits: Limits | None = None,
    ) -> bool:
        """Dispatch a batch's snapshots in this `order`, from the answers of `start`, under the plan that is set.

        False if it gave up, because the weighted cost up to some place in the order passed `ceiling` there. An order
        with a ceiling keeps each day together.
        """
        start, whole, order = (
            start or batch,
            order is None or ceiling is not None,
            batch.every if order is None else order,
        )
        offers, limits = offers or self.controls.offers, limits or self.network.limits
        if self.study.plain:
            return self.solve_alone(batch, start, order, ceiling, offers, limits)
        stores, units = self.controls.stores, self.units[self.controls.stores]
        batch.demands = demands = self.controls.times(batch.each, self.units)
        before = 0 * units if start.storage_units is None else start.storage_units
        kept = np.divide(units, before, out=0 * units, where=before > 0).clip(max=1)
        demands.least_mw[:, stores] = demands.most_mw[:, stores] = start.answers.output_mw[:, stores] * kept
        batch.storage_units, batch.joint = units, {} if whole else batch.joint
        if not (units.any() or self.watched_sets):
            batch.joint = {}
            return self.solve_alone(batch, start, order, ceiling, offers, limits)
        rows, total, done = self._network_rows(offers, limits, self.watched_sets), 0.0, 0
        for day in dict.fromkeys(batch.day[order].tolist()):
            self.solve_alone(batch, start, hours := batch.hours_of(day), None, offers, limits)
            batch.joint.pop(day, None)
            if self._may_change(batch, hours, rows):
                self.days.solve(batch, day, offers, rows, units)
            total, done = total + batch.weight[hours].clip(min=1e-300) @ batch.answers.cost[hours], done + len(hours)
            if ceiling is not None and total > ceiling[done - 1]:
                return False
        return True

    def solve_alone(
        self, batch: Batch, start: Batch, order: Ints, ceiling: Floats | None, offers: Offers, limits: Limits
    ) -> bool:
        """Each snapshot by itself, within `batch.demands`."""
        ceiling = np.full(len(order), np.inf) if ceiling is None else ceiling
        while True:
            self._rows = max(self._rows, start.bases.row.shape[1], batch.bases.row.shape[1])
            batch.widen(self._rows)
            problem = self.network.factors, limits, offers, batch.demands, self._workspace(offers, limits)
            solved = dispatch_all(*problem, order, batch.weight, ceiling, start.bases, batch.bases, batch.answers)
            self.network.charge()
            effort.spend(3e-5)
            self.lps += solved
            if not solved or batch.answers.status[order[solved - 1]] != TOO_MANY_ROWS:
                return solved == len(order)
            self._rows += self._rows // 2

    def screen(self, batch: Batch, solving: bool = True) -> Ints:
        """The snapshots whose dispatch fails an outage that was not watched. From now on it is."""
        network, failed, solved = self.network, set(), np.flatnonzero(batch.answers.status == SOLVED)
        outages, known = np.flatnonzero(self._screened & (network.circuits > 0)), network.limits
        for state in solved.tolist() if len(outages) else ():
            if solving and network.limits is not known and batch.days is None:
                self.solve(batch, order=np.array([state]))  # what other snapshots have taught saves this one a sweep
            before = network.limits
            network.overloads_mw(self.injection_mw(batch, state), outages, watch=True)
            if network.limits is not before:
                failed.add(state)
        if len(solved) and (others := [at for at in range(len(self._sets)) if at not in self.watched_sets]):
            rows = self._network_rows(self.controls.offers, network.limits, others)
            broken, _ = rows.broken(batch.demands.fixed_mw[solved], batch.answers.output_mw[solved])
            self.watched_sets += sorted({others[view - 1] for _, view, _ in broken if view})
            failed |= {int(solved[state]) for state, view, _ in broken if view}
        return np.array(sorted(failed), np.int64)

    def settle(self, batch: Batch) -> None:
        """Solve until each dispatch survives every outage."""
        self.solve(batch)
        while len(failed := self.screen(batch)):
            self.solve(batch, order=failed if batch.days is None else None)

    def operated(self, plan: Plan, states: Ints) -> Batch:
        """Some snapshots of one period, settled."""
        self.set_plan(plan[self.study.timeline.period[states[0]]])
        self.settle(batch := self.batch(states))
        return batch

    def injection_mw(self, batch: Batch, state: int) -> Floats:
        offers, fixed_mw = self.controls.offers, batch.demands.fixed_mw[state]
        given = offers.gain * batch.answers.output_mw[state, :, None]
        return fixed_mw + totals(offers.bus.ravel(), given.ravel(), len(fixed_mw))

    def claims(self, batch: Batch) -> Claims:
        limits, (state, row, dual), controls = self.network.limits, batch.duals(), self.controls
        output_mw, shed_mw = batch.answers.output_mw, np.zeros(batch.answers.price.shape)
        shed_mw[:, controls.loads] = output_mw[:, controls.shedding]
        outaged = np.where(row < len(self.network.circuits), -1, limits.outaged[row].astype(np.int64))
        price, monitored = batch.answers.price[:, self.network.number], limits.monitored[row].astype(np.int64)
        generation_mw, link_mw = output_mw[:, controls.plants], output_mw[:, controls.links]
        return Claims(generation_mw, shed_mw, link_mw, price, state, monitored, outaged, dual)

    def faults_mw(self, batch: Batch) -> Floats:
        """What each snapshot sheds or spills that the study does not allow; inf where nothing helps."""
        first = (self.controls.shedding if self.study.shed_cost is None else self.controls.spilling).start
        return np.where(batch.answers.status == SOLVED, np.abs(batch.answers.output_mw[:, first:]).sum(axis=1), np.inf)

    def _network_rows(self, offers: Offers, limits: Limits, sets: list[int]) -> NetworkRows:
        circuits = self.network.circuits
        left = [np.maximum(circuits - np.bincount(self._sets[at], minlength=len(circuits)), 0) for at in sets]
        return NetworkRows(self.network, limits, offers, left)

    def _may_change(self, batch: Batch, hours: Ints, rows: NetworkRows) -> bool:
        """Not if the snapshots, each solved alone, survive the outage sets and leave storage nothing to gain."""
        answers, storing = batch.answers, self.units[self.controls.stores].any()
        if (answers.status[hours] != SOLVED).any():
            return bool(storing)
        if storing and (self.study.economic or np.abs(answers.output_mw[hours, self.controls.shedding.start :]).any()):
            return True
        return rows.views > 1 and bool(rows.broken(batch.demands.fixed_mw[hours], answers.output_mw[hours])[0])

    def _workspace(self, offers: Offers, limits: Limits) -> Workspace:
        """Only the part that is used takes memory."""
        space, rows, controls, buses = self._space, self._rows, len(offers.cost), len(self.network.number)
        if space is None or len(space.inverse) < rows or len(space.live) != controls:
            arrays: Any = [(3 * rows + 2 * PIVOTS_BETWEEN_INVERSIONS, buses), 1, (rows, rows), (rows, rows)]
            arrays += [(6, controls), controls, controls, controls, (4, rows), (2, rows), (2, buses)]
            kinds = float, int, float, float, float, int, float, int, float, int, float
            space = Workspace._make([*map(np.zeros, arrays, kinds), np.zeros(len(self.network.circuits))])
        if more := buses + len(limits.lodf) + 1 - len(space.slot):
            space = space._replace(slot=np.concatenate([space.slot[:-1], np.full(more, -1), space.slot[-1:]]))
        self._space = space
        return space
