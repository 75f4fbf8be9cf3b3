"""The networks and the oracle that other tests rely on."""

import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from tepdist.problem.study import Study
from tests import oracle, tiny
from tests.networks import paper_case
from tests.tiny import FEATURES, MODELS, SEEDS, tiny_study


def joined(study, circuits):
    """Whether circuits lead from each bus to each other."""
    reach, corridors = np.eye(len(study.case.buses)), study.case.corridors
    reach[corridors.from_bus[circuits > 0], corridors.to_bus[circuits > 0]] = 1
    return np.linalg.matrix_power(reach + reach.T, len(reach)) > 0


def kinds_of(study):
    corridors, best = study.case.corridors, oracle.best_plan(study)
    sizes = joined(study, study.existing).sum(axis=1)
    pairs = Counter(map(frozenset, zip(corridors.from_bus, corridors.to_bus, strict=True)))
    kinds = {
        f"{len(sizes)} buses": True,
        "island": ((sizes > 1) & (sizes < len(sizes))).any(),
        "unbuilt bus": (sizes == 1).any(),
        "two kinds of circuit": max(pairs.values()) > 1,
        "limited": np.isfinite(study.upper).all(),
        "infeasible": best is None,
        "green field": study.greenfield,
        "redispatch": study.redispatch,
    }
    if best:
        larger = (best.plan + one for one in np.eye(len(corridors), dtype=np.int64))
        kinds |= {
            "unlimited": best.plan[0, np.isinf(study.upper)].any(),
            "zero cost": best.plan[0, corridors.cost == 0].any(),
            "shedding": best.cost > study.investment(best.plan) + 1e-6,
            "adding overloads": any(study.allows(p) and oracle.plan_cost(study, p) == math.inf for p in larger),
        }
    return {kind for kind, present in kinds.items() if present}


def test_the_seeds_have_every_kind_of_network():
    assert set().union(*(kinds_of(tiny_study(seed)) for seed in SEEDS)) == {
        *(f"{buses} buses" for buses in range(3, 7)),
        *("island", "unbuilt bus", "two kinds of circuit", "limited", "unlimited", "zero cost", "shedding"),
        *("infeasible", "adding overloads", "green field", "redispatch"),
    }


@pytest.mark.parametrize(
    ("one", "other"),
    [
        *(({}, {feature: True}) for feature in FEATURES),
        ({}, {"model": "hybrid"}),
        ({"model": "hybrid"}, {"model": "transport"}),
        ({}, {"security": "n-1"}),
        ({"security": "n-1"}, {"security": "n-1-preventive"}),
    ],
    ids=str,
)
def test_each_feature_changes_the_optimum_of_some_seed(one, other):
    costs = ((oracle.brute_force(tiny_study(seed, **kind)) for kind in (one, other)) for seed in SEEDS)
    assert any(max(a, b) < math.inf and abs(a - b) > 1e-3 for a, b in costs)


@pytest.mark.parametrize("model", MODELS)
def test_the_fixed_networks_cost_what_they_say(model):
    assert oracle.brute_force(tiny.preventive_is_dearer("n-1", model)) == 0
    assert oracle.brute_force(tiny.preventive_is_dearer("n-1-preventive", model)) == 10
    assert oracle.brute_force(tiny.outage_removes_short_path("n-1", model)) == 7
    assert oracle.brute_force(tiny.outage_removes_short_path("none", model)) == 0


@pytest.mark.parametrize(("model", "count"), [("transport", 5), ("hybrid", 3), ("dc", 1)])
def test_the_oracle_lists_the_papers_optimal_plans(model, count):
    study = Study(paper_case("garver6"), model, forbid=(1, 4, 7, 9, 11, 12, 14))
    assert [priced.cost for priced in oracle.plans_up_to(study, 200)] == [200] * count


def test_plans_come_once_each_in_order_of_cost():
    study = tiny_study(1, years=True, unlimited=False)
    costs, plans = zip(*oracle.by_investment(study, study.upper), strict=True)
    choices = [len(list(itertools.combinations_with_replacement(range(int(most) + 1), 2))) for most in study.upper]
    assert len(plans) == len({plan.tobytes() for plan in plans}) == math.prod(choices)
    assert costs == pytest.approx(sorted(map(study.investment, plans)))


def test_the_oracles_shortcuts_never_rule_out_a_plan():
    rng = np.random.default_rng(0)
    for seed in SEEDS:
        study = replace(tiny_study(seed, matpower=bool(seed % 2), security="n-1"), shed_cost=1.0)
        new = tuple(rng.integers(0, np.minimum(study.upper, 2) + 1).tolist())
        least = max(oracle._cut_shedding(study, 0, new), oracle._least_charge(study))
        assert least <= oracle.least_shedding(study, 0, new) + 1e-6
