"""The relaxation of one part after another, on a single warm linear program."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from tepdist.models.duality import Rows
from tepdist.models.highs import LpSolution, Status
from tepdist.models.relaxation import Relaxation
from tepdist.problem.arrays import Floats
from tepdist.problem.states import Outage
from tepdist.problem.study import Study
from tepdist.proof.cutsets import CutSets
from tepdist.proof.parts import Box
from tepdist.proof.pool import ANY_WIDTH, Cuts, Pool, Row
from tepdist.proof.voltage import StateInPart

# Edge weights cost more to set up than a warm start takes without them, so only a long solve has them.
SHORT_SOLVE = {"simplex_dual_edge_weight_strategy": 0}
LONG_SOLVE = {"simplex_dual_edge_weight_strategy": -1}
POOL_SIZE = 3000
MOST_IDLE = 2  # generations of parts that a slack row is passed down
MOST_ENVELOPE_ROUNDS = 20
SHORT_ITERATIONS = 400
SETTLED = (Status.OPTIMAL, Status.INFEASIBLE, Status.CUT_OFF)


class OutOfTime(Exception):
    """The task must return."""


class Solution(NamedTuple):
    """No plan in the part costs less than `bound`. There is no `x` if it reached the cutoff, or the solver failed."""

    bound: float
    x: Floats | None = None


class WarmStart(NamedTuple):
    """A solved part's rows and basis. The rows hold only within that part."""

    rows: list[Row]
    idle: Floats
    basis: Any


