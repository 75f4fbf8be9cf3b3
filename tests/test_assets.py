"""Generators, links, storage, upgrades, rules and listed outages in the search, the bounds and the exported MILP."""

import itertools
import math
import os
import re
from dataclasses import replace

import highspy
import numpy as np
import pytest

from tepdist.methods import make_planner
from tepdist.methods.scheduler import Scheduler
from tepdist.models.assets import can_write
from tepdist.models.export import export
from tepdist.operation import spells
from tepdist.operation.hourly.dispatcher import Dispatcher
from tepdist.operation.hourly.recourse import Recourse
from tepdist.proof.benders.parameters import BendersParameters
from tepdist.proof.benders.program import MasterLP
from tepdist.proof.frontier import Frontier
from tepdist.proof.memory import node_lp
from tepdist.proof.nodes import Domain
from tepdist.proof.parameters import decomposed
from tepdist.search.economic.appraisal import Appraisal
from tepdist.search.economic.planner import EconomicSearch
from tepdist.search.economic.sample import Sample
from tepdist.search.planner import SearchPlanner
from tepdist.verify.diagnose import explain_infeasible
from tests import oracle
from tests.inline import drive
from tests.proving import QUICK, SECONDS, assert_proves, close_to
from tests.tiny import ASSET_FEATURES, MODELS, asset_study
from tests.tiny_assets import RULES

MIXES = 80 if os.environ.get("TEPDIST_LONG_TESTS") else 8
EACH = [*((seed, (feature,)) for seed, feature in enumerate(ASSET_FEATURES)), *((seed, None) for seed in range(MIXES))]
each = pytest.mark.parametrize(("seed", "features"), EACH, ids=str)


def some_plans(study, seed, count=5):
    rng = np.random.default_rng(seed)
    plans = np.sort(rng.integers(study.upper.astype(int) + 1, size=(count, *study.shape)), axis=1)
    best = oracle.best_plan(study)
    return [plan for plan in (*plans, *([best.plan] if best else ())) if oracle.allows(study, plan)]


def bound_at(program, plan):
    counts = plan[:, program.candidates].astype(float)
    program.start_from(None)
    program.enter(Domain(counts, counts), math.inf)
    return max(program.solve(2).bound for _ in range(4))


def model_for(seed, features):
    return {"model": "dc" if features else MODELS[seed % len(MODELS)]}


@each
def test_the_default_method_proves_the_optimum(seed, features):
    assert_proves(make_planner(asset_study(seed, features, **model_for(seed, features))))


