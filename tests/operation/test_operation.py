"""What plans cost to operate, against the oracle's own LP and against HiGHS."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tepdist.models.elastic import ElasticLP
from tepdist.operation import operation_of
from tepdist.problem.states import Generators
from tepdist.problem.study import Study
from tepdist.search.prune import prune
from tepdist.search.repair import repair
from tepdist.search.searcher import Searcher
from tepdist.verify.check import cost_if_holds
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
    {"security": "n-1", "matpower": True, "shed_cost": 2.0},
    {"security": "n-1", "model": "hybrid"},
    {"security": "n-1-preventive", "scenarios": True},
    {"security": "n-1-preventive", "matpower": True},
    {"security": "n-1-preventive", "model": "transport"},
]


def random_plans(searcher, count, seed=0):
    rng = np.random.default_rng(seed)
    return [searcher.confined(rng.integers(0, 4, searcher.study.shape)) for _ in range(count)]


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_plan_after_plan_costs_what_the_oracle_says(kind):
    costs = []
    for seed in range(8):
        searcher = Searcher(study := tiny_study(seed, **kind))
        for plan in random_plans(searcher, 5):
            costs.append(oracle.plan_cost(study, plan))
            operated = searcher.operation.operate(plan)
            assert (operated.cost if operated else math.inf) == pytest.approx(costs[-1], abs=1e-4)
            if operated:
                assert cost_if_holds(study, plan, searcher.operation.hints(operated)) == pytest.approx(
                    costs[-1], abs=1e-4
                )
    assert min(costs) < math.inf and len(set(costs)) > 5


@pytest.mark.parametrize("kind", KINDS[:-1], ids=str)
def test_a_unit_that_is_known_to_be_needed_is_needed(kind):
    known = 0
    for seed in range(12):
        searcher = Searcher(study := tiny_study(seed, **kind))
        for plan in random_plans(searcher, 4):
            if start := repair(searcher, plan):
                for operated in (prune(searcher, start), start):  # pruning is what teaches it
                    last, plan = len(plan) - 1, operated.plan
                    drops = np.flatnonzero(plan[-1] > (plan[-2] if last else 0))
                    for drop in drops[searcher.operation.needed(last, plan[-1], drops, operated.services)]:
                        fewer, known = plan.copy(), known + 1
                        fewer[-1, drop] -= 1
                        assert oracle.plan_cost(study, fewer) > operated.cost - 1e-6
    assert known > 3


def test_certificates_spare_nearly_every_dispatch_of_a_second_pruning():
    searcher = Searcher(Study(paper_case("northeast87-p1"), redispatch=True))
    pruned = prune(searcher, prune(searcher, repair(searcher, searcher.study.lower)))
    before = searcher.operation.lps
    assert prune(searcher, pruned).cost == pruned.cost
    assert searcher.operation.lps - before < np.count_nonzero(pruned.plan) / 10


def with_generators(study, generators):
    """No file prices generation, but an operating state can."""
    vars(study)["states"] = tuple(replace(state, generators=generators) for state in study.states)
    return study


@pytest.mark.parametrize("model", ["dc", "transport"])
def test_a_congested_line_parts_the_prices_at_its_ends(model):
    case = make_case([0, 150], [1, 1], [(1, 2, 1, 0.1, 100, 5, 1)])
    plants = Generators(np.array([0, 1, 1]), np.zeros(3), np.array([200.0, 30, 200]), np.array([10.0, 20, 50]))
    operation = operation_of(with_generators(Study(case, model), plants))
    for new, cost, prices in ((0, 1000 + 600 + 1000, [10, 50]), (1, 1500 + 5, [10, 10])):
        operated = operation.operate(np.array([[new]]))
        assert operated.cost == pytest.approx(cost)
        assert operation.prices(0, operated.plan[0], operated.services[0]) == pytest.approx(prices, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_costs_and_prices_on_87_buses_are_those_of_highs(seed):
    rng, study = np.random.default_rng(seed), Study(paper_case("northeast87-p1"), redispatch=True, shed_cost=900.0)
    plants = study.states[0].generators
    study = with_generators(study, replace(plants, cost_per_mw=rng.uniform(5, 90, len(plants))))
    operation, program = operation_of(study), ElasticLP(study, study.states[0])
    for _ in range(5):
        new = 1 + rng.integers(0, 2, study.shape[1]) * (rng.random(study.shape[1]) < 0.3)
        service, solution = operation.serve(0, new), program.solve(new, None)
        assert service.cost == pytest.approx(solution.value, rel=1e-7)
        assert operation.prices(0, new, service) == pytest.approx(solution.bus_price, abs=1e-2)


def test_a_generator_behind_a_bridge_must_be_idle_under_preventive_security():
    rows = [(1, 3, 1, 0.1, 100, 10, 2), (2, 3, 2, 0.1, 60, 15, 2)]
    case = make_case([0, 0, 100], [100, 100, 0], rows)
    for security, holds in (("n-1", [True, True, True]), ("n-1-preventive", [False, True, True])):
        operation = operation_of(Study(case, security=security))
        assert [operation.operate(np.array([new])) is not None for new in ([0, 0], [1, 0], [0, 1])] == holds
