"""The default method, from end to end but without Ray, against enumeration and published figures."""

import itertools
import math

import pytest

from tepdist.methods import make_planner
from tepdist.problem.study import Study
from tepdist.problem.work import OPTIMAL_GAP, Alternatives
from tepdist.store.pool import Found, Pool, near_best
from tests import oracle, tiny
from tests.inline import bound_of, drive, is_proved
from tests.networks import paper_case
from tests.tiny import FEATURES, MODELS, SEEDS, tiny_study

SECONDS = 60
"""Only a fault takes this long: each study ends at its proof."""

GARVER = paper_case("garver6")
SECURITIES = ("n-1", "n-1-preventive")
COMBINATIONS = [
    {"matpower": True},
    {"matpower": True, "routes": True, "security": "n-1"},
    {"matpower": True, "scenarios": True, "security": "n-1-preventive"},
    {"matpower": True, "years": True},
    {"scenarios": True, "years": True, "routes": True},
    {"scenarios": True, "security": "n-1", "shed_cost": 1.0},
    {"years": True, "security": "n-1"},
    {"scenarios": True, "years": True, "security": "n-1-preventive", "shed_cost": 1.0},
    {"matpower": True, "routes": True, "scenarios": True, "years": True, "security": "n-1"},
]


def assert_proved_at(study, optimum, tolerance=1e-5):
    """The bound never passes the optimum on the way, and the plan found costs what the oracle says it does."""
    close = pytest.approx(optimum, rel=OPTIMAL_GAP, abs=tolerance)

    def bound_holds(planner, worker):
        assert bound_of(planner, worker) <= optimum or bound_of(planner, worker) == close

    planner = make_planner(study)
    worker = drive(planner, SECONDS, bound_holds)
    assert worker.incumbent == close
    assert is_proved(planner, worker)
    if optimum < math.inf:
        assert oracle.plan_cost(study, worker.plans[0].plan) == close


def assert_matches_brute_force(study):
    assert_proved_at(study, oracle.brute_force(study))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", SEEDS)
def test_plain_networks(seed, model):
    assert_matches_brute_force(tiny_study(seed, model=model))


def test_a_blank_max_new_hides_no_cap():
    study = tiny_study(33, unlimited=True, shed_cost=None)
    assert oracle.best_plan(study).plan.max() == 7
    assert_matches_brute_force(study)


@pytest.mark.parametrize("model", ["dc", "hybrid", "transport"])
@pytest.mark.parametrize(
    "kind", [*({name: True} for name in FEATURES), *({"security": s} for s in SECURITIES)], ids=str
)
def test_each_feature_where_it_changes_the_optimum(kind, model):
    costs = ((seed, *(oracle.brute_force(tiny_study(seed, **flags)) for flags in ({}, kind))) for seed in SEEDS)
    seeds = list(itertools.islice((seed for seed, plain, changed in costs if plain != pytest.approx(changed)), 2))
    assert seeds
    for seed in seeds:
        assert_matches_brute_force(tiny_study(seed, model=model, **kind))


@pytest.mark.parametrize(
    ("seed", "kind", "model"),
    [(seed, *case) for seed, case in zip(itertools.cycle(SEEDS), itertools.product(COMBINATIONS, MODELS))],
    ids=str,
)
def test_features_together(seed, kind, model):
    assert_matches_brute_force(tiny_study(seed, model=model, **kind))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("security", SECURITIES)
def test_outages_with_a_trap_in_them(security, model):
    assert_matches_brute_force(tiny.preventive_is_dearer(security, model))
    assert_matches_brute_force(tiny.outage_removes_short_path(security, model))


@pytest.mark.parametrize("security", SECURITIES)
def test_a_random_network_on_which_one_dispatch_costs_more(security):
    assert_matches_brute_force(tiny_study(30, security=security))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("redispatch", "greenfield", "cost"),
    [(False, False, 200), (True, False, 110), (False, True, 291), (True, True, 190)],
)
def test_garver(redispatch, greenfield, cost, model):
    assert_proved_at(Study(GARVER, model, redispatch, greenfield), cost)


@pytest.mark.parametrize("security", SECURITIES)
@pytest.mark.parametrize(("redispatch", "cost"), [(True, 180), (False, 298)])
def test_garver_with_outages(redispatch, cost, security):
    assert_proved_at(Study(GARVER, redispatch=redispatch, security=security), cost)


@pytest.mark.parametrize(("redispatch", "cost"), [(True, 122.6124), (False, 208.0987)])
def test_garver_through_the_years(redispatch, cost):
    assert_proved_at(Study(tiny.garver_through_the_years(), redispatch=redispatch, discount_rate=0.1), cost, 1e-4)


@pytest.mark.parametrize(("model", "count"), [("transport", 5), ("hybrid", 3), ("dc", 1)])
def test_the_alternatives_of_the_papers_example_are_its_table_5(model, count):
    study, request = Study(GARVER, model, forbid=(1, 4, 7, 9, 11, 12, 14)), Alternatives(10, 0.0)
    planner = make_planner(study, alternatives=request)
    pool = Pool(50, (Found(cost, plan, "") for cost, plan in drive(planner, SECONDS).plans))
    expected = [tiny.garver_plan(study, circuits).tolist() for circuits in tiny.TABLE_5[:count]]
    assert sorted(found.plan.tolist() for found in near_best(pool.plans, request)) == sorted(expected)
    assert planner.listed_all
