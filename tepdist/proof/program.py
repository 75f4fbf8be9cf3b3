"""The relaxation of one node after another, on a single warm linear program."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from tepdist.models.duality import Rows, SafeBound
from tepdist.models.highs import LpSolution, Status
from tepdist.models.relaxation import Relaxation
from tepdist.problem.arrays import Floats
from tepdist.problem.effort import spend
from tepdist.proof.costs import affordable
from tepdist.proof.cutsets.graph import graph_of
from tepdist.proof.cutsets.separation import CutSets
from tepdist.proof.mccormick import MOST_ROWS, ROW_LENGTH, add_mismatch_mw, candidates_of, envelope
from tepdist.proof.nodes import Domain
from tepdist.proof.parameters import TUNED, BranchAndCutParameters
from tepdist.proof.pool import Pool
from tepdist.proof.rows import ANY_WIDTH, Cuts, Row

FIRST_COUNT = 2**30  # the number of the first count's column in a shared cut

# Edge weights cost more to set up than a warm start takes without them, so only a long solve has them.
SHORT_SOLVE = {"simplex_dual_edge_weight_strategy": 0}
LONG_SOLVE = {"simplex_dual_edge_weight_strategy": -1}


class OutOfTime(Exception):
    """The task must return. `bound` is what the unfinished solve has proved."""

    def __init__(self, bound: float = -math.inf) -> None:
        self.bound = bound


class Solution(NamedTuple):
    """No plan in the node costs less than `bound`. There is no `x` if it reached the cutoff, or the solver failed."""

    bound: float  # recomputed from the duals, so it may be far below the solver's own, or -inf
    x: Floats | None = None
    reduced_costs: Floats | None = None  # of the counts, given with `x`


class WarmStart(NamedTuple):
    """A solved node's rows and basis. The rows hold only within that node."""

    rows: list[Row]
    idle: Floats
    basis: Any


