"""Operation in the DC model: one factorisation serves every state and outage, and only what binds is solved for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from tepdist.network.limits import Limits
from tepdist.network.network import OVERLOAD_MW, Network
from tepdist.operation.certificates import Certificates, costs_without
from tepdist.operation.controls import StateControls
from tepdist.operation.interface import Mender, Operated, Operation, Service
from tepdist.operation.redispatch import HOLDS, ISLANDED, OVERLOADED, PARTLY_HOLDS, UNDECIDED, Marks, Prices, redispatch
from tepdist.operation.tableau import Tableau, empty_tableau
from tepdist.problem import effort
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.states import Hints
from tepdist.problem.study import Study

SURE_MW = 1e-3
"""A refutation by less than this may be rounding."""

MOST_CELLS = 30_000_000
MOST_RESTARTS = 3
NO_ROWS = np.zeros(0, np.int64), np.zeros(0)


@dataclass(frozen=True)
class DispatchParameters:
    exact: Prices = Prices(1e-7, 0.0, 0.0, 1.0, 1e4, 1e-6)  # noqa: RUF009
    local: Prices = Prices(1e-4, 1e-3, 2e-3, 1.0, 1e4, 1.05e-3)  # noqa: RUF009
    """Far generators stay put, and flows keep off their limits."""
    priced: Prices = Prices(1e-9, 0.0, 0.0, 1e4, 1e7, 1e-8)  # noqa: RUF009
    focus: int = 16  # broken limits that are mended at a time
    patience: int = 2  # rounds in which a repair learns more of an overload
    remembered_controls: int = 100  # with more, an outage's last dispatch is a worse start than the intact one


class Redispatch(NamedTuple):
    """One solve of one state, intact or after an outage. If it failed, it is what a `Mender` is given."""

    status: int
    controls: StateControls
    limits: Limits
    output_mw: Floats
    marks: Marks
    rows: Ints  # those with a dual
    duals: Floats
    outage: int | None = None


class DcOperation(Operation):
    def __init__(self, study: Study, parameters: DispatchParameters | None = None) -> None:
        super().__init__(study)
        self.parameters, self.network = parameters or DispatchParameters(), Network(study)
        self.screened = study.case.corridors.outage & (study.security != "none") & ~self.presolved.settled
        if study.preventive:  # a bridge's outage bears on no other corridor, so one row says it all
            bridges = self.presolved.bridges.corridor[self.screened[self.presolved.bridges.corridor]]
            self.network.watch(bridges, bridges)
            self.screened[bridges] = False
        self._secure = bool(self.screened.any())

        self.controls = [StateControls(study, state, self.network, self.presolved.bridges) for state in study.states]
        corridors, buses = len(study.case.corridors), len(study.case.buses)
        self.certificates = [Certificates.none(corridors) for _ in self.periods]
        self._even, self._workspace = np.ones(corridors), lru_cache(4)(partial(_workspace, buses))
        self.typical_elastic_price = float(np.median(self.elastic_price))
        self._last_output = [controls.first_output for controls in self.controls]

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
        self.network.set_circuits(self.study.existing + new)
        controls, after = self.controls[state], dict(like.after) if like else {}
        output = like.intact if like else self._last_output[state]
        while True:
            solved = self._settle(controls, output, None, mend, served=like is not None)
            output, cost = solved.output_mw, controls.cost(solved.output_mw)
            if solved.status != HOLDS or cost >= ceiling or self.study.preventive or not self._secure:
                break
            before = new.sum()
            solved, cost = self._survive(solved, after, ceiling, mend)
            if solved.status != HOLDS or cost >= ceiling or new.sum() == before:
                break
        if solved.status == HOLDS and cost < ceiling:
            self._last_output[state] = output
            return Service(cost, output, after)
        if dropped is not None:
            period = self.study.states[state].period
            self.certificates[period].keep(dropped, state, solved.outage, solved.rows, solved.duals)
        return None

    def needed(self, period: int, new: Ints, drops: Ints, services: Sequence[Service]) -> Flags:
        network, certificates, needed = self.network, self.certificates[period], np.zeros(len(drops), bool)
        network.set_circuits(self.study.existing + new)
        states, lost = certificates.state[drops], certificates.outage[drops] >= 0
        for state in self.periods[period]:
            controls = self.controls[state]
            kinds = [(False, network.limits, controls.intact), (True, network.emergency_limits, controls.after_outage)]
            for after_outage, limits, costs in kinds[: 1 + (self.study.security == "n-1")]:
                if len(asked := np.flatnonzero((states == state) & (lost == after_outage))):
                    least = np.empty(len(asked))
                    costs_without(network.factors, limits, costs, certificates, drops[asked], least)
                    network.charge()
                    if controls.unit:
                        worth = services[state].cost + self.study.price[period, drops[asked]]
                        needed[asked] = least * controls.unit + controls.fixed_cost > worth
                    else:
                        needed[asked] = least > SURE_MW
        return needed

    def prices(self, state: int, new: Ints, service: Service) -> Floats:
        network, controls = self.network, self.controls[state]
        network.set_circuits(self.study.existing + new)
        solved, limits = self.dispatch(controls, service.intact), network.limits
        balance = solved.rows >= len(limits.lodf)
        rows, duals, at_reference = solved.rows[~balance], solved.duals[~balance], np.zeros(len(network.number))
        at_reference[solved.rows[balance] - len(limits.lodf)] = solved.duals[balance]
        corridors = np.concatenate([limits.monitored[rows], limits.outaged[rows]], dtype=np.int64)
        congestion = network.ptdf(corridors, np.concatenate([duals, duals * limits.lodf[rows]]))
        return -controls.unit * (congestion + at_reference[network.islands])[network.number]

    def hints(self, operated: Operated) -> Hints:
        return {
            (state, outage): controls.dispatch(output)
            for state, (controls, service) in enumerate(zip(self.controls, operated.services, strict=True))
            for outage, output in ((None, service.intact), *service.after.items())
        }

    def dispatch(
        self,
        controls: StateControls,
        output_mw: Floats,
        outage: int | None = None,
        elastic_price: Floats | None = None,
        marks: Marks | None = None,
        focus: int | None = None,
        patience: int = 0,
        factor: Floats | None = None,
    ) -> Redispatch:
        """One solve on the network as it stands, from which an outage has already taken its circuit.

        With `elastic_price`, a corridor is overloaded where that is cheaper than any other remedy.
        """
        network, parameters, factor = self.network, self.parameters, self._even if factor is None else factor
        prices = parameters.priced if controls.unit else parameters.local if self.local else parameters.exact
        if elastic_price is not None:
            factor = elastic_price
            if controls.unit:
                overload = min(max(self.typical_elastic_price / controls.unit, 1e-4), prices.overload)
                prices = prices._replace(overload=overload, imbalance=20 * overload)
        limits = network.limits if outage is None else network.emergency_limits
        costs = controls.intact if outage is None else controls.after_outage
        focus = (
            0 if controls.unit else parameters.focus if focus is None else focus
        )  # with costs, a solve cannot go on from another's end
        terms = prices, factor, focus, patience if elastic_price is None else parameters.patience
        tableau, dual_rows, dual_values = self._workspace(len(output_mw))
        while True:
            moved_mw, marked = output_mw.copy(), np.zeros(len(limits.lodf), np.int8) if marks is None else marks.copy()
            status, count = redispatch(
                *(network.factors, limits, costs, tableau, *terms),
                *(moved_mw, marked, dual_rows, dual_values),
            )
            self.lps += 1
            network.charge()
            rows, duals = (dual_rows[:count].copy(), dual_values[:count].copy()) if count else NO_ROWS
            if status != ISLANDED or not len(costs.feeder) or not (rows < len(limits.lodf)).any():
                return Redispatch(status, controls, limits, moved_mw, marked, rows, duals, outage)
            # Feeders, which as bounds cannot be overloaded, may be all that keeps an island from balancing.
            costs = costs._replace(feeder=costs.feeder[:0], feeding=costs.feeding[:0])

    def overloads_mw(
        self, controls: StateControls, output_mw: Floats, freed: Flags | None = None
    ) -> tuple[Ints, Floats]:
        """The outages in scope and the worst overload after each. Under preventive security, overloads are watched.

        The overloads of `freed` corridors are left out.
        """
        if self.scope is None:
            outages = np.flatnonzero(self.screened & (self.network.circuits > 0))
        else:
            outages = self.scope[self.screened[self.scope] & (self.network.circuits[self.scope] > 0)]
        effort.spend(2e-5)
        injection_mw = controls.injection_mw(output_mw)
        return outages, self.network.overloads_mw(injection_mw, outages, self.study.preventive, freed)

    def _settle(
        self, controls: StateControls, output_mw: Floats, outage: int | None, mend: Mender | None, served: bool
    ) -> Redispatch:
        """Solve one state until it holds or cannot be mended. `output_mw` has `served` a like plan, or is a guess."""
        network, restarts, elastic_price = self.network, 0, None
        while True:
            if mend is not None:
                if served and mend.holds_dispatch:
                    limits = network.limits if outage is None else network.emergency_limits
                    held = Redispatch(HOLDS, controls, limits, output_mw, np.zeros(len(limits.lodf), np.int8), *NO_ROWS)
                    if not mend(held) and mend.spent:
                        return held._replace(status=OVERLOADED)
                elastic_price = mend.elastic_price
            solved, served = self.dispatch(controls, output_mw, outage, elastic_price), False
            if solved.status == HOLDS:
                if outage is not None or not (self._secure and self.study.preventive):
                    return solved
                self.overloads_mw(controls, solved.output_mw)
                if network.limits is solved.limits:
                    return solved
                output_mw, served = solved.output_mw, True
            elif solved.status == PARTLY_HOLDS or (solved.status == UNDECIDED and restarts < MOST_RESTARTS):
                output_mw, restarts = solved.output_mw, restarts + (solved.status == UNDECIDED)
            elif mend is None or mend.spent:
                return solved
            elif not mend(solved):
                if mend.spent or not controls.unit:
                    return solved
                mend = elastic_price = None  # what cannot be built must be paid for

    def _survive(
        self, intact: Redispatch, after: dict[int, Floats], ceiling: float, mend: Mender | None
    ) -> tuple[Redispatch, float]:
        """Corrective security: the costliest or first failing solve among the outages, and the state's cost with it."""
        controls, worst = intact.controls, intact
        cost = most = controls.cost(intact.output_mw)
        cost -= controls.shedding_cost(intact.output_mw)
        outages, overload_mw = self.overloads_mw(controls, intact.output_mw)
        doubtful = np.flatnonzero(overload_mw > OVERLOAD_MW)
        known = after.copy() if len(intact.output_mw) <= self.parameters.remembered_controls else {}
        if self.scope is None:
            after.clear()
        for outage in outages[doubtful[np.argsort(-overload_mw[doubtful], kind="stable")]].tolist():
            with self.network.without(outage):
                served = outage in known or not len(intact.output_mw)
                solved = self._settle(controls, known.get(outage, intact.output_mw), outage, mend, served)
            if solved.status != HOLDS:
                return solved, math.inf
            after[outage] = solved.output_mw
            if (total := cost + controls.shedding_cost(solved.output_mw)) > most:
                worst, most = solved, total
                if most >= ceiling:
                    break
        return worst, most


def _workspace(buses: int, controls: int) -> tuple[Tableau, Ints, Floats]:
    """A tableau, and room for its duals. Only the part that a solve uses takes memory."""
    tableau = empty_tableau(controls, min(controls + buses + 200, MOST_CELLS // (controls + 1000)))
    return tableau, np.empty(len(tableau.label), np.int64), np.empty(len(tableau.label))