@each
def test_the_exported_milp_has_the_optimum(seed, features, tmp_path):
    study, solver = asset_study(seed, features, **model_for(seed, features)), highspy.Highs()
    if not all(can_write(study, loss) for loss in study.contingencies):
        with pytest.raises(ValueError, match="both replaced and reinforced"):
            export(study, tmp_path / "model.mps")
        return
    export(study, tmp_path / "model.mps", ("paper", "tight")[seed // 4 % 2])
    for option in (("output_flag", False), ("mip_rel_gap", 1e-7)):
        solver.setOptionValue(*option)
    solver.readModel(str(tmp_path / "model.mps"))
    solver.run()
    solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    assert (solver.getObjectiveValue() if solved else math.inf) == close_to(oracle.brute_force(study))


@each
def test_the_relaxation_with_every_outage_never_overcharges_a_plan(seed, features):
    study = asset_study(seed, features, **model_for(seed, features))
    losses = [loss for loss in (*study.outages, *study.contingencies) if can_write(study, loss)]
    program = node_lp(study, list(itertools.product(range(len(study.states)), losses)))
    for plan in some_plans(study, seed):
        bound, cost = bound_at(program, plan), oracle.plan_cost(study, plan)
        assert bound <= cost + 1e-6
        if cost < math.inf and len(losses) == len(study.outages) + len(study.contingencies):
            assert bound == pytest.approx(cost, abs=0.02)


@each
def test_the_decomposition_never_overcharges_a_plan_and_proves_the_optimum(seed, features):
    study, tuned = asset_study(seed, features, model="dc"), BendersParameters(levels=1 + seed % 2)
    program, rng = MasterLP(study, tuned), np.random.default_rng(seed)
    plans = some_plans(study, seed)
    for shares in rng.dirichlet(np.ones(len(plans)), 3) if plans else ():
        program.separate(shares @ [program.master.point(plan) for plan in plans], rng, 1, 1)
    for plan in plans:
        bound, cost = bound_at(program, plan), oracle.plan_cost(study, plan)
        assert bound <= cost + 1e-6
        if cost < math.inf and study.security == "none" and plan.max() <= tuned.levels:
            assert bound == pytest.approx(cost, abs=0.02)
    assert_proves(Frontier(study, seed, decomposed(study, tuned)))


@pytest.mark.parametrize("seed", range(MIXES // 4))
@pytest.mark.parametrize("piece", [None, 1, 2])
def test_days_that_are_merged_or_cut_never_lift_the_bound_above_the_optimum(seed, piece, monkeypatch):
    if piece:
        monkeypatch.setattr(spells, "LONGEST_DAY", 1)
        monkeypatch.setattr(spells, "PIECE", piece)
    study = asset_study(seed, ("storage",), snapshots=True, scenarios=True, shed_cost=4.0, model="dc")
    merging = BendersParameters(most_cells=1, fewest_clusters=1 + seed % 2 * 20)
    program = MasterLP(study, merging)
    assert all(bound_at(program, plan) <= oracle.plan_cost(study, plan) + 1e-6 for plan in some_plans(study, seed))
    assert_proves(Frontier(study, seed, decomposed(study, merging)))


@each
def test_the_search_prices_a_plan_as_the_oracle_does(seed, features):
    study = asset_study(seed, features, model="dc")
    dispatcher = Dispatcher(study, lenient=True, secure=study.preventive, sets=True)
    recourse, timeline = Recourse(dispatcher), study.timeline
    appraisal = Appraisal(dispatcher, recourse, Sample(np.arange(len(timeline)), timeline.weight), study.lower)
    fixed = timeline.weight.sum() * timeline.plants.cost_per_hour @ timeline.plant_units.existing
    for plan in some_plans(study, seed):
        assert appraisal.attempt(plan)
        while appraisal.screen():
            pass
        cost, priced = oracle.plan_cost(study, plan), appraisal.cost + fixed if appraisal.holds else math.inf
        if not recourse:
            assert priced == close_to(cost)
        elif not len(study.case.storage):  # it does not see that shedding which an outage forces is free when intact
            assert math.isinf(priced) == math.isinf(cost)
            assert priced == close_to(cost) or (priced > cost and study.economic and study.shed_cost)


# A search alone promises no optimum, so these two take no more seeds in a long run.
@pytest.mark.parametrize(("seed", "features"), EACH[: len(ASSET_FEATURES) + 8], ids=str)
def test_the_search_by_prices_finds_the_optimum(seed, features):
    study, tasks = asset_study(seed, features, model="dc"), itertools.count()
    optimum, planner = oracle.brute_force(study), EconomicSearch(study, seed, parameters=QUICK)
    worker = drive(planner, SECONDS, lambda _, worker: worker.incumbent == close_to(optimum) or next(tasks) > 20)
    assert worker.incumbent == close_to(optimum)


@pytest.mark.parametrize(("seed", "rule"), list(enumerate(RULES)))
def test_the_lns_finds_the_optimum_under_a_rule(seed, rule):
    study, tasks = asset_study(seed, (rule,), objective="investment", snapshots=False), itertools.count()
    assert study.plain
    optimum = oracle.brute_force(study)
    worker = drive(
        Scheduler(study, seed, [SearchPlanner(study, seed)]),
        SECONDS,
        lambda _, w: w.incumbent == close_to(optimum) or next(tasks) > 9,
    )
    assert worker.incumbent == close_to(optimum)


def test_a_study_that_its_rules_make_infeasible_names_those_that_could_be_dropped():
    def without(study, *names):
        rules = tuple(rule for rule in study.case.rules if rule.name not in names)
        return oracle.brute_force(replace(study, case=replace(study.case, rules=rules)))

    ruled_out = 0
    for seed in range(2 * MIXES):
        study = asset_study(seed, ("at most one", "budget"), shed_cost=None, objective="investment", snapshots=False)
        if without(study) == math.inf > without(study, "rule 1", "rule 2"):
            text, ruled_out = " ".join(explain_infeasible(study)), ruled_out + 1
            assert '"rule 1" and "rule 2"' in text
            assert all(without(study, name) < math.inf for name in re.findall('drop rule "(.*?)"', text))
    assert ruled_out
