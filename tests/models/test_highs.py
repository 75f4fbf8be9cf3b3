import math
import subprocess
import sys

import numpy as np
import pytest
from pyomo.core import ConcreteModel, NonNegativeIntegers, Objective, Var, quicksum
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from tepdist.models.highs import Program, Status
from tepdist.problem import effort


def covering(seed, unit=1.0):
    """A master model whose rows are all added as arrays, with its optima by SciPy as an LP and as a MILP."""
    rng = np.random.default_rng(seed)
    cost, rows, need = rng.integers(1, 20, 8), rng.integers(0, 5, (6, 8)).astype(float), rng.integers(5, 15, 6)
    model = ConcreteModel()
    model.x = Var(range(8), domain=NonNegativeIntegers, bounds=(0, 9))
    model.cost = Objective(expr=quicksum(unit * float(cost[k]) * model.x[k] for k in range(8)))
    program = Program(model, presolve="off")
    assert program.columns(model.x.values()).tolist() == list(range(8))
    program.add_rows(csr_array(np.vstack([rows[:2], np.ones(8), rows[2:]])), [*need[:2], 60, *need[2:]])
    program.delete_rows(np.array([2]))
    optima = (
        milp(cost, constraints=LinearConstraint(rows, need), bounds=Bounds(0, 9), integrality=whole).fun
        for whole in (0, 1)
    )
    return program, *(unit * optimum for optimum in optima)


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e14])
@pytest.mark.parametrize("seed", range(3))
def test_one_program_is_solved_as_an_lp_and_as_a_milp_in_any_unit(seed, unit):
    program, relaxed, whole = covering(seed, unit)
    for _ in range(2):
        before = effort.spent()
        assert program.safe_bound(program.solve_lp()).bound == pytest.approx(relaxed, rel=1e-9, abs=0)
        assert program.solve_milp().objective == pytest.approx(whole, rel=1e-9, abs=0)
        assert program.solve_milp(0.99 * whole)[1:] == (0.99 * whole, math.inf, None)
        assert effort.spent() > before


@pytest.mark.parametrize("seed", range(5))
def test_any_duals_give_a_bound(seed):
    (program, relaxed, _), rng = covering(seed), np.random.default_rng(seed)
    duals = program.solve_lp().row_duals
    for size in (1e-9, 1e-3, 1, 1e9):
        wrong = duals + size * rng.normal(size=len(duals))
        assert relaxed - 1e3 * size <= program.arrays.bound_from(wrong).bound <= relaxed * (1 + 1e-12)
        assert not program.arrays.is_refuted_by(wrong)


def test_a_column_with_no_limit_lets_wrong_duals_prove_nothing():
    program, relaxed, _ = covering(0)
    program.set_bounds(np.arange(8), 0, math.inf)
    duals = program.solve_lp().row_duals
    assert program.arrays.bound_from(1.01 * duals).bound == -math.inf
    program.set_implied_bounds(np.arange(8), 0, 9)
    assert 0 < program.arrays.bound_from(1.01 * duals).bound <= relaxed


def test_infeasibility_is_proved_by_the_ray_on_the_changed_matrix():
    program, *_ = covering(0)
    program.add_rows(csr_array(np.ones((1, 8))), 73)
    solution = program.solve_lp()
    assert solution.status is Status.INFEASIBLE and program.safe_bound(solution).bound == math.inf
    program.set_coefficient(6, 3, 50.0)
    solution = program.solve_lp()
    assert program.safe_bound(solution).bound == pytest.approx(solution.objective)


AFTER_ANOTHER_CALLER = """
import highspy
from tests.models.test_highs import covering
theirs = highspy.Highs()
theirs.silent()
theirs.setOptionValue("threads", 3)
theirs.addVar(0, 1)
assert theirs.run() == highspy.HighsStatus.kOk
program, relaxed, whole = covering(0)
assert abs(program.solve_lp().objective - relaxed) + abs(program.solve_milp().objective - whole) < 1e-6
assert theirs.run() == highspy.HighsStatus.kOk
"""


def test_a_caller_that_gave_highs_other_threads_spoils_no_solve(pytestconfig):
    command = [sys.executable, "-c", AFTER_ANOTHER_CALLER]
    done = subprocess.run(command, capture_output=True, text=True, cwd=pytestconfig.rootpath)
    assert done.returncode == 0, done.stderr
