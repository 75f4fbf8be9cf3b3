"""A linear program in HiGHS, on one thread, that grows and changes in place and keeps its basis."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.effort import spend

Status, Standing = highspy.HighsModelStatus, highspy.HighsBasisStatus
Term = tuple[Ints, Ints, Any]
"""Rows, counted from the first that is being added, with a variable and a coefficient for each."""

ZERO, ONE = 0, 1
"""Two variables that every program has, with these values."""

GOLDEN_RATIO = (1 + 5**0.5) / 2
DUAL, PRIMAL = 1, 4
OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "small_matrix_value": 1e-12,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact weights would cost a solve for each row of a given basis
}
FALLBACKS: tuple[dict[str, Any], ...] = (
    {"simplex_strategy": DUAL, "dual_simplex_cost_perturbation_multiplier": 1.0},
    {"presolve": "off"},
    {"solver": "ipm"},
    {"simplex_strategy": PRIMAL},  # its first phase needs no dual ray to show that there is no solution
)
"""Tried in turn, each from nothing, where a solve ends with no answer."""

COST_SCALE = 1e3
"""HiGHS's tolerance on reduced costs is absolute, so larger costs make an optimum more exact."""

MOVE_COST = 1e-6
"""About what it costs to move a variable from its start. It steers the simplex method to change only what it must."""


class Solution(NamedTuple):
    values: Floats
    duals: Floats


