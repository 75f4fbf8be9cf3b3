"""Judge every circuit of a plan at once, so that few drops need an LP.

A drop passes when the present operation still fits. It fails when the duals that refuted it last time still do.
"""

from typing import Protocol

import numpy as np

from tepdist.models.elastic import ElasticSolution
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.states import OperatingState, Outage
from tepdist.problem.study import Study
from tepdist.search.flows import BRIDGE, SLACK_MW, Grid, Network

SURE_MW = 1e-2
"""A refutation by less than this may be rounding, and is left to the LP."""


class Screen(Protocol):
    def judge(self, new: Ints, drops: Ints, operation: ElasticSolution) -> tuple[Flags, Floats]:
        """For one circuit less on each of `drops`: whether `operation` fits, and the least MW sure to be unserved."""

    def remember(self, drop: int, new: Ints, outage: Outage | None, refutation: ElasticSolution) -> None:
        """Keep the duals that showed `new`, a plan just after this drop, to fail."""


class CutScreen:
    """For the transport and hybrid models, which are linear in the plan, so that duals give a cut."""

    def __init__(self, study: Study, state: OperatingState, grid: Grid) -> None:
        self._least, self._most = grid.limits[False]
        self._fixed = study.existing * (study.model == "transport")
        self._shed_price = state.shed_price or 0.0
        self._cuts: dict[int, tuple[Floats, float]] = {}

    def judge(self, new: Ints, drops: Ints, operation: ElasticSolution) -> tuple[Flags, Floats]:
        flow, left = operation.free_flow_mw[drops], (self._fixed + new)[drops] - 1
        fits = (flow <= left * self._most[drops] + SLACK_MW) & (flow >= left * self._least[drops] - SLACK_MW)
        unserved = np.zeros(len(drops))
        for position, drop in enumerate(drops.tolist()):
            if drop in self._cuts:
                relief, need = self._cuts[drop]
                unserved[position] = need - relief @ new + relief[drop]
        return fits, unserved

    def remember(self, drop: int, new: Ints, outage: Outage | None, refutation: ElasticSolution) -> None:
        scale = max(float(np.ptp(refutation.bus_price)), self._shed_price)
        if scale > 0 and len(refutation.lp.networks) == 1:
            congestion = refutation.congestion / scale
            relief = np.maximum(congestion * self._most, congestion * self._least)
            self._cuts[drop] = relief, refutation.value / scale + float(relief @ new)


class Dispatches:
    """All the dispatches that balance every island."""

    def __init__(self, state: OperatingState, island: Ints) -> None:
        room = state.gen_max_mw - state.gen_min_mw
        self._generators = np.flatnonzero(room)
        self._room, self._island = room[self._generators], island[self._generators, None]
        self._least_injection = state.gen_min_mw - state.load_mw
        need, available = np.bincount(island, -self._least_injection), np.bincount(island, room)
        self.short = bool((need > available + SLACK_MW).any())
        self._filled_at = (available.cumsum() - available + need)[np.sort(self._island, axis=0)]

    def least(self, sensitivity: Floats) -> Floats:
        """The least that each column times the injections can be: in each island, fill generators in merit order."""
        merit = sensitivity[self._generators]
        order = (merit + self._island * (1 + 2 * np.abs(merit).max(initial=0))).argsort(axis=0)
        room = self._room[order]
        output = np.minimum(np.maximum(self._filled_at - room.cumsum(axis=0) + room, 0), room)
        return self._least_injection @ sensitivity + (output * merit[order, np.arange(order.shape[1])]).sum(axis=0)


