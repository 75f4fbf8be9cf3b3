"""The compiled moves, against brute force and the oracle's own LP."""

import numpy as np
import pytest

from tepdist.problem import effort
from tepdist.problem.study import Study
from tepdist.search.parameters import SearchParameters
from tepdist.search.repair import repair
from tepdist.search.searcher import Searcher
from tepdist.verify.check import cost_if_holds
from tests import oracle
from tests.networks import make_case, paper_case
from tests.tiny import tiny_study

KINDS = [
    {},
    {"matpower": True},
    {"security": "n-1", "shifts": True},
    {"model": "hybrid"},
    {"model": "hybrid", "matpower": True},
    {"model": "transport"},
    {"model": "transport", "security": "n-1"},
]


def annealed(searcher, start, moves=1, heat=0.5, **choices):
    return searcher.quick.anneal(start, np.random.default_rng(0), heat, lambda made: made / moves, **choices)[1]


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_compiled_moves_reach_the_optimum_of_brute_force(kind):
    checked = 0
    for seed in range(8):
        searcher = Searcher(study := tiny_study(seed, shed_cost=None, **kind))
        if start := repair(searcher, np.full(study.shape, 3)):
            plan, checked = annealed(searcher, start.plan, 3000, heat=3.0), checked + 1
            assert study.allows(plan)
            assert oracle.plan_cost(study, plan) == pytest.approx(oracle.brute_force(study))
    assert checked >= 3


@pytest.mark.parametrize(
    ("options", "optimum"),
    [
        ({"greenfield": True}, 291),
        ({"greenfield": True, "model": "hybrid"}, 291),
        ({"greenfield": True, "redispatch": True}, 190),
        ({"redispatch": True, "security": "n-1"}, 180),
    ],
    ids=str,
)
def test_compiled_moves_find_garvers_optima(options, optimum):
    searcher = Searcher(study := Study(paper_case("garver6"), **options))
    assert oracle.plan_cost(study, annealed(searcher, np.full(study.shape, 3), 3000)) == optimum


def two_ways():
    """A direct corridor for 90, and a way round for 27."""
    rows = [(1, 2, 0, 0.1, 100, 90, 2), (1, 3, 0, 0.1, 100, 9, 2), (3, 4, 0, 0.1, 100, 9, 2), (4, 2, 0, 0.1, 100, 9, 2)]
    return Searcher(Study(make_case([0, 50, 0, 0], [50, 0, 0, 0], rows))), np.array([[1, 0, 0, 0]])


def test_a_graft_takes_a_cheaper_part_from_a_guide():
    searcher, direct = two_ways()
    searcher.parameters = SearchParameters(quick_destroy={"graft": 1.0})
    assert annealed(searcher, direct, guides=[direct]).tolist() == direct.tolist()
    assert annealed(searcher, direct, guides=[1 - direct]).tolist() == [[0, 1, 1, 1]]


def test_false_costs_drive_a_chain_off_the_cheapest_route():
    searcher, direct = two_ways()
    assert annealed(searcher, 1 - direct, markup=np.array([1.0, 20, 1, 1])).tolist() == direct.tolist()


def test_compiled_moves_repeat_exactly_and_count_their_work():
    def chain():
        searcher = Searcher(study := Study(paper_case("northeast87-p1"), redispatch=True))
        start = repair(searcher, study.lower)
        effort.restart()
        plan = annealed(searcher, start.plan, 300)
        assert cost_if_holds(study, plan) < start.cost
        return plan.tolist(), effort.spent()

    assert (first := chain()) == chain()
    assert first[1] > 0.01
