"""The linear program that serves as much of a scenario's load as a grid can."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Ints
from tepdist.problem.states import Dispatch, OperatingState
from tepdist.verify.flows import Flows
from tepdist.verify.grid import Grid
from tepdist.verify.point import NOISE_MW, OperatingPoint
from tepdist.verify.program import Program, Solution, Term
from tepdist.verify.screen import Limit

FORCING_PENALTY = 100.0
"""Where nothing balances, blame what buses inject before blaming the limits on circuits."""


class _Copy(NamedTuple):
    """One grid's part of the program."""

    kcl: Ints  # the row that balances each bus
    ohmic: Flows
    free: Flows
    basic: Ints  # the variables that a power flow works out
    tight: Ints  # the rows that it works them out from


class Balance:
    """Least shedding on one grid, with a dispatch that may be made to survive outages too.

    The simplex method sets out from the power flow of `start`, so it pivots only for the limits that get in the way.
    Outages are positions in `Study.outages`, and tag the rows that they add.
    """

    def __init__(self, grid: Grid, state: OperatingState, start: Dispatch, deadline: float = math.inf) -> None:
        self._grid, self._state, self._program = grid, state, Program(deadline)
        add, generators, links = self._program.add_variables, state.generators, grid.study.case.links
        self._loaded = np.flatnonzero(state.load_mw > 0)
        self._generation = add(generators.min_mw, generators.max_mw, start=start.generation_mw)
        self._shedding = add(np.zeros(len(self._loaded)), state.load_mw[self._loaded], cost=1.0)
        self._links = add(links.min_mw, links.max_mw, start=start.link_mw)
        self._own = self._copy(grid, -1)
        self._copies = [self._own]
        self._set_out()

    def add_outage(self, outage: int) -> None:
        """Make the dispatch serve a whole copy of the grid after this outage."""
        self._copies.append(self._copy(self._grid.after(self._grid.study.outages[outage]), outage))

    def add_limits(self, limits: Sequence[Limit]) -> None:
        outages, corridors, lodf, least, most = map(np.array, zip(*limits, strict=True))
        (lost, ohmic), rows = self._grid.losses(outages), np.arange(len(limits))
        terms = self._own.ohmic.terms(rows, corridors, ohmic * 1.0) + self._own.ohmic.terms(rows, lost, lodf)
        self._program.add_rows(least, most, terms + self._own.free.terms(rows, corridors, ~ohmic * 1.0), outages)

    def use_emergency_ratings(self) -> None:
        least, most = self._grid.study.flow_limits_mw(emergency=True)
        for flows in (self._own.ohmic, self._own.free):
            flows.set_limits(np.arange(len(least)), least, most)

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Afterwards, what `add_limits` added is gone and the basis is as it was."""
        with self._program.trial():
            yield
        height = self._program.height
        for copy in self._copies:
            copy.ohmic.restore(height)

    @contextmanager
    def after(self, outage: int) -> Iterator[None]:
        """Meanwhile the grid lacks this circuit."""
        corridors, (lost, (ohmic,)) = self._grid.study.case.corridors, self._grid.losses(np.array([outage]))
        flows = self._own.ohmic if ohmic else self._own.free
        (circuits,), limits = flows.circuits[lost], (flows.least[lost], flows.most[lost])
        with self.trial():
            if circuits == 1 and (not ohmic or self._grid.bridges[lost[0]]):
                flows.set_limits(lost, 0, 0)
            elif not ohmic:
                flows.set_limits(lost, *(limit * (1 - 1 / circuits) for limit in limits))
            else:
                ends = self._own.kcl[np.append(corridors.from_bus[lost], corridors.to_bus[lost])]
                self._program.amend(ends, flows.terms(np.arange(2), lost.repeat(2), np.array([1.0, -1.0])))
                if circuits == 1:
                    flows.set_limits(lost, -np.inf, np.inf)
            yield
            flows.set_limits(lost, *limits)

    def solve(self, accepted_mw: float = 0.0) -> OperatingPoint | None:
        """A point that sheds less than `accepted_mw`, or else the least that can be. None if nothing balances."""
        if self._clash_mw > NOISE_MW / 10 or (solution := self._within_limits(steered=True)) is None:
            return None
        point = self._point(solution)
        if point.unserved_mw == 0 or point.unserved_mw < accepted_mw:
            return point
        with self.trial():  # later solves go on from the steered basis
            return self._point(solution) if (solution := self._within_limits(steered=False)) else point

    def nearest(self) -> OperatingPoint:
        """Where nothing balances, the point that breaks the equations least, with shedding free. The last solve."""
        program, buses = self._program, np.concatenate([copy.kcl for copy in self._copies])
        slacks = np.zeros((2, 0), np.int64)

        def relax() -> None:
            nonlocal slacks
            penalty, per_mw = np.full(program.height, FORCING_PENALTY), np.ones(program.height)
            penalty[buses] = 1
            for copy in self._copies:
                per_mw[copy.ohmic.kvl] = copy.ohmic.kvl_per_mw
            rows = np.arange(slacks.shape[1], program.height)
            added = [program.add_slacks(rows, sign * per_mw[rows], penalty[rows]) for sign in (-1, 1)]
            slacks = np.hstack([slacks, added])

        program.make_free_of_cost(self._shedding)
        relax()
        self._set_out()
        if not (solution := self._within_limits(True, relax) and self._within_limits(False, relax)):
            raise RuntimeError("the check's linear program failed: a relaxation was found infeasible")
        over, under = solution.values[slacks]
        forced = np.delete(over + under, buses).sum() + self._clash_mw
        surplus, deficit = (float(max(slack[copy.kcl].sum() for copy in self._copies)) for slack in (over, under))
        # The exact equations have no solution, so this must never read as balanced.
        forced = float(max(forced, NOISE_MW - surplus - deficit))
        return replace(self._point(solution), surplus_mw=surplus, deficit_mw=deficit, forced_mw=forced)

    @property
    def _clash_mw(self) -> float:
        return sum(copy.ohmic.clash_mw + copy.free.clash_mw for copy in self._copies)

    def _within_limits(self, steered: bool, on_new_rows: Callable[[], None] = lambda: None) -> Solution | None:
        while solution := self._program.solve(steered):
            if not sum(copy.ohmic.enforce(solution.values) for copy in self._copies):
                break
            on_new_rows()
        return solution

    def _set_out(self) -> None:
        basic, tight = zip(*((copy.basic, copy.tight) for copy in self._copies), strict=True)
        self._program.set_basis(np.concatenate(basic), np.concatenate(tight))

    def _copy(self, grid: Grid, tag: int) -> _Copy:
        program, state = self._program, self._state
        corridors, links, buses = grid.study.case.corridors, grid.study.case.links, len(state.load_mw)
        reach = np.full(buses, np.inf)
        reach[grid.references] = 0
        angles = program.add_variables(-reach, reach)
        ohmic, free = Flows(program, grid, angles, tag), Flows(program, grid, None, tag)
        terms: list[Term] = [(state.generators.bus, self._generation, 1), (self._loaded, self._shedding, 1)]
        terms += [(links.from_bus, self._links, -1), (links.to_bus, self._links, 1 - links.loss_fraction)]
        for flows in (ohmic, free):
            if (standing := np.flatnonzero(flows.circuits)).size:
                terms += flows.terms(corridors.from_bus[standing], standing, -flows.circuits[standing])
                terms += flows.terms(corridors.to_bus[standing], standing, flows.circuits[standing])
        demand = state.load_mw + np.bincount(links.to_bus, links.loss_mw, buses)
        kcl = program.add_rows(demand, demand, terms, tag)
        basic, tight = np.append(ohmic.variables, angles[reach > 0]), np.append(ohmic.kvl, kcl[reach > 0])
        return _Copy(kcl, ohmic, free, basic, tight)

    def _point(self, solution: Solution) -> OperatingPoint:
        values, tags = solution.values + 0.0, self._program.tags
        shed = np.zeros(len(self._state.load_mw))
        shed[self._loaded] = np.maximum(values[self._shedding], 0)
        prices = np.abs(solution.duals) * (tags >= 0)
        limited_by = self._grid.study.outages[tags[prices.argmax()]] if prices.any() else None
        dispatch = Dispatch(values[self._generation], shed, values[self._links])
        return OperatingPoint(dispatch, self._own.ohmic.mw(values), self._own.free.mw(values), limited_by)
