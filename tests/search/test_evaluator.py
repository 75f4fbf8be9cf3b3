"""Pricing, repair and pruning on warm LPs, against the oracle's own LP."""

import math

import numpy as np
import pytest

from tepdist.problem.study import Study
from tepdist.search import flows
from tepdist.search.evaluator import Evaluator
from tepdist.search.prune import prune
from tepdist.search.repair import Style, repair
from tests import oracle
from tests.networks import make_case, paper_case
from tests.tiny import tiny_study

KINDS = [
    {},
    {"model": "hybrid"},
    {"model": "transport"},
    {"matpower": True, "routes": True},
    {"scenarios": True, "years": True},
    {"security": "n-1", "shifts": True},
    {"security": "n-1", "model": "hybrid"},
    {"security": "n-1-preventive", "scenarios": True},
    {"security": "n-1-preventive", "model": "transport"},
]


def random_plans(evaluator, count, seed=0):
    rng = np.random.default_rng(seed)
    return [evaluator.confined(rng.integers(0, 4, evaluator.study.shape)) for _ in range(count)]


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_one_warm_lp_prices_plan_after_plan_as_the_oracle_does(kind):
    costs = []
    for seed in range(6):
        evaluator = Evaluator(study := tiny_study(seed, **kind))
        for plan in random_plans(evaluator, 5):
            costs.append(oracle.plan_cost(study, plan))
            assert evaluator.operate(plan).cost == pytest.approx(costs[-1], abs=1e-4)
    assert min(costs) < math.inf == max(costs)


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_repaired_and_pruned_plans_hold(kind):
    checked = 0
    for seed in range(6):
        evaluator, like = Evaluator(study := tiny_study(seed, **kind)), None
        for plan in random_plans(evaluator, 3):
            if repaired := repair(evaluator, evaluator.confined(plan // 2), Style(by_relief=True), like):
                like = prune(evaluator, repaired)
                assert oracle.plan_cost(study, like.plan) <= like.cost + 1e-4 <= repaired.cost + 2e-4
                checked += 1
    assert checked >= 5


@pytest.mark.parametrize("dense_buses", [200, 0], ids=["dense", "sparse"])
@pytest.mark.parametrize(
    "kind", [{}, {"shifts": True}, {"min_gen": True}, {"security": "n-1"}, {"model": "hybrid"}], ids=str
)
def test_a_screen_never_contradicts_the_lp(kind, dense_buses, monkeypatch):
    monkeypatch.setattr(flows, "DENSE_BUSES", dense_buses)
    studies = [tiny_study(seed, shed_cost=None, **kind) for seed in range(8)]
    studies += [Study(paper_case("garver6"), redispatch=True, **kind)] if kind.keys() <= {"security", "model"} else []
    passed = refuted = 0
    for study in studies:
        evaluator = Evaluator(study)
        (operator,) = evaluator.periods[0]
        for plan in random_plans(evaluator, 4):
            if not (start := repair(evaluator, plan)):
                continue
            for operated in (start, prune(evaluator, start)):  # pruning is what teaches the screen
                new, drops = operated.plan[0], np.flatnonzero(operated.plan[0])
                fits, unserved_mw = operator.screen.judge(new, drops, operated.trials[0][0].intact)
                holds = np.array([operator.test(new - (np.arange(len(new)) == k)).charge == 0 for k in drops], bool)
                assert not (holds & (unserved_mw > 0.01)).any()
                assert study.outages or holds[fits].all()
                passed, refuted = passed + fits.sum(), refuted + (unserved_mw > 0.01).sum()
    assert passed > 5 and refuted > 5


def test_remembered_duals_spare_nearly_every_lp_with_redispatch():
    evaluator = Evaluator(Study(paper_case("northeast87-p1"), redispatch=True))
    pruned = prune(evaluator, prune(evaluator, repair(evaluator, evaluator.study.lower)))
    before = evaluator.lps
    assert prune(evaluator, pruned).cost == pruned.cost
    assert evaluator.lps - before < np.count_nonzero(pruned.plan) / 5


def test_relief_builds_the_cheaper_remedy_without_an_lp():
    case = make_case([0, 150], [150, 0], [(1, 2, 1, 0.1, 100, 50, 3), (1, 2, 0, 0.2, 60, 20, 3)])
    evaluator = Evaluator(Study(case))
    like = evaluator.operate(np.array([[1, 0]]))
    before = evaluator.lps
    assert repair(evaluator, np.array([[0, 0]]), Style(by_relief=True), like).plan.tolist() == [[0, 1]]
    assert evaluator.lps == before


def test_relief_makes_a_plan_secure_without_an_lp():
    case = make_case([0, 150], [150, 0], [(1, 2, 2, 0.1, 100, 50, 3), (1, 2, 0, 0.2, 60, 20, 3)])
    evaluator = Evaluator(Study(case, security="n-1"))
    like = evaluator.operate(np.array([[1, 0]]))
    before = evaluator.lps
    # After the loss of an existing circuit, the other carries 100 MW and the weak one 50.
    assert repair(evaluator, np.array([[0, 0]]), Style(by_relief=True), like).plan.tolist() == [[0, 1]]
    assert evaluator.lps == before


def test_an_outage_needs_no_lp_while_the_dispatch_that_survived_it_still_does():
    evaluator = Evaluator(Study(paper_case("garver6"), redispatch=True, security="n-1"))
    plan = prune(evaluator, repair(evaluator, evaluator.study.lower)).plan
    fresh = Evaluator(evaluator.study)
    assert fresh.operate(plan).cost == oracle.plan_cost(fresh.study, plan)
    first = fresh.lps
    assert fresh.operate(plan).cost < math.inf
    assert first > fresh.lps - first == 1


def test_a_dispatch_that_leaves_an_island_out_of_balance_survives_nothing():
    case = make_case([0, 0, 50], [50, 0, 0], [(1, 2, 2, 0.1, 100, 50, 3), (2, 3, 0, 0.1, 100, 20, 3)])
    network, lost = flows.Network(flows.Grid(Study(case)), np.array([2, 0])), np.array([0])
    assert network.overload_without(lost, network.transfers(lost), np.array([[50.0], [0], [-50]]), True) == math.inf


def test_a_repair_gives_up_at_its_budget():
    evaluator = Evaluator(Study(paper_case("garver6")))
    assert repair(evaluator, evaluator.study.lower, Style(budget=150)) is None
    assert repair(evaluator, evaluator.study.lower, Style(budget=400)).cost >= 200


def test_a_prune_with_no_goal_tries_the_drops_that_one_with_a_goal_guesses_will_fail():
    case = make_case([0, 150], [150, 0], [(1, 2, 2, 0.1, 100, 50, 3)])
    evaluator = Evaluator(Study(case, security="n-1-preventive"))
    assert prune(evaluator, evaluator.operate(np.array([[3]])), goal=1e6).plan.tolist() == [[1]]
    before, needed = evaluator.lps, evaluator.operate(np.array([[1]]))
    spent = evaluator.lps - before
    assert prune(evaluator, needed, goal=1e6).plan.tolist() == [[1]]
    assert evaluator.lps - before == spent

    evaluator.needed_at[:] = 0
    assert prune(evaluator, evaluator.operate(np.array([[3]])), goal=1e6).plan.tolist() == [[3]]
    assert prune(evaluator, evaluator.operate(np.array([[3]]))).plan.tolist() == [[1]]