class PartProgram:
    def __init__(self, study: Study, outages: Sequence[tuple[int, Outage]]) -> None:
        self.relaxation = relaxation = Relaxation(study, outages, presolve="off", **LONG_SOLVE)
        self.lp = relaxation.program
        self.seconds_left: Callable[[], float] = lambda: math.inf
        self.lps = 0

        self._fixed_rows, self._rows, self._idle = self.lp.shape[0], list[Row](), np.zeros(0)
        arrays = self.lp.arrays
        cost, matrix, sides, bounds = arrays.cost, self.lp.matrix(), arrays.sides[0], arrays.bounds.copy()
        states = relaxation.states
        self._cut_sets = [CutSets(relaxation, s, matrix[s.balance], sides[s.balance], bounds) for s in states]
        ratings = np.abs(states[0].limits_mw[np.isfinite(states[0].limits_mw)])
        scale = np.full(len(cost), np.median(ratings) if len(ratings) else 1.0)
        scale[np.concatenate([state.spare.ravel() for state in states])] = 1
        self.pool = Pool(scale, POOL_SIZE)
        # Shared cuts number columns state by state, so that a further outage moves none of them.
        self._column_of = np.concatenate([state.columns for state in states])
        self._number_of = np.zeros(len(cost), np.int64)
        self._number_of[self._column_of] = np.arange(len(self._column_of))

        bounded = [relaxation.new_circuits.ravel(), *map(StateInPart.columns, states)]
        self._bounded = np.concatenate(bounded)
        self._bounds = bounds[:, self._bounded]
        self._states: list[StateInPart] = []
        self._cutoff, self._long, self._settled = math.inf, True, False

    def start_from(self, start: WarmStart | None) -> None:
        """Go back to a part that contains the next one to solve, or to the bare relaxation."""
        rows = start.rows if start else []
        same = next((k for k, (a, b) in enumerate(zip(rows, self._rows, strict=False)) if a is not b), None)
        same = min(len(rows), len(self._rows)) if same is None else same
        self._delete(np.arange(same, len(self._rows)))
        self._rows, self._idle = self._rows[:same], self._idle[:same]
        self._add(rows[same:])
        if start:
            self._idle = start.idle
            self.lp.set_basis(start.basis)

    def warm_start(self) -> WarmStart:
        """Drop the rows that have long been slack, and note the rest."""
        slack = self.lp.slack_rows()
        idle = np.where(slack[self._fixed_rows :], self._idle + 1, 0)
        self._delete(np.flatnonzero(idle > MOST_IDLE))
        kept = np.flatnonzero(idle <= MOST_IDLE)
        self._rows, self._idle = [self._rows[row] for row in kept.tolist()], idle[kept].astype(np.int8)
        return WarmStart(self._rows, self._idle, self.lp.basis())

    def enter(self, box: Box, cutoff: float) -> None:
        self._states = [StateInPart(state, box) for state in self.relaxation.states]
        sides = zip((box.lower.ravel(), box.upper.ravel()), *(state.bounds() for state in self._states), strict=True)
        bounds = np.array([np.concatenate(side) for side in sides])
        changed = np.flatnonzero((bounds != self._bounds).any(axis=0))
        self.lp.set_bounds(self._bounded[changed], bounds[0, changed], bounds[1, changed])
        self._bounds = bounds
        self._cutoff = cutoff

    def solve(self, rounds: int = 0, cuts_per_round: int = 0) -> Solution:
        """Solve the part entered, with its envelope and some rounds of cuts from the pool."""
        for done in range(rounds + MOST_ENVELOPE_ROUNDS):
            solution = self._run()
            if solution.x is None:
                break
            rows = [row for state in self._states for row in state.violated_rows(solution.x)]
            rows += self.pool.violated(solution.x, cuts_per_round) if done < rounds else []
            if not rows or done == rounds + MOST_ENVELOPE_ROUNDS - 1:
                break
            self._add(rows)
        return solution

    def separate(self, x: Floats, rng: Generator, most_states: int, most_cuts: int) -> bool:
        """Look for new cuts in some states, and say whether the program took any."""
        for state in rng.permutation(len(self._cut_sets))[:most_states]:
            if self.seconds_left() <= 0:
                raise OutOfTime
            self.pool.add(Cuts(*self._cut_sets[state].separate(x, rng)))
        self._add(rows := self.pool.violated(x, most_cuts))
        return bool(rows)

    def reduced_costs(self) -> Floats:
        """What the bound rises by, at least, for each circuit by which a count leaves its value."""
        return self._last.reduced_costs[self.relaxation.new_circuits]

    def take_cuts(self, shared: Cuts) -> None:
        self.pool.add(shared.renumbered(self._column_of, len(self._number_of)))

    def give_cuts(self, most: int) -> Cuts:
        return self.pool.most_used(most).renumbered(self._number_of, ANY_WIDTH)

    def _run(self) -> Solution:
        if (self._bounds[0] > self._bounds[1]).any():
            return Solution(math.inf)
        self.lps += 1
        if self._long and self._settled:  # a solve that a task's end cut short goes on as it was
            self._switch_solves(long=False, basis=self.lp.basis())
        self._settled = False
        last = self._simplex()
        if last.status is Status.OUT_OF_ITERATIONS:
            self._switch_solves(long=True, basis=self.lp.basis())
            last = self._simplex()
        if last.status not in SETTLED:
            self._switch_solves(long=True)
            last = self._simplex()
        self._settled, self._last = True, last
        if last.status is Status.INFEASIBLE:
            return Solution(math.inf)
        if last.status not in SETTLED:
            return Solution(0.0)
        if last.status is Status.CUT_OFF or last.objective >= self._cutoff:
            return Solution(self._cutoff)
        return Solution(last.objective, last.x)

    def _switch_solves(self, long: bool, basis: Any = None) -> None:
        self._long = long
        self.lp.restart(basis, **(LONG_SOLVE if long else SHORT_SOLVE))

    def _simplex(self) -> LpSolution:
        if self.seconds_left() > 0:
            limits = (None, self.seconds_left) if self._long else (SHORT_ITERATIONS, None)
            if (solution := self.lp.solve_lp(self._cutoff, *limits)).status is not Status.OUT_OF_TIME:
                return solution
        raise OutOfTime

    def _add(self, rows: list[Row]) -> None:
        if rows:
            columns, values, sides = zip(*rows, strict=True)
            starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
            entries = np.concatenate(columns), np.concatenate(values)
            self.lp.add_rows(Rows(starts, *entries), sides)
            self._rows, self._idle = self._rows + rows, np.concatenate([self._idle, np.zeros(len(rows), np.int8)])

    def _delete(self, rows: Any) -> None:
        self.lp.delete_rows(rows + self._fixed_rows)
