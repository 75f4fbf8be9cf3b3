"""The linear program that serves as much of a scenario's load as a grid can."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from tepdist.problem.arrays import Floats
from tepdist.problem.states import Dispatch, OperatingState
from tepdist.verify.grid import Grid
from tepdist.verify.grid_program import GridProgram, Injections
from tepdist.verify.point import NOISE_MW, OperatingPoint
from tepdist.verify.program import Program

FORCING_PENALTY = 100.0
"""Where nothing balances, blame what buses inject before blaming the limits on circuits."""


class Balance(GridProgram):
    """Least shedding on one grid, with a dispatch that may be made to survive outages too.

    The simplex method sets out from the power flow of `start`, so it pivots only for the limits that get in the way.
    """

    def __init__(self, grid: Grid, state: OperatingState, start: Dispatch, deadline: float = math.inf) -> None:
        program, generators, links = Program(deadline), state.generators, grid.links
        loaded = np.flatnonzero(state.load_mw > 0)
        generation = program.add_variables(generators.min_mw, generators.max_mw, start=start.generation_mw)
        shedding = program.add_variables(np.zeros(len(loaded)), state.load_mw[loaded], cost=1.0)
        drawn = program.add_variables(links.min_mw, links.max_mw, start=start.link_mw)
        super().__init__(program, grid, Injections(generators.bus, generation, loaded, shedding, drawn), state.load_mw)

    def use_emergency_ratings(self) -> None:
        least, most = self._grid.study.flow_limits_mw(emergency=True)
        for flows in (self._own.ohmic, self._own.free):
            flows.set_limits(np.arange(len(least)), least, most)

    def limit_generation(self, least_mw: Floats, most_mw: Floats) -> None:
        self._program.set_bounds(self._injections.generation, least_mw, most_mw)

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

        program.set_costs(self._injections.shedding, 0)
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
