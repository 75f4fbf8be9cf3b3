"""Which outages a schedule for whole days fails, of those that its program does not hold yet."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import Dispatch
from tepdist.verify.carrier import Limits
from tepdist.verify.dispatches import Parts
from tepdist.verify.grid import Grid
from tepdist.verify.point import NOISE_MW, OperatingPoint
from tepdist.verify.powerflow import PowerFlow
from tepdist.verify.screen import Limit, Screen
from tepdist.verify.security import Served, serve, tighten
from tepdist.verify.storage import Stores

UNMOVED_MW = 1e-9
"""A figure that has changed by less since it was cleared is not looked at again."""


class _Wanted:
    """Collects what `tighten` would add to a program of one state."""

    def __init__(self) -> None:
        self.state, self.limits, self.copies = 0, list[tuple[int, Limit]](), list[tuple[int, int]]()

    def add_limits(self, limits: Sequence[Limit]) -> None:
        self.limits += [(self.state, limit) for limit in limits]

    def add_outage(self, outage: int) -> None:
        self.copies.append((self.state, outage))


class DayScreen:
    """Whatever it returns is taken to enter the program. States are counted from 0."""

    def __init__(self, grid: Grid, stores: Stores, states: Ints, deadline: float) -> None:
        self._grid, self._stores, self._states, self._deadline = grid, stores, states, deadline
        self._added: dict[int, set[tuple[int, int | None]]] = defaultdict(set)
        self._cleared_mw: Floats | float = math.inf  # each state's flows when they last survived
        self._entered: dict[int, list[int]] = defaultdict(list)  # the outages with a dispatch of their own
        # For each state, limits on storage within which no other outage sheds more than the last figure.
        self._proved: dict[int, list[tuple[Floats, Floats, float]]] = {}

    def held_through(self, ohmic_mw: Floats, free_mw: Floats) -> tuple[Limits | None, list[tuple[int, int]]]:
        """The limits that these flows break, and each state and outage that needs a copy of the grid."""
        grid, flows, wanted = self._grid, np.hstack([ohmic_mw, free_mw]), _Wanted()
        suspects = np.flatnonzero((np.abs(flows - self._cleared_mw) > UNMOVED_MW).any(axis=1))
        if suspects.size and (flow := PowerFlow.of(grid)) and not grid.free.any() and not grid.outage_sets.size:
            suspects = suspects[~self._screen.survived(ohmic_mw[suspects][:, flow.standing])]
        outages, unused = grid.held_through, Dispatch(*np.zeros((3, 0)))
        for state in suspects.tolist():
            point, wanted.state = OperatingPoint(unused, ohmic_mw[state], free_mw[state]), state
            if tighten(lambda: wanted, self._screen, point, outages, outages, self._added[state], exact=True).size:
                flows[state] = np.inf
        self._cleared_mw = flows
        if not wanted.limits:
            return None, wanted.copies
        rows = [(state, *limit) for state, limit in wanted.limits]
        states, outage, corridor, lodf, least, most = map(np.array, zip(*rows, strict=True))
        return Limits(states, corridor, grid.losses(outage)[0], lodf, least, most, outage), wanted.copies

    def redispatched(self, intact: Parts, before_mwh: Floats, allowed_mw: Floats) -> list[tuple[int, int]]:
        """Each state that must shed more than is allowed after an outage, with its worst.

        A state is first tried with storage idle, which it can always be. Most then need no second look.
        """
        hours, worse, idle = self._grid.study.timeline.duration_h[self._states], [], np.zeros(len(self._stores.bus))
        for state, most_shed_mw in enumerate((allowed_mw + NOISE_MW).tolist()):
            if state not in self._proved:
                self._proved[state] = []
                self._serve(state, intact, idle, idle)
            least, most = self._stores.reach_mw(before_mwh[state], hours[state])
            if not any(
                shed_mw <= most_shed_mw and (least <= low + UNMOVED_MW).all() and (most >= high - UNMOVED_MW).all()
                for low, high, shed_mw in self._proved[state]
            ):
                worse += [(state, outage) for outage in self._worse(state, intact, least, most, most_shed_mw)]
        return worse

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self._grid, PowerFlow.of(self._grid))

    @cached_property
    def _positions(self) -> dict[object, int]:
        return {self._grid.outage(position): position for position in self._grid.redispatched.tolist()}

    def _worse(self, state: int, intact: Parts, least: Floats, most: Floats, most_shed_mw: float) -> list[int]:
        """The worst outage, if it is too bad. No outage is worse than an intact grid that is only just served."""
        _, worst, outage = self._serve(state, intact, least, most)
        if (
            outage is None and worst.imbalance_mw > 0
        ):  # at the edge of its range, rounding may unbalance the intact grid
            _, worst, outage = self._serve(state, intact, least - NOISE_MW, most + NOISE_MW)
        if outage is None or (worst.imbalance_mw == 0 and worst.unserved_mw <= most_shed_mw):
            return []
        self._entered[state].append(self._positions[outage])
        return self._entered[state][-1:]

    def _serve(self, state: int, intact: Parts, least: Floats, most: Floats) -> Served:
        grid, given_mw = self._grid, intact.discharge[state] - intact.charge[state]
        hint = Dispatch(np.append(intact.generation[state], given_mw), intact.shedding[state], intact.links[state])
        responding = self._stores.added_to(grid.state(int(self._states[state])), least, most)
        outages = np.setdiff1d(grid.redispatched, np.array(self._entered[state], np.int64))
        served = serve(grid, responding, math.inf, {None: hint}, outages, self._deadline, explained=False)
        if served.worst.imbalance_mw == 0:
            self._proved[state].append((least, most, served.worst.unserved_mw))
        return served