class Program:
    """Each variable is its start, plus one column, less another. Columns rest at 0, and most variables have one."""

    def __init__(self, deadline: float = math.inf, presolve: bool = True) -> None:
        """Past `deadline`, by `time.monotonic`, a solve raises TimeoutError. Without one no clock is read."""
        self._highs, self._deadline = highspy.Highs(), deadline
        self._presolve = "choose" if presolve else "off"
        self._set(OPTIONS | {"presolve": self._presolve})
        self._start, self._cost = np.array([0.0, 1.0]), np.zeros(2)  # ZERO and ONE
        self._up, self._down = np.full((2, 2), -1, np.int32)  # each variable's columns; -1 for none
        self._width = 0
        self._coupled = 0  # the variables that stay basic, and so set the work of an iteration
        self.tags = np.zeros(0, np.int64)  # one for each row
        self._undo: list[Callable[[], Any]] = []
        self._steered = False  # whether the basis comes from a solve with MOVE_COST
        self._priced: tuple[bool, int] | None = None  # what the costs in HiGHS were last set for
        spend(1e-3)

    @property
    def height(self) -> int:
        return len(self.tags)

    def add_variables(self, least: Floats, most: Floats, cost: Any = 0.0, start: Floats | None = None) -> Ints:
        variables = self._new_variables(np.full(len(least), cost, float), start)
        _, lower, upper = self._bounds(variables, least, most)
        self._check(self._highs.addVars(len(lower), lower, upper))
        return variables

    def add_slacks(self, rows: Ints, coefficients: Floats, cost: Floats) -> Ints:
        """A variable of 0 or more in each of these rows."""
        count, zeros = len(rows), np.zeros(len(rows))
        entries = np.arange(count, dtype=np.int32), rows.astype(np.int32), coefficients
        self._check(self._highs.addCols(count, zeros, zeros, zeros + np.inf, count, *entries))
        return self._new_variables(cost, None)

    def add_rows(self, least: Floats, most: Floats, terms: list[Term], tags: Any = -1) -> Ints:
        count = len(least)
        rows, columns, values, fixed = self._expand(terms, count)
        matrix = sparse.csr_array((values, (rows, columns)), (count, self._width))
        arrays = matrix.indptr, matrix.indices, matrix.data
        self._check(self._highs.addRows(count, least - fixed, most - fixed, matrix.nnz, *arrays))
        self.tags = np.append(self.tags, np.full(count, tags))
        spend(5e-4 + 2e-7 * matrix.nnz + 2e-8 * self._width)
        return np.arange(self.height - count, self.height)

    def set_bounds(self, variables: Ints, least: Floats, most: Floats) -> None:
        columns, lower, upper = self._bounds(variables, least, most)
        self._check(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_sides(self, rows: Ints, least: Floats, most: Floats) -> None:
        """For rows whose variables have no start; any constant must already be on these sides."""
        self._check(self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), least, most))

    def set_costs(self, variables: Ints, cost: Any) -> None:
        self._cost[variables], self._priced = cost, None

    def set_basis(self, variables: Ints, tight_rows: Ints) -> None:
        """These variables, which cost nothing, are basic, as are the slacks of all other rows."""
        columns, rows = np.full(self._width, Standing.kLower, object), np.full(self.height, Standing.kBasic, object)
        columns[self._up[variables]], rows[tight_rows] = Standing.kBasic, Standing.kLower
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status, basis.alien = columns.tolist(), rows.tolist(), False
        self._check(self._highs.setBasis(basis))
        self._steered, self._coupled = False, len(variables)
        spend(3e-7 * (self._width + self.height))

    def amend(self, rows: Ints, terms: list[Term]) -> None:
        """Add terms to a few rows, until the present trial ends."""
        highs, (at, columns, values, fixed) = self._highs, self._expand(terms, len(rows))
        for row, column, value in zip(rows[at].tolist(), columns.tolist(), values.tolist(), strict=True):
            _, places, entries = highs.getColEntries(column)
            old = float(entries[places == row].sum())
            self._check(highs.changeCoeff(row, column, old + value))
            self._undo.append(partial(highs.changeCoeff, row, column, old))
        for row, constant in zip(rows[fixed != 0].tolist(), fixed[fixed != 0].tolist(), strict=True):
            _, least, most, _ = highs.getRow(row)
            self._check(highs.changeRowBounds(row, least - constant, most - constant))
            self._undo.append(partial(highs.changeRowBounds, row, least, most))

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Afterwards the rows and the basis are as they were."""
        height, changes, basis, steered = self.height, len(self._undo), self._highs.getBasis(), self._steered
        yield
        while len(self._undo) > changes:
            self._check(self._undo.pop()())
        added, self.tags = np.arange(height, self.height, dtype=np.int32), self.tags[:height]
        self._check(self._highs.deleteRows(len(added), added))
        if basis.valid:
            self._check(self._highs.setBasis(basis))
            self._steered = steered

    def solve(self, steered: bool = False) -> Solution | None:
        """None if it is infeasible. If `steered`, moves have their cost, so the optimum may be just missed."""
        if self._priced != (steered, self._width):
            self._pass_costs(steered)
        # New costs leave a basis primal feasible, and new rows or bounds leave it dual feasible.
        strategy = PRIMAL if self._steered and not steered else DUAL
        self._set({"simplex_strategy": strategy, "dual_simplex_cost_perturbation_multiplier": float(not steered)})
        status, self._steered = self._run(), steered
        for fallback in FALLBACKS:
            if status not in (Status.kOptimal, Status.kInfeasible):
                self._highs.clearSolver()
                self._set(fallback)
                status = self._run()
                self._set({"presolve": self._presolve, "solver": "choose"})
        if status == Status.kInfeasible:
            return None
        if status != Status.kOptimal:
            raise RuntimeError(f"the check's linear program failed: {self._highs.modelStatusToString(status)}")
        solution = self._highs.getSolution()
        columns = np.array([*solution.col_value, 0.0])  # column -1 reads as 0
        values = self._start + columns[self._up] - columns[self._down]
        return Solution(values, np.zeros(self.height) if steered else np.array(solution.row_dual) / COST_SCALE)

    def reduced_costs(self, variables: Ints) -> Floats:
        """At the last solution."""
        return np.array(self._highs.getSolution().col_dual)[self._up[variables]] / COST_SCALE

    def _pass_costs(self, steered: bool) -> None:
        cost, split = np.zeros(self._width + 1), self._down >= 0
        cost[self._up], cost[self._down[split]] = self._cost, -self._cost[split]
        if steered:
            cost[np.append(self._up[split], self._down[split])] += MOVE_COST
            priced = np.flatnonzero(cost)
            cost[priced] += MOVE_COST * (priced * GOLDEN_RATIO % 1)  # no two alike
        columns, self._priced = np.arange(self._width, dtype=np.int32), (steered, self._width)
        self._check(self._highs.changeColsCost(self._width, columns, COST_SCALE * cost[:-1]))

    def _new_variables(self, cost: Floats, start: Floats | None) -> Ints:
        count = len(cost)
        up = np.arange(self._width, self._width + count, dtype=np.int32)
        self._up = np.append(self._up, up)
        self._down = np.append(self._down, np.full(count, -1, np.int32) if start is None else up + count)
        self._start = np.append(self._start, np.zeros(count) if start is None else start)
        self._cost = np.append(self._cost, cost)
        self._width += count if start is None else 2 * count
        return np.arange(len(self._start) - count, len(self._start))

    def _expand(self, terms: list[Term], count: int) -> tuple[Ints, Any, Floats, Any]:
        """The rows, columns and values of these terms, and the constant in each row."""
        rows, variables = (np.concatenate([term[part] for term in terms]) for part in (0, 1))
        values = np.concatenate([np.full(len(row), value, float) for row, _, value in terms])
        columns = np.append(self._up[variables], self._down[variables])
        used, fixed = columns >= 0, np.bincount(rows, values * self._start[variables], count)
        return np.append(rows, rows)[used], columns[used], np.append(values, -values)[used], fixed

    def _run(self) -> Any:
        highs = self._highs
        if self._deadline < math.inf:
            if (seconds := self._deadline - time.monotonic()) <= 0:
                raise TimeoutError
            self._set({"time_limit": highs.getRunTime() + seconds})
        outcome = highs.run()
        if outcome == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
            # An earlier caller gave this thread's scheduler another size. 0 accepts it, and the simplex stays serial.
            self._set({"threads": 0})
            outcome = highs.run()
        if highs.getModelStatus() == Status.kTimeLimit:
            raise TimeoutError
        iterations = max(highs.getInfo().simplex_iteration_count, 0)
        # The factors of a network fill in a little faster than it grows. A program of many states has no such block.
        size = self._coupled**1.38 or self.height / 5
        spend(6e-4 + 8e-7 * self.height + 6e-8 * size + iterations * (1.2e-5 + 4.4e-9 * size))
        return Status.kSolveError if outcome == highspy.HighsStatus.kError else highs.getModelStatus()

    def _bounds(self, variables: Ints, least: Floats, most: Floats) -> tuple[Any, Floats, Floats]:
        """The columns of these variables, with their bounds."""
        split, start = self._down[variables] >= 0, self._start[variables]
        floor, below, above = np.where(split, 0, -np.inf), least - start, most - start
        return (
            np.append(self._up[variables], self._down[variables[split]]),
            np.append(np.maximum(below, floor), np.maximum(-above[split], 0)),
            np.append(np.maximum(above, floor), np.maximum(-below[split], 0)),
        )

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._check(self._highs.setOptionValue(name, value))

    @staticmethod
    def _check(outcome: Any) -> None:
        if outcome == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused a change to the check's linear program")
