"""The rows by which one grid carries the dispatches of many states, written with distribution factors."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.case import BASE_MVA
from tepdist.problem.effort import spend
from tepdist.verify.grid import Grid, scatter
from tepdist.verify.point import NOISE_MW
from tepdist.verify.powerflow import MISMATCH_MW, PowerFlow
from tepdist.verify.program import ZERO, Program

CELLS_AT_ONCE = 2_000_000
"""Limits times variables, whose factors are worked out together."""

MANY_LIMITS, LEAST_PER_STATE = 500, 2
"""Where more limits are broken, each state's worst enter first. Rows are dense, and those often mend the others."""

LEAST_FACTOR = 1e-12
"""A smaller distribution factor is rounding."""


class Injectors(NamedTuple):
    """What the buses inject in some states: `fixed_mw`, plus `matrix` times each state's row of `variables`."""

    variables: Ints  # ZERO for one that cannot move, whose part is in `fixed_mw`
    matrix: sparse.csr_array
    fixed_mw: Floats


class Limits(NamedTuple):
    """Each bounds, in one state, the flow on a circuit of `corridor` plus `lodf` times that on one of `lost`."""

    state: Ints  # a row of the carrier's
    corridor: Ints
    lost: Ints
    lodf: Floats
    least_mw: Floats
    most_mw: Floats
    outage: Ints  # a position, as in `Grid`, or -1