class NodeLP:
    """It is solved by HiGHS."""

    def __init__(self, relaxation: Relaxation, parameters: BranchAndCutParameters = TUNED) -> None:
        self.parameters, self.relaxation, self.lp, study = parameters, relaxation, relaxation.program, relaxation.study
        native = parameters.compiles(study)
        self.lp.set_options(presolve="off", **LONG_SOLVE)
        if study.model != "transport":
            self.lp.crash(*relaxation.power_flow_basis(counts=False))
        self.seconds_left: Callable[[], float] = lambda: math.inf
        self.candidates, self.new_circuits = relaxation.candidates, relaxation.new_circuits
        self.lps, self.states, self.at_root = 0, len(relaxation.states), True

        self._fixed_rows, self._rows, self._idle = self.lp.shape[0], list[Row](), np.zeros(0)
        arrays = self.lp.arrays
        cost, matrix, sides, bounds = arrays.cost, self.lp.matrix(), arrays.sides[0], arrays.bounds.copy()
        states = relaxation.states
        self._cut_sets = [
            CutSets(graph_of(relaxation, k, matrix[s.balance], sides[s.balance], bounds), parameters, native)
            for k, s in enumerate(states)
        ]
        ratings = np.abs(states[0].limits_mw[np.isfinite(states[0].limits_mw)])
        self.rating_mw = float(np.median(ratings) if len(ratings) else 0.0) or 1.0
        self.column_unit = np.full(len(cost), self.rating_mw)
        counting = [self.new_circuits, *(state.spare for state in states), *(state.lost for state in states)]
        self.column_unit[np.concatenate([columns.ravel() for columns in counting])] = 1
        self.pool = Pool(self.column_unit, parameters, native)
        # Shared cuts number columns state by state, and counts apart, so that a further outage moves none of them.
        self._column_of = np.concatenate([*(state.columns for state in states), self.new_circuits.ravel()])
        self._first_count = len(self._column_of) - self.new_circuits.size
        self._number_of = np.zeros(len(cost), np.int64)
        self._number_of[self._column_of] = np.arange(len(self._column_of))
        self._number_of[self.new_circuits] += FIRST_COUNT - self._first_count

        self.arcs = arcs = candidates_of(relaxation)
        self._envelope, self._add_mismatch = envelope.chosen(native), add_mismatch_mw.chosen(native)
        self._names, self._named = (np.zeros((MOST_ROWS * len(arcs.entry), width)) for width in (4, ROW_LENGTH + 1))
        self._losing, self._unrated = np.flatnonzero(arcs.loses), np.nonzero(np.isinf(arcs.figures[:, [3, 2]]))
        bounded = [self.new_circuits.ravel(), arcs.lost[self._losing], arcs.columns[self._unrated]]
        self._bounded: Any = np.concatenate(bounded).astype(np.int32)
        self._bounds = bounds[:, self._bounded]
        self._domain = affordable(study, math.inf)
        self._cutoff, self._long, self._settled = math.inf, True, False

    def start_from(self, start: WarmStart | None) -> None:
        """Go back to a node that contains the next one to solve, or to the bare relaxation."""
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
        self._delete(np.flatnonzero(idle > self.parameters.most_idle))
        kept = np.flatnonzero(idle <= self.parameters.most_idle)
        self._rows, self._idle = [self._rows[row] for row in kept.tolist()], idle[kept].astype(np.int8)
        return WarmStart(self._rows, self._idle, self.lp.basis())

    def enter(self, domain: Domain, cutoff: float) -> None:
        self._domain, arcs, unrated = domain, self.arcs, self._unrated[0]
        counts = np.array(domain).reshape(2, -1)
        lost = np.minimum(counts[:, arcs.entry[self._losing]], arcs.loses[self._losing])
        stands = counts[1, arcs.entry[unrated]] > arcs.loses[unrated]
        bounds = np.hstack([counts, lost, np.where(stands, [[0.0], [np.inf]], 0)])
        changed = np.flatnonzero((bounds != self._bounds).any(axis=0))
        self.lp.set_bounds(self._bounded[changed], bounds[0, changed], bounds[1, changed])
        self._bounds = bounds
        self.relaxation.choices.restrict(*domain)
        self._keep_plans_under(cutoff)

    def solve(self, rounds: int = 0) -> Solution:
        """Solve the node entered, with its McCormick envelope and some rounds of cuts from the pool."""
        if (self._bounds[0] > self._bounds[1]).any():
            return Solution(math.inf)
        last_round = rounds + self.parameters.mccormick_rounds - 1
        for done in range(last_round + 1):
            solution, proved = self._run()
            if solution.status is not Status.OPTIMAL or (proved and proved.bound >= self._cutoff):
                return Solution(min(proved.bound, self._cutoff) if proved else -math.inf)
            rows = self._envelope_rows(solution.x)
            rows += self.pool.violated(solution.x, self.parameters.cuts_per_round) if done < rounds else []
            if not rows or done == last_round:
                break
            self._add(rows)
        bound, reduced_costs = proved or self.lp.safe_bound(solution)
        return Solution(min(bound, self._cutoff), solution.x, reduced_costs[self.relaxation.new_circuits])

    def trial(self, start: Any, domain: Domain, child: Domain, cutoff: float) -> float:
        """A bound on one child of the node that has this start and domain."""
        self.start_from(start)
        self.enter(child, cutoff)
        return self.solve().bound

    def separate(self, x: Floats, rng: Generator, most_states: int, most_cuts: int) -> bool:
        """Look for new cuts in some states, and say whether the next solve has any."""
        self.pool.tidy()
        first, tuned = self.pool.active, self.parameters
        for state in rng.permutation(self.states)[:most_states] if self.states > 1 else (0,):
            if self.seconds_left() <= 0:
                raise OutOfTime
            self._cut_sets[state].separate(x, rng, self.pool, tuned.root_seeds if self.at_root else tuned.seeds)
        return self._take(x, first, most_cuts)

    def mismatch(self, x: Floats, counts: Floats) -> Floats:
        """By how many MW each candidate's flows would break KVL, with these whole counts."""
        mismatch = self.relaxation.choices.mismatch(x)
        self._add_mismatch(self.arcs, counts.ravel(), x, mismatch.ravel())
        return mismatch

    def take_cuts(self, shared: Cuts) -> None:
        rows = shared.rows
        numbers = np.where(rows.indices < FIRST_COUNT, rows.indices, rows.indices - FIRST_COUNT + self._first_count)
        entries = rows.data, self._column_of[numbers], rows.indptr
        self.pool.add(Cuts(csr_array(entries, shape=(len(shared), self.pool.width)), shared.sides))

    def give_cuts(self, most: int) -> Cuts:
        return self.pool.most_used(most).renumbered(self._number_of, ANY_WIDTH)

    def _keep_plans_under(self, cutoff: float) -> None:
        if cutoff != self._cutoff:
            self._cutoff = cutoff
            self.relaxation.keep_plans_under(cutoff, affordable(self.relaxation.study, cutoff).upper)

    def _take(self, x: Floats, first: int, most: int) -> bool:
        self._add(rows := self.pool.violated(x, most))
        return bool(rows)

    def _envelope_rows(self, x: Floats) -> list[Row]:
        lower, upper = self._domain
        found = self._envelope(self.arcs, lower.ravel(), upper.ravel(), x, self._names, self._named)
        columns = self.arcs.columns[self._names[:found, 0].astype(int)].astype(np.int32)
        return [
            Row(some[row[:-1] != 0], row[:-1][row[:-1] != 0], row[-1])
            for some, row in zip(columns, self._named[:found], strict=True)
        ]

    def _run(self) -> tuple[LpSolution, SafeBound | None]:
        """One solve. What it proves is worked out here only where it would close the node."""
        self.lps += 1
        spend(7e-4 + 6e-7 * self.lp.shape[1])  # all of a node's own work but separation, shared among its solves
        if self._long and self._settled:  # a solve that a task's end cut short goes on as it was
            self._switch_solves(long=False, basis=self.lp.basis())
        self._settled = False
        solution = self._simplex(self._cutoff)
        if solution.status is Status.OUT_OF_ITERATIONS:
            self._switch_solves(long=True, basis=self.lp.basis())
            solution = self._simplex(self._cutoff)
        proved = None
        if solution.status is not Status.OPTIMAL or solution.objective >= self._cutoff:
            proved = self.lp.safe_bound(solution)
            if proved.bound < self._cutoff:  # the solver failed, or its duals do not bear it out
                self._switch_solves(long=True)
                solution = self._simplex(math.inf)
                proved = self.lp.safe_bound(solution)
        self._settled = True
        return solution, proved

    def _switch_solves(self, long: bool, basis: Any = None) -> None:
        self._long = long
        self.lp.restart(basis, **(LONG_SOLVE if long else SHORT_SOLVE))

    def _simplex(self, cutoff: float) -> LpSolution:
        if self.seconds_left() <= 0:
            raise OutOfTime
        if not self._long:
            return self.lp.solve_lp(cutoff, self.parameters.short_iterations)
        solution = self.lp.solve_lp(cutoff, seconds_left=self.seconds_left)
        if solution.status is Status.OUT_OF_TIME:
            raise OutOfTime(min(self.lp.safe_bound(solution).bound, self._cutoff))
        return solution

    def _add(self, rows: list[Row]) -> None:
        if rows:
            columns, values, sides = zip(*rows, strict=True)
            starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
            entries = np.concatenate(columns), np.concatenate(values)
            self.lp.add_rows(Rows(starts, *entries), sides)
            self._rows, self._idle = self._rows + rows, np.concatenate([self._idle, np.zeros(len(rows), np.int8)])

    def _delete(self, rows: Any) -> None:
        self.lp.delete_rows(rows + self._fixed_rows)
