"""Operates whole days on a grid with storage at least cost, or finds the states in which that cannot be done."""

import math
from contextlib import suppress

import numpy as np

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Claimant
from tepdist.verify.day_program import DayProgram
from tepdist.verify.grid import Grid
from tepdist.verify.operated import OperatedBlock
from tepdist.verify.point import NOISE_MW
from tepdist.verify.pricer import MARGINS_MW
from tepdist.verify.program import Solution

STATES_AT_ONCE = 24
"""Shorter days share a linear program."""


class DayPricer:
    def __init__(self, grid: Grid, deadline: float, thorough: bool) -> None:
        """Unless `thorough`, work on a block ends as soon as a day is known to fail."""
        self._grid, self._timeline, self._deadline, self._thorough = grid, grid.study.timeline, deadline, thorough
        self._allowed_mw = UNSERVED_TOLERANCE_MW if grid.study.shed_cost is None else math.inf

    def operate(self, states: Ints, claimant: Claimant | None = None) -> OperatedBlock:
        """`states` are whole days. Claims say nothing of storage, so none is asked for."""
        block, day = OperatedBlock.blank(self._grid.study, states), self._timeline.day[states]
        for rows in np.split(np.arange(len(states)), np.unique(day.searchsorted(day[::STATES_AT_ONCE]))[1:]):
            self._operate(block, rows)
            if not self._thorough and not block.holds[rows].all():
                break
        block.settle(self._grid, self._grid.conditions(states).load_mw)
        return block

    def _operate(self, block: OperatedBlock, rows: Ints) -> None:
        states, unshed = block.states[rows], self._allowed_mw < math.inf
        program = DayProgram(self._grid, states, self._deadline)
        program.limit_shedding(0.0 if unshed else math.inf)
        if self._price(program, block, rows):
            block.holds[rows] = True
        elif len(days := self._timeline.days(states)) > 1:
            for day in days:
                self._operate(block, own := rows[np.isin(states, day)])
                if not self._thorough and not block.holds[own].all():
                    break
        elif not (unshed and self._serve_most(program, block, rows)) and self._thorough:
            self._come_nearest(block, rows)

    def _price(self, program: DayProgram, block: OperatedBlock, rows: Ints) -> bool:
        """Fill in the cheapest operation, if there is any."""
        program.minimise_cost(weight := self._weights(block.states[rows]))
        if (solution := program.solve()) is None:
            return False
        program.record(solution, block, rows, np.arange(len(rows)))
        if not weight.all():  # a state of no hours gets its dispatch and its prices once the others have had theirs
            program.hold_schedule(solution)
            program.minimise_cost(np.ones(len(rows)))
            if solution := program.solve():
                program.record(solution, block, rows, np.flatnonzero(weight == 0))
        return True

    def _weights(self, states: Ints) -> Floats:
        """As shares of the largest of each day."""
        weight, day = self._timeline.weight[states], np.unique(self._timeline.day[states], return_inverse=True)[1]
        largest = np.zeros(day[-1] + 1)
        np.maximum.at(largest, day, weight)
        return np.divide(weight, largest[day], out=np.ones(len(states)), where=largest[day] > 0)

    def _serve_most(self, program: DayProgram, block: OperatedBlock, rows: Ints) -> bool:
        """Shed only what must be, where none may be. Returns False if the day is not filled in."""
        program.minimise_shedding()
        for most_mw in (self._allowed_mw - NOISE_MW, math.inf)[: 1 + self._thorough]:
            program.limit_shedding(most_mw)
            if least := program.solve():
                self._settle_for(least, program, block, rows)
                return True
        return False

    def _come_nearest(self, block: OperatedBlock, rows: Ints) -> None:
        """For a day that no shedding can balance: the schedule that is least far off, and the states that it fails."""
        program = DayProgram(self._grid, block.states[rows], self._deadline, elastic=True)
        program.minimise_shedding()
        if (nearest := program.solve()) is None:
            return
        imbalance_mw = program.imbalance_mw(nearest)
        program.hold_schedule(nearest)
        self._settle_for(nearest, program, block, rows)
        for row in rows[imbalance_mw >= min(NOISE_MW, imbalance_mw.max())].tolist():
            block.clear(row)
            block.holds[row], block.worst_shed_mw[row] = False, 0

    def _settle_for(self, least: Solution, program: DayProgram, block: OperatedBlock, rows: Ints) -> None:
        """The cheapest operation that, where no load may be shed, sheds no more than `least` does."""
        shed_mw = program.shed_mw(least)
        program.record(least, block, rows, np.arange(len(rows)))
        block.holds[rows], worst = shed_mw < self._allowed_mw, block.outage[rows]
        if self._allowed_mw == math.inf:
            self._price(program, block, rows)
            return
        for margin_mw in MARGINS_MW:
            program.limit_shedding(shed_mw + margin_mw)
            with suppress(RuntimeError):
                if self._price(program, block, rows):
                    break
        short = shed_mw > NOISE_MW
        block.worst_shed_mw[rows], block.outage[rows[short]] = shed_mw, worst[short]
