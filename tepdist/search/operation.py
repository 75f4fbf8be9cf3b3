"""Operate plans in one scenario, through all of its outages, with as few LPs as will do."""

import math
from typing import NamedTuple

import numpy as np

from tepdist.models.elastic import ElasticLP, ElasticSolution
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import OperatingState, Outage
from tepdist.problem.study import Study
from tepdist.search.flows import SLACK_MW, Grid, Network
from tepdist.search.screens import AngleScreen, CutScreen, Screen

RENTED_MW = 1e-5
"""Less than this is rounding."""

SCREENED_AT_ONCE = 256
"""Outages in one dense block, which keeps memory linear in the network."""


class Trial(NamedTuple):
    """How a plan fared: the operation that decided it, after `outage`, and that of the intact network if it holds."""

    charge: float  # for shedding; inf where the plan rents or cannot be operated
    operation: ElasticSolution | None
    outage: Outage | None = None
    intact: ElasticSolution | None = None
    firm: bool = False  # the intact network's dispatch is known to survive every outage


class Operator:
    """Holds one scenario's warm LPs, and remembers which outages have given trouble."""

    def __init__(self, study: Study, state: OperatingState, grid: Grid, rents: Floats) -> None:
        self.study, self.state, self.lps = study, state, 0
        self.screen: Screen = (AngleScreen if study.exact else CutScreen)(study, state, grid)
        self._grid = grid
        self._test_rents = rents if state.shed_price is None else None
        self._lp = ElasticLP(study, state)
        self._outages = list(study.outages)  # those that last failed come first
        self._watched: list[Outage] = []  # preventive: the outages in the LP
        self._survived: dict[Outage, Floats] = {}  # the injections that last served all load after each
        self._turn = 0
        self._suspect: Outage | None = None

    def rent(self, new: Ints, rents: Floats) -> Trial:
        """Operate the plan in each state until one rents capacity."""
        if self.state.shed_price is None:
            self._test_rents = rents  # any rents tell whether a plan holds, and these keep the basis optimal
        return self._attempt(new, rents, math.inf, self._suspect)

    def test(self, new: Ints, most_charge: float = math.inf, first: Outage | None = None) -> Trial:
        """Operate the plan in each state, beginning with `first`, until one fails or is charged `most_charge`."""
        return self._attempt(new, self._test_rents, most_charge, first)

    def worst_outage(self, new: Ints, intact: ElasticSolution) -> Outage | None:
        """The outage that overloads the plan most under this dispatch, if any does. For the DC model."""
        if not (outages := self._applying(new)):
            return None
        overload = _overloads(Network(self._grid, self.study.existing + new), outages, intact.injection_mw[:, None])
        return outages[int(overload.argmax())] if overload.max() > SLACK_MW else None

    def _attempt(self, new: Ints, rents: Floats | None, most_charge: float, first: Outage | None) -> Trial:
        if self.study.preventive and self._outages:
            return self._attempt_preventive(new, rents, most_charge)
        self._suspect = None
        worst = Trial(-math.inf, None)
        for outage in (first, None) if first and _applies(first, new) else (None,):
            trial = self._solve(new, rents, outage)
            if trial.charge >= most_charge:
                return trial
            worst = max(worst, trial, key=lambda trial: trial.charge)
        intact = trial.operation
        assert intact is not None
        doubtful, firm = self._doubtful(new, intact) if self._outages else ([], True)
        for outage in doubtful:
            trial = self._solve(new, rents, outage)
            if trial.charge >= most_charge:
                self._outages.insert(0, self._outages.pop(self._outages.index(outage)))
                return trial
            worst = max(worst, trial, key=lambda trial: trial.charge)
        return worst._replace(intact=intact, firm=firm)

    def _solve(self, new: Ints, rents: Floats | None, outage: Outage | None) -> Trial:
        trial = self._judge(self._lp.solve(new, rents, (outage,)), outage)
        if outage and trial.charge == math.inf:
            self._suspect = outage
        elif outage and trial.operation and not trial.charge and self.study.exact:
            self._survived[outage] = trial.operation.injection_mw
        return trial

    def _judge(self, operation: ElasticSolution | None, outage: Outage | None) -> Trial:
        self.lps += 1
        if operation is None or (operation.value > 0 and operation.elastic_mw.max(initial=0) > RENTED_MW):
            return Trial(math.inf, operation, outage)
        return Trial(operation.value if self.state.shed_price else 0.0, operation, outage)

    def _applying(self, new: Ints) -> list[Outage]:
        return [outage for outage in self._outages if _applies(outage, new)]

    def _doubtful(self, new: Ints, intact: ElasticSolution) -> tuple[list[Outage], bool]:
        """The outages that no known dispatch survives, worst first, and whether the intact one survives them all."""
        outages = self._applying(new)
        if not self.study.exact:
            return outages, False
        network = Network(self._grid, self.study.existing + new)
        overload = _overloads(network, outages, intact.injection_mw[:, None])
        firm = bool(overload.max(initial=0) <= SLACK_MW)
        again = [k for k in np.flatnonzero(overload > SLACK_MW).tolist() if outages[k] in self._survived]
        if again:
            known = [outages[k] for k in again]
            dispatches = np.array([self._survived[outage] for outage in known]).T
            overload[again] = np.minimum(overload[again], _overloads(network, known, dispatches))
        return [outages[k] for k in np.argsort(-overload).tolist() if overload[k] > SLACK_MW], firm

    def _attempt_preventive(self, new: Ints, rents: Floats | None, most_charge: float) -> Trial:
        """One LP holds the intact network and the outages that have bound; others join it when they overload."""
        outages = self._applying(new)
        if not self.study.exact:
            self._watched = outages  # without the voltage law, flows after an outage need an LP anyway
        joined: set[Outage] = set()
        while True:
            if len(self._watched) >= len(self._lp.networks):
                self._lp = ElasticLP(self.study, self.state, 1 + max(2, math.ceil(1.5 * len(self._watched))))
            spare = len(self._lp.networks) - len(self._watched)
            trial = self._judge(self._lp.solve(new, rents, [None] * spare + self._watched), None)
            if trial.charge >= most_charge or trial.operation is None:
                return trial
            others = [outage for outage in outages if outage not in self._watched]
            overload = np.zeros(0)
            if others:
                network = Network(self._grid, self.study.existing + new)
                overload = _overloads(network, others, trial.operation.injection_mw[:, None])
            if overload.max(initial=0) <= SLACK_MW:
                return trial._replace(intact=trial.operation, firm=self.study.exact)
            worst = others[int(overload.argmax())]
            if spare == 1 and len(joined) < len(self._watched):  # replace, in turn, those that joined for other plans
                while self._watched[self._turn % len(self._watched)] in joined:
                    self._turn += 1
                self._watched[self._turn % len(self._watched)] = worst
                self._turn += 1
            else:
                self._watched.append(worst)
            joined.add(worst)


def _applies(outage: Outage, new: Ints) -> bool:
    return not outage.new or new[outage.corridor] > 0


def _overloads(network: Network, outages: list[Outage], injection_mw: Floats) -> Floats:
    """The worst overload after each outage, under one column of injections or under a column of its own."""
    corridors, overload = np.array([outage.corridor for outage in outages], int), np.zeros(len(outages))
    for start in range(0, len(outages), SCREENED_AT_ONCE):
        block = slice(start, start + SCREENED_AT_ONCE)
        injections = injection_mw[:, block] if injection_mw.shape[1] > 1 else injection_mw
        transfers = network.transfers(corridors[block])
        overload[block] = network.overload_without(corridors[block], transfers, injections, True)
    return overload
