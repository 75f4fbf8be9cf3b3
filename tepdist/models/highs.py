"""A Pyomo model compiled once into HiGHS, and then changed and solved there. No other module talks to HiGHS."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import ConcreteModel, Var
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy.sparse import csr_array

from tepdist.models import workload
from tepdist.models.duality import Arrays, Rows, SafeBound
from tepdist.models.scaling import cost_unit
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.effort import spend

OPTIONS = {"output_flag": False, "threads": 1, "small_matrix_value": 1e-12, "large_matrix_value": math.inf}
ITERATIONS_PER_POLL = 50
MOST_ITERATIONS_PER_ROW = 200  # beyond this a solve is cycling
UNIT_DRIFT = 8  # the factor by which the best unit of cost may move before all costs are passed again

_log = logging.getLogger(__name__)


class Status(Enum):
    """What HiGHS says of a solve. Only `Program.safe_bound` proves any of it."""

    OPTIMAL = auto()
    INFEASIBLE = auto()
    CUT_OFF = auto()  # nothing costs less than the cutoff
    OUT_OF_ITERATIONS = auto()
    OUT_OF_TIME = auto()
    FAILED = auto()


_STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: Status.INFEASIBLE,  # none of our objectives is unbounded
    highspy.HighsModelStatus.kObjectiveBound: Status.CUT_OFF,
    highspy.HighsModelStatus.kIterationLimit: Status.OUT_OF_ITERATIONS,
    highspy.HighsModelStatus.kInterrupt: Status.OUT_OF_TIME,
    highspy.HighsModelStatus.kTimeLimit: Status.OUT_OF_TIME,
}


@dataclass(frozen=True, eq=False)
class LpSolution:
    """Where a linear solve ended. Its arrays are made when first read, since most callers want only one."""

    status: Status
    objective: float
    _solution: Any
    _unit: float

    @cached_property
    def x(self) -> Floats:
        return _floats(self._solution.col_value)

    @cached_property
    def row_duals(self) -> Floats:
        return _floats(self._solution.row_dual) * self._unit

    @cached_property
    def reduced_costs(self) -> Floats:
        return _floats(self._solution.col_dual) * self._unit


class MilpSolution(NamedTuple):
    status: Status
    bound: float  # HiGHS's own word, at most the cutoff; -inf if it failed
    objective: float  # inf where there is no `x`
    x: Floats | None  # the best point under the cutoff


class Program:
    """A linear or mixed-integer program, with the position of each Pyomo variable and constraint.

    Write each constraint with one side or as an equality: Pyomo compiles a range into two rows. Costs, cutoffs and
    duals are in the model's own unit; the solver sees them scaled. Building and solving charge counted work.
    """

    def __init__(self, model: ConcreteModel | Arrays, **options: Any) -> None:
        """Arrays are for a linear program that is put together from the matrices of compiled models."""
        if isinstance(model, Arrays):
            self._arrays, self.integer = model, np.zeros(len(model.cost), bool)
            spend(workload.passing(len(model.values)))
        else:
            self._compile(model)
            spend(workload.building(len(self._arrays.values)))
        self._coefficients: dict[tuple[int, int], float] = {}  # changes that `_arrays` has yet to take in
        self.entry_work = 1.0
        """What an entry counts for in a solve's work. Those of long rows take less time each."""
        self._unit = cost_unit(self._arrays.cost)
        self._options: dict[str, Any] = {}
        self._highs = highspy.Highs()
        self.set_options(**{**OPTIONS, **options})
        _checked(self._highs.passModel(self._as_lp(self._unit)))

    def _compile(self, model: ConcreteModel) -> None:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        variables = list(form.columns)
        # Pyomo leaves out variables that no row or cost uses; callers may still bound and read them.
        used = set(map(id, variables))
        variables += [variable for variable in model.component_data_objects(Var) if id(variable) not in used]
        self._model = model  # keeps the ids below alive
        self._column = {id(variable): column for column, variable in enumerate(variables)}
        self._row = {id(row.constraint): position for position, row in enumerate(form.rows)}

        matrix, unlimited = form.A.tocsr(), np.tile([[-np.inf], [np.inf]], len(variables))
        side, rhs = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
        bounds = np.array([variable.bounds for variable in variables], dtype=float).reshape(-1, 2).T
        self._arrays = Arrays(
            cost=np.pad(form.c.toarray().sum(axis=0).astype(float), (0, len(variables) - len(used))),
            offset=float(np.sum(form.c_offset)),
            bounds=np.where(np.isnan(bounds), unlimited, bounds),
            implied=unlimited,
            sides=np.array([np.where(side > 0, -np.inf, rhs), np.where(side < 0, np.inf, rhs)]),
            lengths=np.diff(matrix.indptr),
            columns=matrix.indices.astype(np.intp),
            values=matrix.data.astype(float),
        )
        self.integer = np.array([variable.is_integer() for variable in variables], bool)

    def columns(self, variables: Iterable[Any]) -> Ints:
        return np.array([self._column[id(variable)] for variable in variables], dtype=np.int32)

    def rows(self, constraints: Iterable[Any]) -> Ints:
        return np.array([self._row[id(constraint)] for constraint in constraints], dtype=np.int32)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return len(self._arrays.lengths), len(self._arrays.cost)

    @property
    def arrays(self) -> Arrays:
        """Our own copy of the program as it stands, to be read only."""
        if self._coefficients:
            arrays, starts = self._arrays, self._starts()
            for (row, column), value in self._coefficients.items():
                position = arrays.columns[starts[row] : starts[row + 1]].tolist().index(column)
                arrays.values[starts[row] + position] = value
            self._coefficients.clear()
        return self._arrays

    def matrix(self) -> csr_array:
        return csr_array((self.arrays.values, self.arrays.columns, self._starts()), shape=self.shape, copy=True)

    def set_options(self, **options: Any) -> None:
        """HiGHS keeps to some of its earlier options until `restart`."""
        for name, value in options.items():
            if self._options.get(name) != value:
                if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                    raise RuntimeError(f"HiGHS refused the option {name} = {value!r}")
                self._options[name] = value

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        bounds = self._arrays.bounds
        bounds[0, columns], bounds[1, columns] = lower, upper
        _checked(self._highs.changeColsBounds(len(columns), columns, bounds[0, columns], bounds[1, columns]))

    def set_implied_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        """Limits that every point of interest keeps to anyway. They serve only `safe_bound`."""
        self._arrays.implied[0, columns], self._arrays.implied[1, columns] = lower, upper

    def set_costs(self, columns: Ints, costs: ArrayLike) -> None:
        cost = self._arrays.cost
        cost[columns] = costs
        if not 1 / UNIT_DRIFT < (unit := cost_unit(cost)) / self._unit < UNIT_DRIFT:
            self._unit, columns = unit, np.arange(len(cost))
            _checked(self._highs.changeObjectiveOffset(self._arrays.offset / unit))
        _checked(self._highs.changeColsCost(len(columns), columns, cost[columns] / self._unit))

    def set_row_bounds(self, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        sides = self._arrays.sides
        sides[0, rows], sides[1, rows] = lower, upper
        _checked(self._highs.changeRowsBounds(len(rows), rows, sides[0, rows], sides[1, rows]))

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        """Change an entry that the matrix already has."""
        self._coefficients[row, column] = value
        _checked(self._highs.changeCoeff(row, column, value))

    def add_column(self, lower: float, upper: float, integer: bool = False) -> int:
        arrays, column = self._arrays, self.shape[1]
        _checked(self._highs.addVar(lower, upper))
        if integer:
            _checked(self._highs.changeColIntegrality(column, highspy.HighsVarType.kInteger))
        arrays.cost, self.integer = np.append(arrays.cost, 0.0), np.append(self.integer, integer)
        arrays.bounds = np.column_stack([arrays.bounds, [lower, upper]])
        arrays.implied = np.column_stack([arrays.implied, [-np.inf, np.inf]])
        return column

    def add_rows(self, rows: Rows | csr_array, lower: ArrayLike, upper: ArrayLike = math.inf) -> None:
        """Append `lower <= rows @ x <= upper`. No row may name a column twice."""
        sides = np.empty((2, len(rows.indptr) - 1))
        sides[0], sides[1] = lower, upper
        _checked(self._highs.addRows(sides.shape[1], *sides, len(rows.data), rows.indptr, rows.indices, rows.data))
        self._arrays.add_rows(rows, sides)

    def delete_rows(self, rows: Ints) -> None:
        """`rows` ascend. Later rows move up, so delete only rows that were added after the model's own."""
        if len(rows):
            _checked(self._highs.deleteRows(len(rows), rows))
            kept = np.ones(self.shape[0], bool)
            kept[rows] = False
            self.arrays.keep_rows(kept)

    def basis(self) -> Any:
        """Something for `set_basis`, which fits a program with the same rows; None if there is none."""
        basis = self._highs.getBasis()
        return basis if basis.valid else None

    def set_basis(self, basis: Any) -> None:
        if basis is not None:
            _checked(self._highs.setBasis(basis))

    def crash(self, basic_columns: Ints, tight_rows: Ints) -> None:
        """Start from a basis of these columns and the slacks of all other rows. HiGHS repairs a singular one."""
        status, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
        kinds = status.kNonbasic, status.kBasic
        basis.col_status = [kinds[basic] for basic in np.isin(np.arange(self.shape[1]), basic_columns).tolist()]
        basis.row_status = [kinds[not tight] for tight in np.isin(np.arange(self.shape[0]), tight_rows).tolist()]
        basis.valid = basis.alien = True
        self.set_basis(basis)

    def slack_rows(self) -> Flags:
        """The rows whose slack is basic after a linear solve. Deleting those keeps the basis."""
        status, basic = self._highs.getBasicVariables()
        slack = np.zeros(self.shape[0], bool)
        if status == highspy.HighsStatus.kOk:
            slack[-1 - basic[basic < 0]] = True
        return slack

    def restart(self, basis: Any = None, **options: Any) -> None:
        """Forget all but the program itself, and go on from this basis with these options."""
        _checked(self._highs.clearSolver())
        self.set_options(**options)
        self.set_basis(basis)

    def solve_lp(
        self, cutoff: float = math.inf, iterations: int | None = None, seconds_left: Callable[[], float] | None = None
    ) -> LpSolution:
        """Solve with no column held whole, from the last basis.

        A solve that runs out of iterations or time goes on at the next call, provided that presolve is off.
        """
        highs, size, polled = self._highs, self._size(), 0
        each = workload.lp_iteration(*size)

        def poll(event: Any) -> None:
            nonlocal polled
            stop = False
            if (done := event.data_out.simplex_iteration_count) >= polled + ITERATIONS_PER_POLL and seconds_left:
                spend(each * (done - polled))
                polled, stop = done, seconds_left() <= 0
            event.interrupt(stop)

        self.set_options(
            solve_relaxation=True,
            objective_bound=float(cutoff / self._unit),
            simplex_iteration_limit=iterations or MOST_ITERATIONS_PER_ROW * (size[0] + 50),
        )
        spend(workload.lp_start(size[1]))
        if seconds_left:
            with _subscribed(highs.cbSimplexInterrupt, poll):
                status = self._run()
        else:
            status = self._run()
        spend(each * max(highs.getInfoValue("simplex_iteration_count")[1] - polled, 0))
        return LpSolution(status, highs.getObjectiveValue() * self._unit, highs.getSolution(), self._unit)

    def safe_bound(self, solution: LpSolution) -> SafeBound:
        """What the last solve proves whatever the solver's tolerances: inf if infeasible, and -inf if nothing.

        Call it before the program is changed. A solve that was cut short may prove something too.
        """
        arrays, nothing = self.arrays, np.zeros(self.shape[1])
        if solution.status is not Status.INFEASIBLE:
            if len(solution.row_duals) != self.shape[0]:
                return SafeBound(-math.inf, nothing)
            return arrays.bound_from(solution.row_duals)
        if (arrays.bounds[0] > arrays.bounds[1]).any():
            return SafeBound(math.inf, nothing)
        _, found, ray = self._highs.getDualRay()
        return SafeBound(math.inf if found and arrays.is_refuted_by(np.asarray(ray)) else -math.inf, nothing)

    def solve_milp(
        self,
        cutoff: float = math.inf,
        seconds_left: Callable[[], float] = lambda: math.inf,
        on_solution: Callable[[float, Floats], object] = lambda objective, x: None,
        on_bound: Callable[[float], object] = lambda bound: None,
    ) -> MilpSolution:
        """Seek the best whole point under the cutoff. `on_solution` gets each better one, the last included."""
        highs, unit, entries = self._highs, self._unit, len(self._arrays.values)
        objective, best = math.inf, None

        def found(cost: float, values: Any) -> None:
            nonlocal objective, best
            if cost < min(cutoff, objective):
                objective, best = cost, np.array(values)
                on_solution(objective, best)

        def improved(event: Any) -> None:
            found(event.data_out.objective_function_value * unit, event.data_out.mip_solution)

        def poll(event: Any) -> None:
            spend(workload.milp_poll(self.shape[0], entries, at_root=event.data_out.mip_node_count == 0))
            on_bound(min(event.data_out.mip_dual_bound * unit, cutoff))
            event.interrupt(seconds_left() <= 0)

        if seconds_left() <= 0:
            return MilpSolution(Status.OUT_OF_TIME, -math.inf, objective, best)
        if not self.integer.any():  # HiGHS would call nothing back
            solution = self.solve_lp(seconds_left=seconds_left)
            if solution.status is Status.OPTIMAL:
                found(solution.objective, solution.x)
            bound = {Status.OPTIMAL: solution.objective, Status.INFEASIBLE: math.inf}.get(solution.status, -math.inf)
            return MilpSolution(solution.status, min(bound, cutoff), objective, best)
        self.restart(solve_relaxation=False, objective_bound=float(cutoff / unit), simplex_iteration_limit=2**31 - 1)
        spend(workload.milp_start(entries))
        with _subscribed(highs.cbMipImprovingSolution, improved), _subscribed(highs.cbMipInterrupt, poll):
            status = self._run()
        info = highs.getInfo()
        if status is not Status.FAILED and info.primal_solution_status == highspy.kSolutionStatusFeasible:
            found(info.objective_function_value * unit, highs.getSolution().col_value)
        claimed = {Status.INFEASIBLE: math.inf, Status.CUT_OFF: math.inf, Status.FAILED: -math.inf}
        return MilpSolution(status, min(claimed.get(status, info.mip_dual_bound * unit), cutoff), objective, best)

    def write(self, path: Path, column_names: Sequence[str]) -> bool:
        """Write an MPS or LP file, with costs in the model's own unit. HiGHS does not notice a full disk."""
        lp, highs = self._as_lp(1.0), highspy.Highs()
        lp.col_names_ = list(column_names)
        for name, value in OPTIONS.items():
            _checked(highs.setOptionValue(name, value))
        _checked(highs.passModel(lp))
        return bool(highs.writeModel(str(path)) != highspy.HighsStatus.kError)

    def _run(self) -> Status:
        result = self._highs.run()
        if result == highspy.HighsStatus.kError and self._options["threads"]:
            # HiGHS keeps the threads that its first caller asked for, and refuses any other number but 0.
            self.set_options(threads=0, parallel="off")
            result = self._highs.run()
        said = self._highs.getModelStatus()
        if result == highspy.HighsStatus.kError or said not in _STATUS:
            _log.debug("HiGHS failed on a program of %d rows and %d columns: %s", *self.shape, said)
            return Status.FAILED
        return _STATUS[said]

    def _size(self) -> tuple[int, int]:
        return len(self._arrays.lengths), int(self.entry_work * len(self._arrays.values))

    def _starts(self) -> Ints:
        return np.append(0, np.cumsum(self._arrays.lengths))

    def _as_lp(self, unit: float) -> Any:
        arrays, matrix, lp = self.arrays, self.matrix().tocsc(), highspy.HighsLp()
        lp.num_row_, lp.num_col_ = self.shape
        lp.col_cost_, lp.offset_ = arrays.cost / unit, arrays.offset / unit
        (lp.col_lower_, lp.col_upper_), (lp.row_lower_, lp.row_upper_) = arrays.bounds.tolist(), arrays.sides.tolist()
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
        if self.integer.any():
            kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
            lp.integrality_ = [kinds[whole] for whole in self.integer.tolist()]
        return lp


def _floats(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))  # twice as quick as `np.array`


def _checked(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused a model, or a change to one")


@contextmanager
def _subscribed(event: Any, callback: Callable[[Any], None]) -> Iterator[None]:
    event.subscribe(callback)
    try:
        yield
    finally:
        event.clear()
