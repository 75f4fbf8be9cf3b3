"""Hints save the check its linear programs, and never change what it says."""

import math

import numpy as np
import pytest

from tepdist.problem import effort
from tepdist.problem.states import Dispatch
from tepdist.problem.study import Study
from tepdist.verify.balance import Balance
from tepdist.verify.check import cost_if_holds
from tepdist.verify.program import Program
from tests import oracle
from tests.networks import make_case
from tests.tiny import SEEDS, preventive_is_dearer, tiny_study


def generating(*mw, buses=3):
    return Dispatch(np.array(mw, float), np.zeros(buses), np.zeros(0))


@pytest.fixture
def no_programs(monkeypatch):
    monkeypatch.setattr(Program, "solve", lambda *_, **__: pytest.fail("a linear program was solved"))


def test_a_hint_on_a_limit_needs_no_program(no_programs):
    study = Study(make_case([0, 0, 100], [100, 100, 0], [(1, 3, 1, 0.1, 20, 1, 0), (2, 3, 1, 0.1, 80, 1, 0)]))
    assert cost_if_holds(study, np.array([[0, 0]]), {(0, None): generating(20 + 1e-7, 80)}) == 0


def test_hints_for_outages_settle_corrective_security(no_programs):
    hints = {(0, None): generating(100, 0), (0, 0): generating(0, 100)}
    assert cost_if_holds(preventive_is_dearer("n-1"), np.array([[0, 0]]), hints) == 0


def test_hints_for_outages_do_not_settle_preventive_security():
    hints = {(0, None): generating(100, 0), (0, 0): generating(0, 100), (0, 1): generating(100, 0)}
    assert cost_if_holds(preventive_is_dearer("n-1-preventive"), np.array([[0, 0]]), hints) is None


def test_a_secure_hint_spares_the_hybrid_model_its_copies_of_the_grid(monkeypatch):
    """The old and the new circuit must each take over the other's flow, so no one set of free flows will do."""
    monkeypatch.setattr(Balance, "add_outage", lambda *_: pytest.fail("the grid was copied"))
    study = preventive_is_dearer("n-1-preventive", "hybrid")
    assert cost_if_holds(study, np.array([[1, 0]]), {(0, None): generating(100, 0)}) == 10


@pytest.mark.parametrize(
    "hints",
    [
        {(0, None): generating(50, 50)},  # beyond a generator's limit
        {(0, None): generating(100, 0)},  # beyond a rating
        {(0, None): generating(50, 40)},  # out of balance
        {(0, None): Dispatch(np.array([50.0, 40]), np.array([0, 0, 10.0]), np.zeros(0))},
        {(0, None): generating(math.nan, math.inf)},
        {(0, None): generating(1e300, -1e300)},
        {(0, None): generating(1, 2, 3)},
        {(0, None): Dispatch("words", None, [[1], [2, 3]])},
        {(0, None): 7, (0, 99): None, (5, None): generating(50, 40), "key": 1, (0,): 2},
        [1, 2],
    ],
)
@pytest.mark.parametrize(("shed_cost", "cost"), [(None, None), (2.0, 20)])
def test_a_false_or_malformed_hint_changes_nothing(hints, shed_cost, cost):
    case = make_case([0, 0, 100], [100, 40, 0], [(1, 3, 1, 0.1, 50, 1, 0), (2, 3, 1, 0.1, 80, 1, 0)])
    assert cost_if_holds(Study(case, shed_cost=shed_cost), np.array([[0, 0]]), hints) == cost


@pytest.mark.parametrize("security", ["none", "n-1", "n-1-preventive"])
@pytest.mark.parametrize("model", ["dc", "hybrid"])
def test_random_hints_leave_the_cost_the_same_to_the_last_digit(model, security):
    rng, held = np.random.default_rng(0), set()
    for seed in SEEDS:
        study = tiny_study(seed, matpower=bool(seed % 2), model=model, security=security)
        plan, (state,) = np.minimum(study.upper, rng.integers(1, 4, study.shape)).astype(np.int64), study.states
        hints = {
            (0, corridor): Dispatch(
                rng.uniform(-0.2, 1.2, len(state.generators)) * state.generators.max_mw,
                np.zeros(len(state.load_mw)),
                rng.uniform(-40, 40, len(study.case.links)),
            )
            for corridor in (None, *range(study.shape[1]))
        }
        cost = cost_if_holds(study, plan, hints)
        assert cost == cost_if_holds(study, plan)
        assert (math.inf if cost is None else cost) == pytest.approx(oracle.plan_cost(study, plan), abs=1e-5)
        held.add(cost is None)
    assert held == {True, False}


def test_the_same_check_counts_the_same_work():
    counts = []
    for security in ("n-1", "n-1", "none"):
        effort.restart()
        cost_if_holds(preventive_is_dearer(security), np.array([[0, 0]]))
        counts.append(effort.spent())
    assert counts[0] == counts[1] > counts[2] > 0