class Carrier:
    """Each island balances in each state, and an ohmic circuit's limit enters only once it has been broken.

    Free circuits are variables that inject at both ends. So are ohmic ones, with rows for Kirchhoff's voltage law,
    where injections do not settle their flows.
    """

    def __init__(self, program: Program, grid: Grid, states: Ints, injectors: Injectors, outage: int = -1) -> None:
        """`states` are the caller's names for the rows of `injectors`."""
        self._program, self._grid, self._flow = program, grid, PowerFlow.of(grid)
        self.states, self.outage = states, outage
        corridors, buses, (least, most) = grid.study.case.corridors, len(grid.islands), grid.limits_mw
        self.clashes = bool((least - most)[grid.ohmic + grid.free > 0].max(initial=0) > NOISE_MW / 10)
        self._least, self._most = least, most = least, np.maximum(least, most)
        free, ohmic = np.flatnonzero(grid.free), np.flatnonzero(grid.ohmic * (self._flow is None))
        self._own, self._free_count = np.append(free, ohmic), len(free)
        self._flows = self._add_table(least[self._own], most[self._own])
        variables, matrix, self._fixed_mw = injectors
        if self._own.size:
            circuits = np.append(grid.free[free], grid.ohmic[ohmic]).astype(float)
            ends = [scatter(end[self._own], circuits, buses) for end in (corridors.from_bus, corridors.to_bus)]
            variables, matrix = np.hstack([variables, self._flows]), sparse.hstack([matrix, ends[1] - ends[0]], "csr")
        self._variables, self._matrix = variables, matrix
        self._island = grid.islands if self._flow else np.arange(buses)
        self._balances = self._add_balances()
        if ohmic.size:
            self._add_kvl(ohmic)
        self._entered = np.zeros((len(states), len(corridors)), bool)
        self._limits: list[tuple[Ints, Limits]] = []
        spend(1e-3 + 2e-8 * variables.size)

    def flows_mw(self, values: Floats) -> tuple[Floats, Floats]:
        """On one ohmic circuit of each corridor, and on one free one, in each state."""
        (ohmic_mw, free_mw), own_mw, count = np.zeros((2, *self._entered.shape)), values[self._flows], self._free_count
        free_mw[:, self._own[:count]], ohmic_mw[:, self._own[count:]] = own_mw[:, :count], own_mw[:, count:]
        if self._flow and self._flow.standing.size:
            injection_mw = self._fixed_mw + (self._matrix @ values[self._variables].T).T
            ohmic_mw[:, self._flow.standing] = self._flow.many_flows_mw(injection_mw)[0]
        return ohmic_mw, free_mw

    def enforce(self, values: Floats) -> bool:
        """Add the limits that a solution breaks. Returns whether there were any."""
        if self._flow is None or not self._flow.standing.size:
            return False
        mw = self.flows_mw(values)[0]
        excess_mw = np.where((self._grid.ohmic > 0) & ~self._entered, np.maximum(mw - self._most, self._least - mw), 0)
        broken = excess_mw > MISMATCH_MW
        if np.count_nonzero(broken) > MANY_LIMITS:
            place = max(excess_mw.shape[1] - max(MANY_LIMITS // len(mw), LEAST_PER_STATE), 0)
            broken &= excess_mw >= np.partition(excess_mw, place, axis=1)[:, [place]]
        self._entered |= broken
        state, corridor = np.nonzero(broken)
        sides, outage = (self._least[corridor], self._most[corridor]), np.full(len(state), self.outage)
        self.add_limits(Limits(state, corridor, corridor, np.zeros(len(state)), *sides, outage))
        return bool(state.size)

    def add_limits(self, limits: Limits) -> None:
        step = max(CELLS_AT_ONCE // max(self._matrix.shape), 1)
        for first in range(0, len(limits.state), step):
            assert self._flow is not None
            some = Limits._make(one[first : first + step] for one in limits)
            each = np.arange(len(some.state))
            weights = self._weights(some, each, np.ones(len(each)), len(each))
            ptdf, idle_mw = self._flow.weighted_ptdf(weights), weights @ self._flow.idle_mw
            fixed_mw = idle_mw + np.einsum("lb,lb->l", ptdf, self._fixed_mw[some.state])
            factors, variables = (self._matrix.T @ ptdf.T).T, self._variables[some.state]
            used = (np.abs(factors) > LEAST_FACTOR) & (variables != ZERO)
            terms = [(np.nonzero(used)[0], variables[used], factors[used])]
            rows = self._program.add_rows(some.least_mw - fixed_mw, some.most_mw - fixed_mw, terms)
            self._limits.append((rows, some))

    def prices(self, duals: Floats) -> Floats:
        """What these rows make a MW more load cost, in each state and at each bus."""
        prices = duals[self._balances][:, self._island]
        if self._flow and self._limits:
            rows, limits = self._all_limits()
            prices = prices + self._flow.weighted_ptdf(self._weights(limits, limits.state, duals[rows], len(prices)))
        return prices

    def priced(self, duals: Floats, reduced_costs: Floats) -> tuple[Ints, Ints, Ints, Floats]:
        """The state, corridor, outage and size of each dual. The corridor is -1 for a balance after an outage."""
        state, own = np.indices(self._flows.shape).reshape(2, -1)
        found: list[Any] = [(state, self._own[own], np.full(len(own), self.outage), reduced_costs[self._flows].ravel())]
        if self._limits:
            rows, limits = self._all_limits()
            found.append((limits.state, limits.corridor, limits.outage, duals[rows]))
        if self.outage >= 0:
            each = np.arange(len(self.states))
            found.append((each, 0 * each - 1, 0 * each + self.outage, np.abs(duals[self._balances]).max(axis=1)))
        state, corridor, outage, dual = map(np.concatenate, zip(*found, strict=True))
        return self.states[state], corridor, outage, np.abs(dual)

    def _all_limits(self) -> tuple[Ints, Limits]:
        rows, limits = zip(*self._limits, strict=True)
        return np.concatenate(rows), Limits._make(map(np.concatenate, zip(*limits, strict=True)))

    def _weights(self, limits: Limits, row: Ints, factor: Floats, rows: int) -> sparse.csr_array:
        """`factor` times each limit's weights on the standing corridors' flows, summed into its `row`."""
        assert self._flow is not None
        standing = self._flow.standing
        places = np.append(row, row), np.searchsorted(standing, np.append(limits.corridor, limits.lost))
        return sparse.csr_array((np.append(factor, factor * limits.lodf), places), (rows, len(standing)))

    def _add_table(self, least: Floats, most: Floats) -> Ints:
        """Variables with these bounds, in each state."""
        count = len(self.states)
        return self._program.add_variables(np.tile(least, count), np.tile(most, count)).reshape(count, len(least))

    def _add_balances(self) -> Ints:
        count = int(self._island.max()) + 1
        by_island = scatter(self._island, 1.0, count)
        summed, needed_mw = (by_island @ self._matrix).tocoo(), -(by_island @ self._fixed_mw.T).T.ravel()
        rows = count * np.arange(len(self.states))[:, None] + summed.row
        terms = [(rows.ravel(), self._variables[:, summed.col].ravel(), np.tile(summed.data, len(self.states)))]
        return self._program.add_rows(needed_mw, needed_mw, terms).reshape(-1, count)

    def _add_kvl(self, ohmic: Ints) -> None:
        study, count, reach = self._grid.study, len(self.states), np.full(len(self._island), np.inf)
        corridors, angles, rows = study.case.corridors, self._add_table(-reach, reach), np.arange(count * len(ohmic))
        terms: list[Any] = [
            (rows, angles[:, corridors.from_bus[ohmic]].ravel(), 1.0),
            (rows, angles[:, corridors.to_bus[ohmic]].ravel(), -1.0),
            (rows, self._flows[:, self._free_count :].ravel(), np.tile(-corridors.reactance_pu[ohmic], count)),
        ]
        shift = np.tile(BASE_MVA * study.shift_rad[ohmic], count)
        self._program.add_rows(shift, shift, terms)