class AngleScreen:
    """For the DC model. Any weighted sum of flows has a limit, and a least value over all dispatches.

    Weights are the duals of an earlier LP, but the sum is taken on the present network, so the test is exact.
    """

    def __init__(self, study: Study, state: OperatingState, grid: Grid) -> None:
        self._study, self._grid = study, grid
        self._state = state
        spare = state.gen_max_mw.sum() - state.load_mw.sum()
        self._refutes = not len(study.case.links) and spare > -SLACK_MW
        # With one possible dispatch and nothing else to vary, a drop that does not fit fails.
        self._decisive = self._refutes and spare < SLACK_MW and state.shed_price is None and not study.outages
        self._weights: dict[int, tuple[Ints, Floats]] = {}
        self._outage = np.full(len(study.case.corridors), -1)

    def judge(self, new: Ints, drops: Ints, operation: ElasticSolution) -> tuple[Flags, Floats]:
        network = Network(self._grid, self._study.existing + new)
        transfers = network.transfers(drops)
        fits = network.overload_without(drops, transfers, operation.injection_mw[:, None], False) < SLACK_MW
        if self._decisive:
            return fits, np.where(fits, 0.0, np.inf)
        return fits, self._unserved(network, drops, transfers) if self._refutes else np.zeros(len(drops))

    def remember(self, drop: int, new: Ints, outage: Outage | None, refutation: ElasticSolution) -> None:
        if len(refutation.lp.networks) > 1:
            return
        weights = refutation.congestion * (self._study.existing + new > 0)
        lines = np.flatnonzero(np.abs(weights) > 1e-9)
        self._weights[drop] = lines, weights[lines] / np.abs(weights).max(initial=1e-9)
        self._outage[drop] = -1 if outage is None else outage.corridor

    def _unserved(self, network: Network, drops: Ints, transfers: Floats) -> Floats:
        grid, asked = self._grid, np.arange(len(drops))
        dispatches = Dispatches(self._state, network.islands())
        if dispatches.short:
            return np.zeros(len(drops))
        weights = np.zeros((len(network.circuits), len(drops)))
        for position, drop in enumerate(drops.tolist()):
            if drop in self._weights:
                lines, values = self._weights[drop]
                weights[lines, position] = values
        circuits = np.repeat(network.circuits[:, None], len(drops), axis=1)
        circuits[drops, asked] -= 1
        outages = self._outage[drops]
        out = (outages >= 0) & (circuits[outages, asked] > 0)
        circuits[outages[out], asked[out]] -= 1
        weights *= circuits
        least, most = grid.limits[bool(self._study.outages)]
        limit = most @ np.maximum(weights, 0) + least @ np.minimum(weights, 0)
        weights *= grid.susceptance[:, None]

        # `sensitivity` turns injections into the weighted sum. Each circuit that goes is a rank-one change to it.
        sensitivity = network.solve(grid.outflow @ weights)
        removals = [(drops, transfers, np.ones(len(drops), bool))]
        if out.any():
            removals.append((outages, network.transfers(outages), out))
        unserved = np.zeros(len(drops))
        for step, (corridors, angles, applies) in enumerate(removals):
            b = grid.susceptance[corridors]
            elsewhere = 1 - b * network.across(angles, corridors)
            bridge = applies & (np.abs(elsewhere) < BRIDGE)
            if bridge.any():  # each side must balance alone
                side = angles[:, bridge] * b[bridge]
                stranded = np.maximum(dispatches.least(side), dispatches.least(-side))
                unserved[bridge] = np.maximum(unserved[bridge], stranded)
            gain = b / np.where(applies & ~bridge, elsewhere, np.inf)
            for later in (sensitivity, *(removal[1] for removal in removals[step + 1 :])):
                later += angles * (gain * network.across(later, corridors))

        if grid.shifted:
            shifted = circuits * (grid.susceptance * grid.shift)[:, None]
            limit += grid.shift @ weights - (sensitivity * (grid.outflow @ shifted)).sum(axis=0)
        excess = dispatches.least(sensitivity) - limit
        return np.maximum(unserved, (excess > SURE_MW) * np.maximum(excess, 0) / (np.ptp(sensitivity, axis=0) + 1e-9))
