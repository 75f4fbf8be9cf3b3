"""The relaxation of one node after another, in the compiled simplex. HiGHS takes any node that it fails on."""

import math
from typing import Any, NamedTuple

import numpy as np

from tepdist.models.assets import choices_of
from tepdist.models.relaxation import Relaxation
from tepdist.problem.arrays import Floats
from tepdist.problem.effort import spend
from tepdist.proof.mccormick import MOST_ROWS, ROW_LENGTH
from tepdist.proof.nodes import Domain
from tepdist.proof.parameters import TUNED, BranchAndCutParameters
from tepdist.proof.program import NodeLP, OutOfTime, Solution
from tepdist.proof.simplex.dual import OPTIMAL
from tepdist.proof.simplex.node import GO_ON, LOAD, SAVE, TRIAL, Limits, Model, solve_node
from tepdist.proof.simplex.state import AT_LOWER, BASIC, COLUMNS, ENTRIES, ROWS, new_lp

MOST_PIVOTS = 20_000  # of one node, after which the simplex is taken to be cycling


class Basis(NamedTuple):
    """A solved node's rows and basis. The rows hold only within that node."""

    held: Floats
    status: Any
    weights: Any  # of the basic variables


class CompiledNodeLP(NodeLP):
    @staticmethod
    def suits(relaxation: Relaxation) -> bool:
        """Whether it leaves room for cuts, and has no columns for choices."""
        (rows, columns), entries = relaxation.program.shape, len(relaxation.program.arrays.values)
        fits = 3 * rows <= 2 * ROWS and columns <= COLUMNS and 4 * entries <= ENTRIES
        return fits and bool(relaxation.corridors.size) and not choices_of(relaxation.study)

    def __init__(self, relaxation: Relaxation, parameters: BranchAndCutParameters = TUNED) -> None:
        super().__init__(relaxation, parameters)
        rows, columns = self.lp.shape
        unit = np.where(self.column_unit > 1, _power_of_two(self.column_unit), 1.0)
        matrix = self.lp.matrix().multiply(unit).tocsr()
        largest = abs(matrix).max(axis=1).toarray().ravel()
        row_unit = _power_of_two(np.where(largest > 0, largest, 1.0))
        self._model = Model(
            matrix.indptr.astype(int),
            matrix.indices.astype(int),
            matrix.data / np.repeat(row_unit, np.diff(matrix.indptr)),
            self.lp.arrays.sides / row_unit,
            np.vstack([self.lp.arrays.bounds / unit, unit]),
            self.new_circuits.ravel().astype(int),
            np.isin(np.arange(self.new_circuits.size), self.arcs.entry),
            np.zeros((ROWS, 5)),
            np.zeros((MOST_ROWS * len(self.arcs.entry) + parameters.cuts_per_round, 4)),
            np.zeros(ROW_LENGTH),
            np.zeros(columns),
        )
        self._lp = lp = new_lp()
        self._status, self._weight, self._proved = lp["status"], lp["weight"], lp["proved"][:columns]
        lp["columns"], lp["lower"][:columns], lp["upper"][:columns] = columns, *self._model.bounds[:2]
        self._cost_unit, self._offset = 1.0, self.lp.arrays.offset
        self._first_cut, self._priced = -1, math.nan  # where new cuts begin in the pool; the cutoff of the limits
        self._tried: Basis | None = None  # the start that trials go back to
        basic, tight = self.relaxation.power_flow_basis(counts=True)
        status = np.repeat(np.array([AT_LOWER, BASIC], np.int8), [columns, rows])
        status[basic], status[columns + tight] = BASIC, AT_LOWER
        self._first = Basis(np.zeros((0, 5)), status, 1.0)
        self.start_from(None)

    def start_from(self, start: Any) -> None:
        held, status, weights = start or self._first
        self._lp["rows"], self._model.held[: len(held)] = self._fixed_rows + len(held), held
        self._status[: len(status)] = status
        self._weight[: len(status)][status == BASIC] = weights
        self._mode, self._tried = LOAD, None

    def warm_start(self) -> Any:
        rows = int(self._lp["rows"])
        status = self._status[: rows + len(self._proved)].copy()
        weights = self._weight[: len(status)][status == BASIC].astype(np.float32)
        self._mode = LOAD
        return Basis(self._model.held[: rows - self._fixed_rows].copy(), status, weights)

    def enter(self, domain: Domain, cutoff: float) -> None:
        self._domain, self._mode, self._first_cut, self._tried = domain, LOAD, -1, None
        if cutoff != self._priced:
            self._priced = cutoff
            self._keep_plans_under(cutoff)
            arrays, unit, columns = self.lp.arrays, self._model.bounds[2], len(self._proved)
            costs = np.abs(arrays.cost * unit)
            self._cost_unit = float(_power_of_two(np.median(costs[costs > 0]))) if costs.any() else 1.0
            self._lp["cost"][:columns] = arrays.cost * unit / self._cost_unit
            self._lp["least"][:columns], self._lp["most"][:columns] = arrays.implied / unit
            self._lp["least"][self._model.counts] = 0.0

    def solve(self, rounds: int = 0) -> Solution:
        tuned = self.parameters
        first_cut = self._first_cut if self._mode == GO_ON else -1
        rounds = max(rounds, int(first_cut >= 0))
        status, bound = self._solve(self._domain, self._mode, first_cut, rounds, tuned.mccormick_rounds, MOST_PIVOTS)
        self._mode, self._first_cut = GO_ON, -1
        if bound >= self._cutoff:
            return Solution(self._cutoff)
        claimed = self._lp["objective"] * self._cost_unit + self._offset
        if status == OPTIMAL and bound >= claimed - 1e-6 * abs(claimed) - 1e-9:
            return Solution(bound, self._model.x.copy(), self._proved[self.new_circuits] * self._cost_unit)
        self.start_from(None)
        super().start_from(None)
        super().enter(self._domain, self._cutoff)
        return super().solve(rounds + 1)

    def trial(self, start: Any, domain: Domain, child: Domain, cutoff: float) -> float:
        if self._tried is not start:
            self.start_from(start)
            self.enter(domain, cutoff)
            if self._solve(domain, SAVE, -1, 0, 0, 0)[0] != OPTIMAL:
                return -math.inf
        tuned = self.parameters
        _, bound = self._solve(child, TRIAL, -1, 0, tuned.trial_rounds, tuned.trial_pivots)
        self._tried = start
        return min(bound, self._cutoff)

    def _take(self, x: Floats, first: int, most: int) -> bool:
        self._first_cut = first
        return self.pool.active > first

    def _solve(
        self, domain: Domain, mode: int, first_cut: int, rounds: int, more: int, pivots: int
    ) -> tuple[int, float]:
        if self.seconds_left() <= 0:
            raise OutOfTime
        tuned, cutoff = self.parameters, (self._cutoff - self._offset) / self._cost_unit
        limits = Limits(rounds, more, tuned.cuts_per_round, pivots, tuned.fresh_for, tuned.most_idle, tuned.most_alike)
        program = self._lp, self._model, self.arcs, self.pool.store
        status, bound = solve_node.native(
            *program, domain.lower.ravel(), domain.upper.ravel(), mode, first_cut, cutoff, limits
        )
        self.lps += 1
        spend(5e-5 + 1e-9 * int(self._lp["work"]))
        self._lp["work"] = 0
        return status, bound * self._cost_unit + self._offset


def _power_of_two(values: Any) -> Any:
    return 2.0 ** np.rint(np.log2(values))
