import numpy as np
import pytest

from tepdist.problem.study import Study
from tepdist.search.prune import prune
from tepdist.search.repair import Style, repair
from tepdist.search.searcher import Searcher
from tests import oracle
from tests.networks import make_case, paper_case
from tests.operation.test_operation import KINDS, random_plans
from tests.tiny import tiny_study


@pytest.mark.parametrize("holding", [False, True])
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_repaired_and_pruned_plans_hold_at_their_cost(kind, holding):
    checked = 0
    for seed in range(8):
        searcher, like = Searcher(study := tiny_study(seed, **kind)), None
        for plan in random_plans(searcher, 3):
            if repaired := repair(searcher, plan // 2, Style(holds_dispatch=holding), like):
                like = prune(searcher, repaired)
                assert oracle.plan_cost(study, like.plan) <= like.cost + 1e-4 <= repaired.cost + 2e-4
                checked += 1
    assert checked >= 3


@pytest.mark.parametrize(("existing", "security"), [(1, "none"), (2, "n-1"), (2, "n-1-preventive")])
def test_a_repair_builds_the_cheaper_remedy(existing, security):
    # With one old circuit left, that carries 100 MW and the weak one 50.
    case = make_case([0, 150], [150, 0], [(1, 2, existing, 0.1, 100, 50, 3), (1, 2, 0, 0.2, 60, 20, 3)])
    assert repair(Searcher(Study(case, security=security)), np.array([[0, 0]])).plan.tolist() == [[0, 1]]


def test_a_repair_builds_beside_an_overloaded_corridor_that_is_full():
    rows = [(1, 2, 1, 0.1, 100, 5, 0), (1, 3, 1, 0.1, 100, 20, 3), (3, 2, 1, 0.1, 100, 30, 3)]
    repaired = repair(Searcher(Study(make_case([0, 160, 0], [160, 0, 0], rows))), np.zeros((1, 3), np.int64))
    assert repaired.plan.tolist() == [[0, 1, 0]]


def test_a_repair_frees_a_generator_where_that_is_cheaper_than_the_overloaded_line():
    rows = [(1, 3, 1, 0.1, 100, 90, 3), (2, 3, 1, 0.1, 30, 10, 3)]
    case = make_case([0, 0, 150], [200, 200, 0], rows)
    assert repair(Searcher(Study(case)), np.zeros((1, 2), np.int64)).plan.tolist() == [[0, 1]]


def test_a_repair_reaches_an_island_through_an_empty_bus():
    rows = [(1, 2, 0, 0.1, 100, 90, 2), (1, 3, 0, 0.1, 100, 9, 2), (3, 2, 0, 0.1, 100, 9, 2)]
    repaired = repair(Searcher(Study(make_case([0, 150, 0], [200, 0, 0], rows))), np.zeros((1, 3), np.int64))
    assert repaired.plan.tolist() == [[0, 2, 2]]


def test_a_repair_gives_up_at_its_budget():
    searcher = Searcher(Study(paper_case("garver6")))
    assert repair(searcher, searcher.study.lower, Style(budget=150)) is None
    assert repair(searcher, searcher.study.lower, Style(budget=500)).cost >= 200


def test_pruning_keeps_a_circuit_only_while_it_saves_more_shedding_than_it_costs():
    case = make_case([0, 230], [300, 0], [(1, 2, 1, 0.1, 100, 50, 3)])
    for price, circuits in ((0.4, 0), (1.0, 1), (2.0, 2)):
        searcher = Searcher(Study(case, shed_cost=price))
        assert prune(searcher, searcher.operation.operate(np.array([[3]]))).plan.tolist() == [[circuits]]
