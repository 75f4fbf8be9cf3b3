"""A linear program in HiGHS, on one thread, that grows and changes in place and keeps its basis."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.effort import spend

Status, Standing = highspy.HighsModelStatus, highspy.HighsBasisStatus
Term = tuple[Ints, Ints, Any]
"""Rows, counted from the first that is being added, with a variable and a coefficient for each."""

OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "small_matrix_value": 1e-12,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact weights would cost a solve for each row of a given basis
    "dual_simplex_cost_perturbation_multiplier": 0.0,  # MOVE_COST breaks the ties
}
FALLBACKS: tuple[dict[str, Any], ...] = (
    {"dual_simplex_cost_perturbation_multiplier": 1.0},
    {"presolve": "off"},
    {"solver": "ipm"},
)
"""Tried in turn, each from nothing, where a solve ends with no answer."""

COST_SCALE = 100.0
"""HiGHS's tolerance on reduced costs is absolute, so larger costs make an optimum more exact."""

MOVE_COST = 1e-4
"""About what it costs to move a variable from its start. It steers the simplex method to change only what it must."""


class Solution(NamedTuple):
    values: Floats
    duals: Floats


class Program:
    """A variable with a start is that start plus one column less another, both of which rest at 0."""

    def __init__(self, deadline: float = math.inf) -> None:
        """Past `deadline`, by `time.monotonic`, a solve raises TimeoutError. Without one no clock is read."""
        self._highs, self._deadline = highspy.Highs(), deadline
        self._set(OPTIONS)
        self._start, self._cost = np.zeros(0), np.zeros(0)
        self._up, self._down = np.zeros(0, np.int32), np.zeros(0, np.int32)  # each variable's columns; -1 for none
        self.height = self._width = 0
        spend(2e-4)

    def add_variables(self, least: Floats, most: Floats, cost: Any = 0.0, start: Floats | None = None) -> Ints:
        count, first = len(least), len(self._start)
        width = count if start is None else 2 * count
        columns = np.arange(self._width, self._width + width, dtype=np.int32)
        self._up = np.append(self._up, columns[:count])
        self._down = np.append(self._down, np.full(count, -1, np.int32) if start is None else columns[count:])
        self._start = np.append(self._start, np.zeros(count) if start is None else start)
        self._cost = np.append(self._cost, cost * np.ones(count))
        self._width += width
        variables = np.arange(first, first + count)
        _, lower, upper = self._bounds(variables, least, most)
        self._check(self._highs.addVars(width, lower, upper))
        return variables

    def add_rows(self, least: Floats, most: Floats, terms: list[Term]) -> Ints:
        count = len(least)
        rows, variables = (np.concatenate([term[part] for term in terms]) for part in (0, 1))
        values = np.concatenate([value * np.ones(len(row)) for row, _, value in terms])
        fixed, split = np.bincount(rows, values * self._start[variables], count), self._down[variables] >= 0
        places = np.append(rows, rows[split]), np.append(self._up[variables], self._down[variables[split]])
        matrix = sparse.csr_array((np.append(values, -values[split]), places), (count, self._width))
        arrays = matrix.indptr, matrix.indices, matrix.data
        self._check(self._highs.addRows(count, least - fixed, most - fixed, matrix.nnz, *arrays))
        self.height += count
        spend(2e-4 + 1e-7 * matrix.nnz + 2e-8 * self._width)
        return np.arange(self.height - count, self.height)

    def add_slacks(self, rows: Ints, coefficients: Floats, cost: Floats) -> Ints:
        """A variable of 0 or more in each of these rows."""
        count, each = len(rows), np.arange(len(rows), dtype=np.int32)
        zeros, entries = np.zeros(count), (each, rows.astype(np.int32), coefficients)
        self._check(self._highs.addCols(count, zeros, zeros, zeros + np.inf, count, *entries))
        self._up, self._down = np.append(self._up, self._width + each), np.append(self._down, each * 0 - 1)
        self._start, self._cost = np.append(self._start, zeros), np.append(self._cost, cost)
        self._width += count
        return np.arange(len(self._start) - count, len(self._start))

    def set_bounds(self, variables: Ints, least: Floats, most: Floats) -> None:
        columns, lower, upper = self._bounds(variables, least, most)
        self._check(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_cost(self, variables: Ints, cost: float) -> None:
        self._cost[variables] = cost

    def set_coefficient(self, row: int, variable: int, value: float) -> None:
        """For a variable without a start."""
        self._check(self._highs.changeCoeff(int(row), int(self._up[variable]), float(value)))

    def set_basis(self, variables: Ints, tight_rows: Ints) -> None:
        """These variables are basic, as are the slacks of all other rows."""
        columns, rows = np.full(self._width, Standing.kLower, object), np.full(self.height, Standing.kBasic, object)
        columns[self._up[variables]], rows[tight_rows] = Standing.kBasic, Standing.kLower
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status, basis.alien = columns.tolist(), rows.tolist(), False
        self._check(self._highs.setBasis(basis))
        spend(3e-7 * (self._width + self.height))

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Afterwards, the rows that were added are gone and the basis is as it was."""
        height, basis = self.height, self._highs.getBasis()
        yield
        added, self.height = np.arange(height, self.height, dtype=np.int32), height
        self._check(self._highs.deleteRows(len(added), added))
        if basis.valid:
            self._check(self._highs.setBasis(basis))

    def solve(self, exact: bool = True) -> Solution | None:
        """None if it is infeasible. Unless `exact`, moves have their cost, so the optimum may be just missed."""
        cost, split = np.zeros(self._width), np.flatnonzero(self._down >= 0)
        cost[self._up], cost[self._down[split]] = self._cost, -self._cost[split]
        if not exact:
            moves = np.append(self._up[split], self._down[split])
            cost[moves] += MOVE_COST
            priced = np.flatnonzero(cost)
            cost[priced] += MOVE_COST * (priced * 0.6180339887 % 1)  # no two alike
        self._check(self._highs.changeColsCost(self._width, np.arange(self._width, dtype=np.int32), COST_SCALE * cost))
        status = self._run()
        for fallback in FALLBACKS:
            if status not in (Status.kOptimal, Status.kInfeasible):
                self._highs.clearSolver()
                self._set(fallback)
                status = self._run()
                self._set({"presolve": "choose", "solver": "choose"})
        if status == Status.kInfeasible:
            return None
        if status != Status.kOptimal:
            raise RuntimeError(f"the check's linear program failed: {self._highs.modelStatusToString(status)}")
        solution = self._highs.getSolution()
        columns = np.append(solution.col_value, 0.0)  # column -1 reads as 0
        values = self._start + columns[self._up] - columns[self._down]
        return Solution(values, np.array(solution.row_dual) / COST_SCALE if exact else np.zeros(self.height))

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
        spend(2e-4 + 1e-6 * self.height + iterations * (5e-6 + 2e-8 * self.height))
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
