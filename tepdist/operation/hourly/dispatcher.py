"""A study's generators, shedding and DC links as offers, and batches of its snapshots to be dispatched."""

import math
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from tepdist.network.bridges import bridges_of
from tepdist.network.limits import Limits
from tepdist.network.network import Network
from tepdist.operation.hourly.simplex import (
    PIVOTS_BETWEEN_INVERSIONS,
    SOLVED,
    TOO_MANY_ROWS,
    Answers,
    Bases,
    Demands,
    Offers,
    Workspace,
    dispatch_all,
)
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints, Plan, totals
from tepdist.problem.states import Claims
from tepdist.problem.study import Study

PERTURBATION = 1e-9
"""Of the typical cost, the most that is added to a control's, so that no two are alike and the simplex cannot cycle."""

PENALTY = 1e3
"""Where power may not be shed or spilt, a search lets it be at this times the dearest offer."""

FIRST_ROWS = 24


class Duals(NamedTuple):
    """Those of a batch's limits on flows, one entry for each."""

    state: Ints  # a position in the batch
    row: Ints
    value: Floats


class Batch:
    """Some snapshots of one period, with the basis and the answer that each last had."""

    def __init__(self, demands: Demands, weight: Floats, corridors: int) -> None:
        (count, controls), buses = demands.least_mw.shape, demands.fixed_mw.shape[1]
        self.demands, self.weight, self.every = demands, weight, np.arange(count)
        whole, real = np.zeros((count, FIRST_ROWS), np.int64), np.zeros((count, FIRST_ROWS))
        self.bases = Bases(np.zeros(count, np.int64), whole, real, whole.copy())
        arrays = (np.zeros((count, width)) for width in (FIRST_ROWS, controls, buses, corridors))
        self.answers = Answers(np.zeros(count, np.int64), np.zeros(count), *arrays)

    @property
    def cost(self) -> float:
        return float(self.weight @ self.answers.cost) if (self.answers.status == SOLVED).all() else math.inf

    def twin(self) -> "Batch":
        other = copy(self)
        other.bases, other.answers = (type(part)._make(map(np.copy, part)) for part in (self.bases, self.answers))  # type: ignore[assignment]
        return other

    def part(self, snapshots: slice) -> "Batch":
        """A view of its bases and answers."""
        other = copy(self)
        other.bases = Bases._make(array[snapshots] for array in self.bases)
        other.answers = Answers._make(array[snapshots] for array in self.answers)
        return other

    def duals(self) -> Duals:
        bases = self.bases
        state, place = np.nonzero((np.arange(bases.row.shape[1]) < bases.size[:, None]) & (bases.row >= 0))
        return Duals(state, bases.row[state, place], self.answers.dual[state, place])

    def widen(self, rows: int) -> None:
        if (more := rows - self.bases.row.shape[1]) > 0:
            wide: list[Any] = [np.pad(array, ((0, 0), (0, more))) for array in (*self.bases[1:], self.answers.dual)]
            self.bases, self.answers = Bases(self.bases.size, *wide[:-1]), self.answers._replace(dual=wide[-1])


