"""The linear program that serves as much of a scenario's load as a grid can."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.case import BASE_MVA
from tepdist.problem.states import Dispatch, OperatingState
from tepdist.verify.grid import Grid
from tepdist.verify.point import NOISE_MW, OperatingPoint
from tepdist.verify.program import Program, Solution, Term
from tepdist.verify.screen import Limit

FORCING_PENALTY = 100.0
"""Where nothing balances, blame what buses inject before blaming the limits on circuits."""

SMALL_REACTANCE_PU = 1e-3
"""KVL is written in MW, but scaled down for smaller reactances, whose coefficients would swamp the others."""


class _Copy(NamedTuple):
    """The rows and variables of one grid. `ohmic` and `free` have an entry for each corridor, -1 where it has none."""

    kcl: Ints
    kvl: Ints
    kvl_scale: Floats
    ohmic: Ints
    free: Ints
    basic: Ints  # what a power flow works out: ohmic flows, and angles other than the references'
    tight: Ints  # the rows that it works them out from


class Balance:
    """Least shedding on one grid, with a dispatch that may be made to survive outages too.

    The simplex method sets out from the power flow of `start`, so it pivots only for the limits that get in the way.
    """

    def __init__(self, grid: Grid, state: OperatingState, start: Dispatch, deadline: float = math.inf) -> None:
        self._grid, self._state, self._program = grid, state, Program(deadline)
        add, generators, links = self._program.add_variables, state.generators, grid.study.case.links
        self._loaded = np.flatnonzero(state.load_mw > 0)
        self._generation = add(generators.min_mw, generators.max_mw, start=start.generation_mw)
        self._shedding = add(np.zeros(len(self._loaded)), state.load_mw[self._loaded], cost=1.0)
        self._links = add(links.min_mw, links.max_mw, start=start.link_mw)
        self._limits_mw = grid.limits_mw
        self._clash_mw = 0.0  # by how much angle limits lie outside ratings
        self._owners: list[int] = []  # the outage that each row stands for, or -1
        self._copies: list[_Copy] = []
        self._add_grid(grid, -1)
        self._set_out()

    def add_outage(self, outage: int) -> None:
        """Make the dispatch serve a whole copy of the grid after this outage."""
        self._add_grid(self._grid.after(self._grid.study.outages[outage]), outage)

    def add_limits(self, limits: Sequence[Limit]) -> None:
        outages, corridors, lodf, least, most = map(np.array, zip(*limits, strict=True))
        (lost, ohmic), own, rows = self._grid.losses(outages), self._copies[0], np.arange(len(limits))
        flows = (np.where(ohmic, own.ohmic[some], own.free[some]) for some in (corridors, lost))
        self._program.add_rows(least, most, [(rows, next(flows), 1.0), (rows, next(flows), lodf)])
        self._owners += outages.tolist()

    def use_emergency_ratings(self) -> None:
        self._limits_mw = least, most = self._grid.study.flow_limits_mw(emergency=True)
        for flows in (self._copies[0].ohmic, self._copies[0].free):
            self._program.set_bounds(flows[flows >= 0], least[flows >= 0], most[flows >= 0])

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Afterwards, the limits that were added are gone and the basis is as it was."""
        with self._program.trial():
            yield
        del self._owners[self._program.height :]

    @contextmanager
    def after(self, outage: int) -> Iterator[None]:
        """Meanwhile the grid lacks this circuit."""
        grid, own, program = self._grid, self._copies[0], self._program
        (corridor,), (ohmic,) = grid.losses(np.array([outage]))
        circuits, flow = (grid.ohmic, own.ohmic) if ohmic else (grid.free, own.free)
        circuits, flow, limits = circuits[corridor], flow[[corridor]], np.array(self._limits_mw)[:, [corridor]]
        ends = own.kcl[[grid.study.case.corridors.from_bus[corridor], grid.study.case.corridors.to_bus[corridor]]]

        def count(standing: int) -> None:
            program.set_coefficient(ends[0], flow[0], -standing)
            program.set_coefficient(ends[1], flow[0], standing)

        with self.trial():
            if circuits == 1 and (not ohmic or grid.bridges[corridor]):
                program.set_bounds(flow, *np.zeros((2, 1)))
            elif not ohmic:
                program.set_bounds(flow, *limits * (1 - 1 / circuits))
            else:
                count(circuits - 1)
                if circuits == 1:  # its KVL row then defines a flow that goes nowhere
                    program.set_bounds(flow, np.array([-np.inf]), np.array([np.inf]))
            yield
            program.set_bounds(flow, *limits)
            if ohmic:
                count(circuits)

    def solve(self, accepted_mw: float = 0.0) -> OperatingPoint | None:
        """A point that sheds less than `accepted_mw`, or else the least that can be. None if nothing balances."""
        if self._clash_mw > NOISE_MW / 10 or (solution := self._program.solve(exact=False)) is None:
            return None
        point = self._point(solution)
        if point.unserved_mw == 0 or point.unserved_mw < accepted_mw:
            return point
        with self._program.trial():
            solution = self._program.solve()
        return solution and self._point(solution)

    def nearest(self) -> OperatingPoint:
        """Where nothing balances, the point that breaks the equations least, with shedding free. The last solve."""
        program, buses = self._program, np.concatenate([copy.kcl for copy in self._copies])
        rows, penalty, scale = (
            np.arange(program.height),
            np.full(program.height, FORCING_PENALTY),
            np.ones(program.height),
        )
        penalty[buses] = 1
        for copy in self._copies:
            scale[copy.kvl] = copy.kvl_scale
        program.set_cost(self._shedding, 0.0)
        slacks = [program.add_slacks(rows, sign * scale, penalty) for sign in (-1, 1)]
        self._set_out()
        program.solve(exact=False)
        if (solution := program.solve()) is None:
            raise RuntimeError("the check's linear program failed: a relaxation was found infeasible")
        over, under = solution.values[slacks]
        forced = np.delete(over + under, buses).sum() + self._clash_mw
        surplus, deficit = (float(max(slack[copy.kcl].sum() for copy in self._copies)) for slack in (over, under))
        # The exact equations have no solution, so this must never read as balanced.
        forced = float(max(forced, NOISE_MW - surplus - deficit))
        return replace(self._point(solution), surplus_mw=surplus, deficit_mw=deficit, forced_mw=forced)

    def _set_out(self) -> None:
        basic, tight = zip(*((copy.basic, copy.tight) for copy in self._copies), strict=True)
        self._program.set_basis(np.concatenate(basic), np.concatenate(tight))

    def _add_grid(self, grid: Grid, owner: int) -> None:
        program, state, study = self._program, self._state, grid.study
        corridors, links, buses = study.case.corridors, study.case.links, len(state.load_mw)
        terms: list[Term] = [(state.generators.bus, self._generation, 1), (self._loaded, self._shedding, 1)]
        terms += [(links.from_bus, self._links, -1), (links.to_bus, self._links, 1 - links.loss_fraction)]
        ohmic, free = self._add_flows(grid, grid.ohmic, terms), self._add_flows(grid, grid.free, terms, idle=True)
        demand = state.load_mw + np.bincount(links.to_bus, links.loss_mw, buses)
        kcl = program.add_rows(demand, demand, terms)

        reach, standing = np.full(buses, np.inf), np.flatnonzero(grid.ohmic)
        reach[grid.references] = 0
        angles = program.add_variables(-reach, reach)  # in radians times BASE_MVA, which keeps coefficients near 1
        reactance, rows = corridors.reactance_pu[standing], np.arange(len(standing))
        scale = np.minimum(np.abs(reactance) / SMALL_REACTANCE_PU, 1)
        terms = [(rows, angles[corridors.from_bus[standing]], scale / reactance), (rows, ohmic[standing], -scale)]
        terms.append((rows, angles[corridors.to_bus[standing]], -scale / reactance))
        shift = scale / reactance * BASE_MVA * study.shift_rad[standing]
        kvl = program.add_rows(shift, shift, terms)
        self._owners += [owner] * (len(kcl) + len(kvl))
        basic, tight = np.append(ohmic[standing], angles[reach > 0]), np.append(kvl, kcl[reach > 0])
        self._copies.append(_Copy(kcl, kvl, scale, ohmic, free, basic, tight))

    def _add_flows(self, grid: Grid, circuits: Ints, kcl: list[Term], idle: bool = False) -> Ints:
        corridors, standing = grid.study.case.corridors, np.flatnonzero(circuits)
        variables = np.full(len(circuits), -1)
        if standing.size:
            least, most = (limit[standing] for limit in grid.limits_mw)
            self._clash_mw += np.maximum(least - most, 0).sum()
            start = np.zeros(len(standing)) if idle else None
            variables[standing] = flows = self._program.add_variables(least, np.maximum(least, most), start=start)
            kcl.append((corridors.from_bus[standing], flows, -circuits[standing]))
            kcl.append((corridors.to_bus[standing], flows, circuits[standing]))
        return variables

    def _point(self, solution: Solution) -> OperatingPoint:
        values, own = np.append(solution.values, 0.0) + 0.0, self._copies[0]  # variable -1 reads as no flow
        shed = np.zeros(len(self._state.load_mw))
        shed[self._loaded] = np.maximum(values[self._shedding], 0)
        owner = -1
        if len(self._owners) > len(own.kcl) + len(own.kvl) and solution.duals.any():
            owner = self._owners[np.argmax(np.abs(solution.duals) * (np.array(self._owners) >= 0))]
        dispatch = Dispatch(values[self._generation], shed, values[self._links])
        limited_by = self._grid.study.outages[owner] if owner >= 0 else None
        return OperatingPoint(dispatch, values[own.ohmic], values[own.free], limited_by)
