"""The total cost from end to end, without Ray, against enumeration: as a tiny study runs, and as a large one would."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from tepdist.methods import make_planner
from tepdist.methods.scheduler import Scheduler
from tepdist.problem.work import Alternatives
from tepdist.proof.alternatives import Lister
from tepdist.proof.benders.parameters import BendersParameters
from tepdist.proof.benders.subproblems import Subproblems
from tepdist.proof.frontier import Frontier
from tepdist.proof.parameters import decomposed
from tepdist.search.economic.planner import EconomicSearch
from tests import oracle
from tests.inline import drive
from tests.proving import QUICK, SECONDS, assert_proves, close_to
from tests.tiny import MODELS, economic_study

KINDS = [
    {},
    {"matpower": True},
    {"years": True, "routes": True, "lifetime": 20.0},
    {"scenarios": True, "links": True, "min_gen": True},
    {"security": "n-1-preventive"},
    {"security": "n-1-preventive", "matpower": True},
    {"security": "n-1"},
    {"matpower": True, "routes": True, "scenarios": True, "years": True, "security": "n-1-preventive"},
    {"matpower": True, "routes": True, "scenarios": True, "years": True, "security": "n-1"},
    {"objective": "investment"},
]


def cases(models, seeds):
    return [
        pytest.param(seed, {"model": model, **kind}, id=f"{seed}-{model}-{'-'.join(map(str, kind.values()))}")
        for seed, (kind, model, _) in enumerate(itertools.product(KINDS, models, range(seeds)))
    ]


@pytest.mark.parametrize(("seed", "kind"), cases(MODELS, 1))
def test_the_default_method_proves_the_optimum(seed, kind):
    assert_proves(make_planner(economic_study(seed, **kind)))


@pytest.mark.parametrize(("seed", "kind"), cases(["dc", "dc", "dc", "hybrid", "transport"], 1))
def test_the_decomposition_proves_the_optimum(seed, kind):
    study = economic_study(seed, **kind)
    assert_proves(Frontier(study, seed, decomposed(study, BendersParameters(levels=1 + seed % 3))))


@pytest.mark.parametrize("seed", range(6))
def test_merged_snapshots_never_lift_the_bound_above_the_optimum(seed):
    study = economic_study(seed, scenarios=True, shed_cost=4.0)
    merging = BendersParameters(most_cells=1, fewest_clusters=2)
    assert len(study.states) > 2
    assert_proves(Frontier(study, seed, decomposed(study, merging)))


@pytest.mark.parametrize(("seed", "kind"), cases(["dc", "dc", "hybrid", "transport"], 1))
def test_no_cut_of_any_mix_overcharges_any_plan(seed, kind):
    study, rng = economic_study(seed, **kind), np.random.default_rng(seed)
    subproblems = Subproblems(study, BendersParameters(levels=1 + seed % 3, groups=1))
    count, levels, last = len(subproblems.candidates), subproblems.levels, study.shape[0] - 1
    states = np.flatnonzero(study.timeline.period == last)
    upper = study.upper[subproblems.candidates].astype(int)
    open_levels, cuts = np.arange(levels + 1) <= upper[:, None], []
    for power in (1, 4, 100, 100):
        mix = rng.random((count, levels + 1)) ** power * open_levels
        beyond = rng.random(count) * (upper > levels) * (power < 100)
        cuts += subproblems.cuts(last, np.column_stack([mix / mix.sum(axis=1, keepdims=True), beyond]))
    copper = subproblems.copper_plate_costs[-1]
    for counts in [upper * 0, upper, *rng.integers(upper + 1, size=(6, count))]:
        new = np.zeros(study.shape[1], np.int64)
        new[subproblems.candidates] = counts
        hourly = np.array([oracle.hourly_cost(study, state, tuple(new)) for state in states])
        for cut in cuts if np.isfinite(hourly).all() else ():
            relief = cut.relief[np.arange(count), np.minimum(counts, levels)].sum()
            least = cut.top - relief - cut.relief[:, -1] @ np.maximum(counts - levels, 0)
            assert least <= (0 if cut.group is None else study.timeline.weight[states] @ hourly - copper) + 1e-5


@pytest.mark.parametrize(("seed", "kind"), cases(["dc"], 2))
def test_the_search_by_prices_finds_the_optimum(seed, kind):
    study = economic_study(seed, **kind)
    optimum, tasks = oracle.brute_force(study), itertools.count()
    planner = EconomicSearch(study, seed, parameters=QUICK)
    worker = drive(planner, SECONDS, lambda _, worker: worker.incumbent == close_to(optimum) or next(tasks) > 30)
    assert worker.incumbent == close_to(optimum)


@pytest.mark.parametrize("seed", [1, 2, 3, 5])
def test_a_plan_from_a_sample_is_priced_in_parts_on_every_snapshot(seed):
    study = economic_study(seed, scenarios=True, shed_cost=4.0)
    sampling = replace(QUICK, first_sample=1, fewest_snapshots=1, largest_sample=1, part=study.shape[1] * 2)
    tasks = itertools.count()
    worker = drive(EconomicSearch(study, seed, parameters=sampling), SECONDS, lambda *_: next(tasks) > 12)
    assert worker.plans
    for cost, plan in worker.plans:
        assert cost == close_to(oracle.plan_cost(study, plan))


@pytest.mark.parametrize("seed", range(4))
def test_the_decomposition_lists_the_alternatives(seed):
    study, wanted = economic_study(seed, shed_cost=4.0), Alternatives(1000, 0.15)
    tuned, optimum = decomposed(study), oracle.brute_force(study)
    assert optimum < math.inf
    planner = Scheduler(study, seed, [Frontier(study, seed, tuned), lister := Lister(study, seed, wanted, tuned)])
    drive(planner, SECONDS)
    near = [(plan, cost) for cost, plan in oracle.plans_up_to(study, 1.15 * optimum)]
    lean = {
        plan.tobytes()
        for plan, cost in near
        if not any((other <= plan).all() and (other != plan).any() and less <= cost + 1e-6 for other, less in near)
    }
    assert planner.listed_all
    assert {plan.tobytes() for cost, plan in lister.listed if cost <= 1.15 * optimum} == lean


@pytest.mark.parametrize("shed_cost", [None, 4.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_study_with_nothing_to_choose_is_proved_by_its_check(seed, shed_cost):
    study = economic_study(seed, scenarios=True, shed_cost=shed_cost)
    assert_proves(EconomicSearch(replace(study, forbid=tuple(range(study.shape[1]))), seed))
