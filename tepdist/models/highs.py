"""A Pyomo model compiled once into HiGHS, and then changed there in place."""

from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
from pyomo.core import ConcreteModel, Var
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from tepdist.problem.arrays import Ints

Status = highspy.HighsModelStatus


class Program:
    """A linear or mixed-integer program in HiGHS, with the position of each Pyomo variable and constraint.

    Write each constraint with one side or as an equality: Pyomo compiles a range into two rows.
    """

    def __init__(self, model: ConcreteModel, **options: Any) -> None:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        variables = list(form.columns)
        # Pyomo leaves out variables that no row or cost uses; callers may still bound and read them.
        used = set(map(id, variables))
        variables += [variable for variable in model.component_data_objects(Var) if id(variable) not in used]
        self._model = model  # keeps the ids below alive
        self._column = {id(variable): column for column, variable in enumerate(variables)}
        self._row = {id(row.constraint): position for position, row in enumerate(form.rows)}

        matrix, spare = form.A.tocsc(), len(variables) - len(used)
        side, rhs = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
        bounds = np.array([variable.bounds for variable in variables], dtype=float).reshape(-1, 2)
        lp = highspy.HighsLp()
        lp.num_col_, lp.num_row_ = len(variables), len(rhs)
        lp.col_cost_ = np.pad(form.c.toarray().sum(axis=0), (0, spare))
        lp.offset_ = float(np.sum(form.c_offset))
        lp.col_lower_ = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
        lp.col_upper_ = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
        lp.row_lower_, lp.row_upper_ = np.where(side > 0, -np.inf, rhs), np.where(side < 0, np.inf, rhs)
        lp.a_matrix_.start_ = np.pad(matrix.indptr, (0, spare), mode="edge")
        lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indices, matrix.data
        if any(variable.is_integer() for variable in variables):
            kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
            lp.integrality_ = [kinds[variable.is_integer()] for variable in variables]

        self.highs = highspy.Highs()
        self.set_options(**{"output_flag": False, "threads": 1, **options})
        if self.highs.passModel(lp) == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused a model")

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            if self.highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise RuntimeError(f"HiGHS refused the option {name} = {value!r}")

    def columns(self, variables: Iterable[Any]) -> Ints:
        return np.array([self._column[id(variable)] for variable in variables], dtype=np.int32)

    def rows(self, constraints: Iterable[Any]) -> Ints:
        return np.array([self._row[id(constraint)] for constraint in constraints], dtype=np.int32)
