"""The linear program that operates a grid with storage through whole days."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.effort import spend
from tepdist.verify.carrier import Carrier, Injectors
from tepdist.verify.day_screen import DayScreen
from tepdist.verify.dispatches import Dispatches
from tepdist.verify.economic_dispatch import LARGEST_COST, TYPICAL_COST
from tepdist.verify.grid import Grid
from tepdist.verify.operated import NOISE_PRICE, OperatedBlock, typical_price
from tepdist.verify.point import NOISE_MW
from tepdist.verify.program import COST_SCALE, ZERO, Program, Solution
from tepdist.verify.storage import Stores

SLACK_COST = 100.0
"""Of a MW that does not balance, beside one that is shed."""


class _Redispatch(NamedTuple):
    """The dispatches that follow one outage in some states."""

    carrier: Carrier
    dispatches: Dispatches
    shed_rows: Ints


class DayProgram:
    """Each state has an intact dispatch, and a variable for the most that it sheds, intact or after an outage.

    An outage enters a state only once a solution has failed it there: as limits or a copy of the grid if the dispatch
    must stay, and else with a dispatch of its own. States are counted from 0 here.
    """

    def __init__(self, grid: Grid, states: Ints, deadline: float, elastic: bool = False) -> None:
        """If `elastic`, any bus may be lent power or have it taken off."""
        self._grid, self._states, self._elastic, count = grid, states, elastic, len(states)
        # Presolve takes longer than it saves, and its time grows with the square of a day's length.
        self._program, self._stores = program, stores = Program(deadline, presolve=False), Stores(grid)
        self._intact = Dispatches(program, grid, stores, states, elastic)
        self._worst = program.add_variables(np.zeros(count), np.full(count, np.inf))
        self._held, self._before = self._add_storage()
        self._within_worst(self._intact, np.arange(count))
        self._carriers = [Carrier(program, grid, np.arange(count), self._intact.injectors)]  # of the intact dispatch
        self._redispatches: list[_Redispatch] = []
        self._screen = DayScreen(grid, stores, states, deadline)
        self._weight, self._unit = np.ones(count), 1.0

    def minimise_cost(self, weight: Floats) -> None:
        """Each state's hour counts for its `weight`, which is at most 1."""
        study, variables = self._grid.study, self._intact.variables
        costs = [study.timeline.plants.cost_per_mwh, self._stores.cost_per_mwh, np.array([study.shed_cost or 0.0])]
        dearest = np.abs(np.concatenate(costs)).max()
        self._weight, self._unit = weight, COST_SCALE * max(typical_price(study) / TYPICAL_COST, dearest / LARGEST_COST)
        for table, cost in zip((variables.generation, variables.discharge, self._worst[:, None]), costs, strict=True):
            self._program.set_costs(table[table != ZERO], np.outer(weight, cost / self._unit)[table != ZERO])

    def minimise_shedding(self) -> None:
        variables, hours = self._intact.variables, self._grid.study.timeline.duration_h[self._states]
        self._program.set_costs(np.append(variables.generation, variables.discharge), 0)
        self._program.set_costs(self._worst, hours / hours.max())
        self._program.set_costs(variables.slack.ravel(), SLACK_COST)

    def limit_shedding(self, most_mw: Floats | float) -> None:
        none = np.zeros(len(self._worst))
        self._program.set_bounds(self._worst, none, none + most_mw)

    def hold_schedule(self, solution: Solution) -> None:
        """From now on storage does as in this solution, and no more is lent or taken."""
        variables, slack = self._intact.variables, [one.dispatches.variables.slack for one in self._redispatches]
        tables = variables.charge, variables.discharge, self._held, variables.slack, *slack
        held = np.setdiff1d(np.concatenate([table.ravel() for table in tables]), ZERO)
        self._program.set_bounds(held, solution.values[held], solution.values[held])
        self._program.set_costs(held, 0)

    def solve(self) -> Solution | None:
        """None if the days cannot be served."""
        while True:
            carriers = [*self._carriers, *(one.carrier for one in self._redispatches)]
            if any(carrier.clashes for carrier in carriers) or (solution := self._program.solve()) is None:
                return None
            values = solution.values
            spend(3e-7 * len(values))
            if not (
                sum(one.enforce(values) for one in carriers) or self._hold_through(values) or self._redispatch(values)
            ):
                return solution

    def shed_mw(self, solution: Solution) -> Floats:
        """The most in each state."""
        return np.maximum(solution.values[self._worst], 0)

    def imbalance_mw(self, solution: Solution) -> Floats:
        """What is lent and taken in each state."""
        total = solution.values[self._intact.variables.slack].sum(axis=1)
        for carrier, dispatches, _ in self._redispatches:
            total[carrier.states] += solution.values[dispatches.variables.slack].sum(axis=1)
        return total

    def record(self, solution: Solution, block: OperatedBlock, rows: Ints, chosen: Ints) -> None:
        """Write the `chosen` states of the latest solution into the block, where the states have these `rows`."""
        values, at = solution.values + 0.0, rows[chosen]
        found, (ohmic_mw, free_mw) = self._intact.values(values), self._carriers[0].flows_mw(values)
        block.generation_mw[at], block.link_mw[at] = found.generation[chosen], found.links[chosen]
        block.shed_mw[at], block.worst_shed_mw[at] = (
            np.maximum(found.shedding[chosen], 0),
            self.shed_mw(solution)[chosen],
        )
        block.ohmic_mw[at], block.free_mw[at] = ohmic_mw[chosen], free_mw[chosen]
        stored = found.charge, found.discharge, values[self._held]
        for figure, value in zip((block.charge_mw, block.discharge_mw, block.held_mwh), stored, strict=True):
            figure[np.ix_(at, self._stores.standing)] = np.maximum(value[chosen], 0)
        per_mwh = self._unit / np.where(self._weight > 0, self._weight, np.inf)
        price = np.zeros(found.shedding.shape)
        for carrier in self._carriers:
            price[carrier.states] += carrier.prices(solution.duals)
        block.price[at] = (price * per_mwh[:, None])[chosen]
        congested, outage = self._binding(solution, per_mwh)
        block.congested[at] = congested[chosen]
        for row, position in zip(at.tolist(), outage[chosen].tolist(), strict=True):
            block.outage[row] = None if position < 0 else self._grid.outage(position)

    def _binding(self, solution: Solution, per_mwh: Floats) -> tuple[Flags, Ints]:
        """In each state, the corridors with a price, and the outage that sheds most or else is dearest, or -1."""
        count, least = len(self._states), NOISE_PRICE * typical_price(self._grid.study)
        reduced = np.zeros(len(solution.values))
        if self._grid.free.any():
            reduced = self._program.reduced_costs(np.arange(len(reduced)))
        found = zip(*(carrier.priced(solution.duals, reduced) for carrier in self._carriers), strict=True)
        state, corridor, outage, dual = map(np.concatenate, found)
        priced = dual * per_mwh[state] > least
        congested, worst = np.zeros((count, len(self._grid.ohmic)), bool), np.full(count, -1)
        congested[state[priced & (corridor >= 0)], corridor[priced & (corridor >= 0)]] = True
        after = np.flatnonzero(priced & (outage >= 0))
        after = after[np.argsort(-dual[after], kind="stable")]
        states, dearest = np.unique(state[after], return_index=True)
        worst[states] = outage[after[dearest]]
        for carrier, _, rows in self._redispatches:
            charged = np.abs(solution.duals[rows]) * per_mwh[carrier.states] > least
            worst[carrier.states[charged & (self.shed_mw(solution)[carrier.states] > NOISE_MW)]] = carrier.outage
        return congested, worst

    def _add_storage(self) -> tuple[Ints, Ints]:
        """The variables for what each store holds as each state ends, and as it begins."""
        program, stores, count = self._program, self._stores, len(self._states)
        day, each = self._grid.study.timeline.day[self._states], np.arange(count)
        held = program.add_variables(np.zeros(count * len(stores.bus)), np.tile(stores.energy_mwh, count))
        held, opens = held.reshape(count, -1), day.searchsorted(day) == each
        before = held[np.where(opens, day.searchsorted(day, "right"), each) - 1]
        given = ~np.isnan(stores.start_mwh)
        before[np.ix_(opens, given)] = program.add_variables(stores.start_mwh[given], stores.start_mwh[given])
        terms, zeros = self._intact.held_after(before), np.zeros(held.size)
        program.add_rows(zeros, zeros, [*terms, (np.arange(held.size), held.ravel(), -1.0)])
        return held, before

    def _within_worst(self, dispatches: Dispatches, states: Ints) -> Ints:
        zeros, terms = np.zeros(len(states)), [dispatches.shed(), (np.arange(len(states)), self._worst[states], -1.0)]
        return self._program.add_rows(zeros - np.inf, zeros, terms)

    def _hold_through(self, values: Floats) -> bool:
        """Add what a solution breaks after the outages that allow no response. Returns whether there was any."""
        if not self._grid.held_through.size:
            return False
        own = self._carriers[0]
        limits, copies = self._screen.held_through(*own.flows_mw(values))
        if limits:
            own.add_limits(limits)
        variables, matrix, fixed_mw = self._intact.injectors
        for outage, states in _by_outage(copies):
            after, injectors = (
                self._grid.after(self._grid.outage(outage)),
                Injectors(variables[states], matrix, fixed_mw[states]),
            )
            self._carriers.append(Carrier(self._program, after, states, injectors, outage))
        return bool(limits or copies)

    def _redispatch(self, values: Floats) -> bool:
        """Add each state's worst outage, if that must shed more than the solution allows for."""
        if not self._grid.redispatched.size:
            return False
        program, stores = self._program, self._stores
        worse = self._screen.redispatched(self._intact.values(values), values[self._before], values[self._worst])
        for outage, states in _by_outage(worse):
            after = self._grid.after(self._grid.outage(outage))
            dispatches = Dispatches(program, after, stores, self._states[states], self._elastic)
            program.set_costs(dispatches.variables.slack.ravel(), SLACK_COST)
            most = np.tile(stores.energy_mwh, len(states))
            program.add_rows(np.zeros(len(most)), most, dispatches.held_after(self._before[states]))
            carrier = Carrier(program, after, states, dispatches.injectors, outage)
            self._redispatches.append(_Redispatch(carrier, dispatches, self._within_worst(dispatches, states)))
        return bool(worse)


def _by_outage(pairs: list[tuple[int, int]]) -> list[tuple[int, Ints]]:
    """From pairs of a state and an outage."""
    states = defaultdict(list)
    for state, outage in pairs:
        states[outage].append(state)
    return [(outage, np.array(found)) for outage, found in states.items()]