class Dispatcher:
    """Buses are numbered as in the network's factors. The controls are generators, DC links, shedding and spilling.

    If `lenient`, what the study does not allow to be shed or spilt may be, at a penalty, so that a plan which fails
    has prices too. With `secure`, the dispatch survives the outages that `screen` has found to matter.
    """

    def __init__(self, study: Study, lenient: bool = False, secure: bool = False) -> None:
        self.study, self.network = study, Network(study)
        plants, links, corridors = study.timeline.plants, study.case.links, study.case.corridors
        number, forecasts = self.network.number, study.case.scenarios or (study.case.buses,)
        loads = np.array([forecast.load_mw for forecast in forecasts])
        shunts = study.case.buses.shunt_mw is not None and study.case.buses.shunt_mw != 0
        self._loads = np.flatnonzero(((loads > 0).any(axis=0) | shunts) & (lenient or study.shed_cost is not None))
        forced = (loads < 0).any(axis=0) | (totals(plants.bus, plants.gen_min_mw > 0, len(number)) > 0)
        self._spills = np.flatnonzero(forced & lenient)
        self._kinds = np.cumsum([len(plants), len(links), len(self._loads)])

        costs = np.abs(np.append(plants.cost_per_mwh, study.shed_cost or 0.0))
        typical = float(np.median(costs[costs > 0])) if costs.any() else 1.0
        self.penalty = PENALTY * (costs.max() or typical)
        shedding = np.full(len(self._loads), self.penalty if study.shed_cost is None else study.shed_cost)
        cost = np.concatenate([plants.cost_per_mwh, 0 * links.min_mw, shedding, 0 * self._spills - self.penalty])
        self.exact_cost, self._typical = cost, typical
        cost = cost + self.nudges(len(cost)) * np.maximum(np.abs(cost) / typical, 1)
        bus = number[np.concatenate([plants.bus, links.to_bus, self._loads, self._spills])][:, None].repeat(2, axis=1)
        gain, linked = np.tile([1.0, 0.0], (len(cost), 1)), slice(*self._kinds[:2])
        bus[linked, 1], gain[linked, 0], gain[linked, 1] = number[links.from_bus], 1 - links.loss_fraction, -1
        self.offers = Offers(bus.astype(np.uint32), gain, cost, np.zeros((0, 2)), np.full(len(cost), -1))
        self._loss_mw = totals(links.to_bus, links.loss_mw, len(number))
        self._order = np.argsort(number)

        self._screened = corridors.outage & secure
        if secure:  # a bridge's outage bears on no other corridor, so one row says it all
            possible = np.flatnonzero((study.existing > 0) | (study.upper > 0))
            bridges = bridges_of(len(number), corridors.from_bus, corridors.to_bus, possible).corridor
            self.network.watch(bridges[self._screened[bridges]], bridges[self._screened[bridges]])
            self._screened[bridges] = False
        self._space: Workspace | None = None
        self._rows, self.lps = FIRST_ROWS, 0

    def nudges(self, count: int) -> Floats:
        return PERTURBATION * self._typical * (np.arange(1, count + 1) * 0.618034 % 1)

    def demands(self, states: Ints) -> Demands:
        load_mw, least, most = self.study.timeline.conditions(states)
        links, each, plants = self.study.case.links, np.ones((len(states), 1)), self.study.timeline.plants
        sheddable, spillable = np.maximum(load_mw[:, self._loads], 0), np.minimum(load_mw[:, self._spills], 0)
        for column, bus in enumerate(self._spills.tolist()):
            spillable[:, column] -= np.maximum(least[:, plants.bus == bus], 0).sum(axis=1)
        effort.spend(1e-4 + 1e-8 * (load_mw.size + 3 * most.size))
        parts = (
            np.hstack([least, each * links.min_mw, 0 * sheddable, spillable]),
            np.hstack([most, each * links.max_mw, sheddable, 0 * spillable]),
            (-load_mw - self._loss_mw)[:, self._order],
        )
        return Demands(*map(np.ascontiguousarray, parts))

    def batch(self, states: Ints, weight: Floats | None = None) -> Batch:
        weight = self.study.timeline.weight[states] if weight is None else weight
        return Batch(self.demands(states), weight, len(self.network.circuits))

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
        """Dispatch a batch's snapshots in this `order`, from the bases of `start`, on the network as it stands.

        False if it gave up, because the weighted cost up to some place in the order passed `ceiling` there.
        """
        start, order = start or batch, batch.every if order is None else order
        offers, limits = offers or self.offers, limits or self.network.limits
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
        network, failed = self.network, []
        outages, known = np.flatnonzero(self._screened & (network.circuits > 0)), network.limits
        for state in np.flatnonzero(batch.answers.status == SOLVED).tolist() if len(outages) else ():
            if solving and network.limits is not known:  # what other snapshots have taught saves this one a sweep
                self.solve(batch, order=np.array([state]))
            before, given = network.limits, self.offers.gain * batch.answers.output_mw[state, :, None]
            injection_mw = batch.demands.fixed_mw[state] + totals(
                self.offers.bus.ravel(), given.ravel(), len(self._order)
            )
            network.overloads_mw(injection_mw, outages, watch=True)
            if network.limits is not before:
                failed.append(state)
        return np.array(failed, np.int64)

    def settle(self, batch: Batch) -> None:
        """Solve until each dispatch survives every outage."""
        self.solve(batch)
        while len(failed := self.screen(batch)):
            self.solve(batch, order=failed)

    def operated(self, plan: Plan, states: Ints) -> Batch:
        """Some snapshots of one period, settled."""
        self.set_circuits(self.study.existing + plan[self.study.timeline.period[states[0]]])
        self.settle(batch := self.batch(states))
        return batch

    def claims(self, batch: Batch) -> Claims:
        limits, (state, row, dual) = self.network.limits, batch.duals()
        generation_mw, link_mw, shedding_mw, _ = np.split(batch.answers.output_mw, self._kinds, axis=1)
        shed_mw = np.zeros(batch.answers.price.shape)
        shed_mw[:, self._loads] = shedding_mw
        outaged = np.where(row < len(self.network.circuits), -1, limits.outaged[row].astype(np.int64))
        price, monitored = batch.answers.price[:, self.network.number], limits.monitored[row].astype(np.int64)
        return Claims(generation_mw, shed_mw, link_mw, price, state, monitored, outaged, dual)

    def faults_mw(self, batch: Batch) -> Floats:
        """What each snapshot sheds or spills that the study does not allow; inf where nothing helps."""
        first = self._kinds[1 if self.study.shed_cost is None else 2]
        return np.where(batch.answers.status == SOLVED, np.abs(batch.answers.output_mw[:, first:]).sum(axis=1), np.inf)

    def _workspace(self, offers: Offers, limits: Limits) -> Workspace:
        """Only the part that is used takes memory."""
        space, rows, controls, buses = self._space, self._rows, len(offers.cost), len(self._order)
        if space is None or len(space.inverse) < rows or len(space.live) != controls:
            arrays: Any = [(3 * rows + 2 * PIVOTS_BETWEEN_INVERSIONS, buses), 1, (rows, rows), (rows, rows)]
            arrays += [(6, controls), controls, controls, controls, (4, rows), (2, rows), (2, buses)]
            kinds = float, int, float, float, float, int, float, int, float, int, float
            space = Workspace._make([*map(np.zeros, arrays, kinds), np.zeros(len(self.network.circuits))])
        if more := buses + len(limits.lodf) + 1 - len(space.slot):
            space = space._replace(slot=np.concatenate([space.slot[:-1], np.full(more, -1), space.slot[-1:]]))
        self._space = space
        return space
