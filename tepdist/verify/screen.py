"""Outage distribution factors: which outages a dispatch survives as it is, with no linear program."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import Outage
from tepdist.verify.balance import NOISE_MW, Operation
from tepdist.verify.grid import Grid

CHUNK = 128
"""Outages screened at once, which keeps memory linear in the network."""

NO_OTHER_PATH = 1e-8
"""A circuit is the only path between its ends when the others take less than this of a transfer between them."""


class Overload(NamedTuple):
    """After `outage`, the flow on a circuit of `corridor`, plus `share` of the lost one's, leaves its limits.

    `corridor` is None where distribution factors cannot tell what happens.
    """

    excess_mw: float
    outage: Outage
    corridor: int | None = None
    share: float = 0.0
    least_mw: float = 0.0
    most_mw: float = 0.0


class Screen:
    """Holds generation, shedding, links and free flows fixed, and follows the ohmic flows through each outage."""

    def __init__(self, grid: Grid) -> None:
        study, corridors = grid.study, grid.study.case.corridors
        self._grid, self._standing = grid, np.flatnonzero(grid.ohmic)
        self._least, self._most = study.flow_limits_mw(emergency=True)
        count = len(self._standing)
        ends = np.column_stack([corridors.from_bus, corridors.to_bus])[self._standing].ravel()
        incidence = sparse.csc_array(
            (np.tile([1.0, -1.0], count), (np.arange(count).repeat(2), ends)), (count, len(study.case.buses))
        )
        self._incidence = incidence[:, np.delete(np.arange(incidence.shape[1]), grid.references)].tocsr()
        self._susceptance = study.susceptance_mw[self._standing]
        self._circuits = grid.ohmic[self._standing]
        laplacian = self._incidence.T @ sparse.diags_array(self._circuits * self._susceptance) @ self._incidence
        self._factors = _factorise(laplacian.tocsc(), np.abs(self._susceptance).min()) if count else None

    def overloads(self, operation: Operation, outages: Sequence[Outage], on: Grid | None = None) -> list[Overload]:
        """The outages that an operation of the grid `on` does not survive, worst first, each with its worst circuit."""
        grid, on = self._grid, on or self._grid
        free = np.divide(on.free * operation.free_mw, grid.free, out=np.zeros(len(grid.free)), where=grid.free > 0)
        if self._standing.size and self._factors is None:
            return [Overload(np.inf, outage) for outage in outages]
        flows = self._intact_flows(on.ohmic * operation.ohmic_mw)
        free_excess = self._excess(free, np.arange(len(free)))[grid.free > 0].max(initial=0)
        ohmic_excess = self._excess(flows, self._standing).max(initial=0)
        found = [
            Overload(max(free_excess, ohmic_excess, self._free_excess(outage.corridor, free)), outage)
            for outage in outages
            if not grid.loses_ohmic(outage)
        ]
        ohmic = [outage for outage in outages if grid.loses_ohmic(outage)]
        if free_excess > NOISE_MW:
            found += [Overload(free_excess, outage) for outage in ohmic]
        else:
            for start in range(0, len(ohmic), CHUNK):
                found += self._ohmic_overloads(flows, ohmic[start : start + CHUNK], ohmic_excess)
        return sorted((one for one in found if one.excess_mw > NOISE_MW), key=lambda one: -one.excess_mw)

    def _intact_flows(self, corridor_mw: Floats) -> Floats:
        """The flow on one circuit of each standing corridor, under the injections that these flows balance."""
        if self._factors is None:
            return np.zeros(0)
        pushed = self._susceptance * self._grid.study.shift_rad[self._standing]
        angles = self._factors.solve(self._incidence.T @ (corridor_mw[self._standing] + self._circuits * pushed))
        return self._susceptance * (self._incidence @ angles) - pushed

    def _ohmic_overloads(self, flows: Floats, outages: Sequence[Outage], intact_excess: float) -> Iterator[Overload]:
        assert self._factors is not None
        lost, each = np.searchsorted(self._standing, [outage.corridor for outage in outages]), np.arange(len(outages))
        taken = (self._incidence @ self._factors.solve(self._incidence[lost].toarray().T)).T * self._susceptance
        elsewhere = 1 - taken[each, lost]
        alone = np.abs(elsewhere) < NO_OTHER_PATH
        shares = taken / np.where(alone, np.inf, elsewhere)[:, None]
        excess = self._excess(flows + shares * flows[lost, None], self._standing)
        emptied = self._circuits[lost] == 1
        excess[each[emptied], lost[emptied]] = -np.inf
        for row, (outage, worst) in enumerate(zip(outages, excess.argmax(axis=1), strict=True)):
            if alone[row]:  # each side must balance on its own, so the circuit must have been idle
                yield Overload(max(abs(flows[lost[row]]), intact_excess), outage, outage.corridor)
            elif excess[row, worst] > NOISE_MW:
                corridor = int(self._standing[worst])
                limits = self._least[corridor], self._most[corridor]
                yield Overload(excess[row, worst], outage, corridor, shares[row, worst], *limits)

    def _free_excess(self, corridor: int, free_mw: Floats) -> float:
        left, total = self._grid.free[corridor] - 1, self._grid.free[corridor] * free_mw[corridor]
        return max(total - left * self._most[corridor], left * self._least[corridor] - total) if left else abs(total)

    def _excess(self, flows: Floats, corridors: Ints) -> Floats:
        return np.maximum(flows - self._most[corridors], self._least[corridors] - flows)


def _factorise(laplacian: sparse.csc_array, least_susceptance: float) -> "sparse.linalg.SuperLU | None":
    """None where negative reactances cancel the others, so that injections do not settle the flows."""
    try:
        factors = splu(laplacian)
    except RuntimeError:
        return None
    return factors if np.abs(factors.U.diagonal()).min() > NO_OTHER_PATH * least_susceptance else None
