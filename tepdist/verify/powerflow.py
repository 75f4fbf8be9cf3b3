"""The DC power flow of a grid's ohmic circuits, from one sparse factorisation."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.case import BASE_MVA
from tepdist.problem.effort import spend
from tepdist.verify.grid import Grid

STIFF = 1e-6
"""Below this share of the largest reactance, the angle across a circuit has too few digits to give its flow."""

MISMATCH_MW = 2e-7
"""The most by which a power flow may leave a bus unbalanced: about what an LP solver allows itself."""

RESONANT = 1e5
"""Where 1 MW injected drives more than this round a loop, negative reactances all but cancel the others."""

SIDES_AT_ONCE = 32
"""Given many more right-hand sides, the BLAS under SuperLU starts threads."""

_FACTORISED: "WeakKeyDictionary[Grid, PowerFlow | None]" = WeakKeyDictionary()


class PowerFlow:
    """Flows are those on one circuit of each `standing` corridor.

    The unknowns are the angle at each bus (in radians times BASE_MVA), the flow on each stiff corridor, and a last one
    that is always 0. So every flow is `gain * (unknown[plus] - unknown[minus])`, apart from its phase shift.
    """

    def __init__(self, grid: Grid) -> None:
        corridors, self._buses = grid.study.case.corridors, len(grid.study.case.buses)
        self.standing = standing = np.flatnonzero(grid.ohmic)
        self.start, self.end = start, end = corridors.from_bus[standing], corridors.to_bus[standing]
        self.circuits, reactance = grid.ohmic[standing], corridors.reactance_pu[standing]
        self._shift = BASE_MVA * grid.study.shift_rad[standing]
        self._stiff = stiff = np.abs(reactance) < STIFF * np.abs(reactance).max(initial=0)
        self.size = self._buses + int(stiff.sum()) + 1
        own = np.arange(self._buses, self.size - 1)
        self.gain, self.plus, self.minus = np.where(stiff, 1, 1 / reactance), start.copy(), end.copy()
        self.plus[stiff], self.minus[stiff] = own, self.size - 1

        weight, ones = self.circuits * self.gain, np.ones(len(own))
        grounded = np.append(grid.references, self.size - 1)  # an island that balances sends nothing to ground
        kcl = [(start, self.plus, weight), (start, self.minus, -weight)]
        kcl += [(end, self.plus, -weight), (end, self.minus, weight)]
        kvl = [(own, start[stiff], ones), (own, end[stiff], -ones), (own, own, -reactance[stiff])]
        ground = grounded, grounded, np.full(len(grounded), np.abs(weight).max(initial=1))
        rows, columns, values = map(np.concatenate, zip(*kcl, *kvl, ground, strict=True))
        matrix = sparse.csc_array((values, (rows, columns)), (self.size, self.size))
        # Networks are too sparse for supernodes to pay.
        self.factors = splu(matrix, "MMD_AT_PLUS_A", 0.01, relax=1, panel_size=1, options={"SymmetricMode": True})
        spend(8e-4 + 1.1e-6 * len(standing))

    @classmethod
    def of(cls, grid: Grid) -> "PowerFlow | None":
        """None where negative reactances cancel the others, so that injections do not settle the flows."""
        if grid not in _FACTORISED:
            _FACTORISED[grid] = cls._if_settled(grid)
        return _FACTORISED[grid]

    @classmethod
    def _if_settled(cls, grid: Grid) -> "PowerFlow | None":
        try:
            flow = cls(grid)
        except RuntimeError:
            return None
        if (flow.gain < 0).any():
            uneven = np.cos(np.arange(flow.size, dtype=float))
            if not np.abs(flow._response(uneven)).max() < RESONANT:
                return None
        return flow

    def flows_mw(self, injection_mw: Floats) -> Floats | None:
        """None unless every bus, and so every island, balances."""
        flows, sides = np.where(self._stiff, 0, -self.gain * self._shift), np.zeros(self.size)
        sides[self._buses : -1] = self._shift[self._stiff]
        sides[: self._buses] = injection_mw - self._outflow_mw(flows)
        for _ in range(2):  # the second pass takes up the rounding of the first
            flows = flows + self._response(sides)
            sides[self._buses :], sides[: self._buses] = 0, injection_mw - self._outflow_mw(flows)
            spend(6e-5 + 5e-8 * len(flows))
            if (mismatch_mw := np.abs(sides).max()) < MISMATCH_MW / 100:
                break
        return flows if mismatch_mw <= MISMATCH_MW else None

    def many_flows_mw(self, injection_mw: Floats) -> tuple[Floats, Flags]:
        """`flows_mw` for each row of injections, and whether that row balances."""
        flows, sides = self.idle_mw + np.zeros((len(injection_mw), 1)), np.zeros((len(injection_mw), self.size))
        sides[:, : self._buses] = injection_mw
        for _ in range(2):
            flows += self._flows_of(self._solve_each(sides))
            sides[:, : self._buses] = injection_mw - (self._outflows @ flows.T).T
            spend(2e-4 + 2e-8 * flows.size)
            if (mismatch_mw := np.abs(sides).max(axis=1)).max() < MISMATCH_MW / 10:
                break
        return flows, mismatch_mw <= MISMATCH_MW

    def weighted_ptdf(self, weights: sparse.csr_array) -> Floats:
        """For each row of weights on the flows: how their sum changes with 1 MW from each bus to its reference."""
        each, shape = np.arange(len(self.gain)), (len(self.gain), self.size)
        places = np.append(each, each), np.append(self.plus, self.minus)
        sides = (weights @ sparse.csr_array((np.append(self.gain, -self.gain), places), shape)).toarray()
        spend(4e-4 + 2e-8 * sides.size)
        return self._solve_each(sides, "T")[:, : self._buses]

    def ptdf(self, start: Ints, end: Ints) -> Floats:
        """A row for each pair of buses: the flows that 1 MW drives from `start` to `end`, within one island."""
        sides, each = np.zeros((len(start), self.size)), np.arange(len(start))
        sides[each, start] += 1
        sides[each, end] -= 1
        return self._response(sides)

    @cached_property
    def idle_mw(self) -> Floats:
        """The flows that phase shifts drive with nothing injected."""
        flows = self.flows_mw(np.zeros(self._buses))
        return np.full(len(self.gain), np.nan) if flows is None else flows

    @cached_property
    def _outflows(self) -> sparse.csr_array:
        """`_outflow_mw` as a matrix."""
        each = np.arange(len(self.gain))
        places = np.append(self.start, self.end), np.append(each, each)
        return sparse.csr_array((np.append(self.circuits, -self.circuits) * 1.0, places), (self._buses, len(each)))

    def _response(self, sides: Floats) -> Floats:
        return self._flows_of(self.factors.solve(sides.T).T)

    def _solve_each(self, sides: Floats, transposed: str = "N") -> Floats:
        """The unknowns for each row of right-hand sides."""
        chunks = range(0, len(sides), SIDES_AT_ONCE)
        return np.concatenate([self.factors.solve(sides[at : at + SIDES_AT_ONCE].T, transposed).T for at in chunks])

    def _flows_of(self, unknowns: Floats) -> Floats:
        return self.gain * (unknowns.take(self.plus, axis=-1) - unknowns.take(self.minus, axis=-1))

    def _outflow_mw(self, flows: Floats) -> Floats:
        total = self.circuits * flows
        return np.subtract(np.bincount(self.start, total, self._buses), np.bincount(self.end, total, self._buses))
