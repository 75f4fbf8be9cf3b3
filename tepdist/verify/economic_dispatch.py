"""The linear program that operates a grid at least cost, in one snapshot after another."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from tepdist.problem.arrays import Ints
from tepdist.problem.effort import spend
from tepdist.problem.timeline import Conditions
from tepdist.verify.grid import Grid
from tepdist.verify.grid_program import GridProgram, Injections
from tepdist.verify.operated import NOISE_PRICE, Optimum, typical_price
from tepdist.verify.point import NOISE_MW, OperatingPoint
from tepdist.verify.powerflow import PowerFlow
from tepdist.verify.program import COST_SCALE, Program, Solution
from tepdist.verify.screen import Limit, Screen
from tepdist.verify.security import tighten

TYPICAL_COST, LARGEST_COST = 10.0, 1e7
"""As HiGHS sees them, whatever the case's currency: its tolerance on reduced costs is absolute."""

PENALTY = 100.0
"""Where no load may be shed, it may be here, at this many times the cost of the dearest generator. A program that has
a solution stays warm, whereas HiGHS must often start again to prove that one has none."""


class EconomicDispatch(GridProgram):
    """A DC optimal power flow, which under preventive security survives every outage.

    Even loads are variables, so only bounds change between snapshots. The basis, and each limit that has entered,
    serve the next.
    """

    def __init__(self, grid: Grid, deadline: float = math.inf, least_shedding: bool = False) -> None:
        """For the `least_shedding`, generation is free."""
        study, program = grid.study, Program(deadline)
        plants, links, buses = study.timeline.plants, grid.links, np.arange(len(study.case.buses))
        typical, cost = typical_price(study), plants.cost_per_mwh * (not least_shedding)
        dearest = np.abs(cost).max(initial=typical)
        shed_cost = PENALTY * dearest if study.shed_cost is None else study.shed_cost
        self._unit = COST_SCALE * max(typical / TYPICAL_COST, max(dearest, shed_cost) / LARGEST_COST)
        self._least_dual, shed_cost = NOISE_PRICE * typical / self._unit, shed_cost / self._unit
        none, idle, zero = np.zeros(len(buses)), np.zeros(len(plants)), np.zeros(1)
        generation = program.add_variables(idle, idle, cost / self._unit)
        shedding, load = program.add_variables(none, none, shed_cost), program.add_variables(none, none)
        prepaid = program.add_variables(zero, zero, -shed_cost)
        drawn = program.add_variables(links.min_mw, links.max_mw, start=np.clip(0, links.min_mw, links.max_mw))
        self._bounded = np.concatenate([generation, shedding, load, prepaid])
        self._paid_shedding = program.add_rows(
            zero, zero + np.inf, [(0 * buses, shedding, 1), (buses[:1], prepaid, -1)]
        )
        self._outages = grid.held_through
        self._added: set[tuple[int, int | None]] = set()
        self._limit_rows = self._limit_corridors = np.zeros(0, np.int64)
        super().__init__(
            program, grid, Injections(plants.bus, generation, buses, shedding, drawn, ((buses, load, -1),)), none
        )

    def add_limits(self, limits: Sequence[Limit]) -> Ints:
        rows = super().add_limits(limits)
        self._limit_rows = np.append(self._limit_rows, rows)
        self._limit_corridors = np.append(self._limit_corridors, [limit.corridor for limit in limits])
        return rows

    def solve(self, conditions: Conditions, prepaid_mw: float = 0.0, most_shed_mw: float = math.inf) -> Optimum | None:
        """For one state's conditions. None if nothing balances. The first `prepaid_mw` of shedding cost nothing."""
        load_mw, least, most = conditions
        lower = np.concatenate([least, 0 * load_mw, load_mw, [0.0]])
        upper = np.concatenate([most, np.clip(load_mw, 0, most_shed_mw), load_mw, [prepaid_mw]])
        self._program.set_bounds(self._bounded, lower, upper)
        self._program.set_sides(self._paid_shedding, np.zeros(1), np.array([most_shed_mw]))
        spend(1e-4 + 2e-7 * len(self._bounded))
        watched = self._outages
        while self._clash_mw <= NOISE_MW / 10 and (solution := self._within_limits(steered=False)):
            point = self._point(solution)
            if watched.size:
                watched = tighten(lambda: self, self._screen, point, self._outages, watched, self._added, exact=True)
            if not watched.size:
                return self._optimum(point, solution)
        return None

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self._grid, PowerFlow.of(self._grid))

    def _optimum(self, point: OperatingPoint, solution: Solution) -> Optimum:
        """A bus's load stands in every copy of the grid, so its price is the sum of their duals."""
        duals, congested = solution.duals, np.zeros(len(self._grid.ohmic), bool)
        congested[self._limit_corridors[np.abs(duals[self._limit_rows]) > self._least_dual]] = True
        for copy in self._copies:
            for flows in (copy.ohmic, copy.free):
                congested |= np.abs(flows.limit_duals(duals)) > self._least_dual
        if point.limited_by and np.abs(duals[self._program.tags >= 0]).max() <= self._least_dual:
            point = replace(point, limited_by=None)
        return Optimum(point, congested, self._unit * np.sum([duals[copy.kcl] for copy in self._copies], axis=0))
