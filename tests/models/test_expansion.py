import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from tepdist.models.expansion import solve_within
from tepdist.models.limits import big_m_mw
from tepdist.problem.study import Study
from tests.networks import make_case, paper_case
from tests.oracle import brute_force, by_investment, plan_cost
from tests.proof.studies import studies
from tests.tiny import outage_removes_short_path, tiny_study


def whole(study, **options):
    return solve_within(study, study.lower, np.full(study.shape, 4), outages=study.outages, **options)


@pytest.mark.parametrize("study", studies(2, plain=range(8), unlimited=False))
def test_each_formulation_matches_brute_force(study):
    optimum = brute_force(study)
    for model in ("dc", "disjunctive") if study.exact else (study.model,):
        plan, bound, finished = whole(replace(study, model=model))
        assert finished and bound <= optimum + 1e-5
        if np.isfinite(study.flow_limits_mw()).all():  # otherwise a corridor may have had to stay relaxed
            assert bound == pytest.approx(optimum, rel=1e-5, abs=1e-5)
            assert (math.inf if plan is None else plan_cost(study, plan)) == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("model", ["dc", "hybrid"])
@pytest.mark.parametrize("seed", range(2))
def test_a_domain_with_circuits_sure_to_stand(seed, model):
    study = tiny_study(seed, model=model, unlimited=False, security="n-1")
    lower = np.minimum(np.random.default_rng(seed).integers(3, size=study.shape), study.upper).astype(int)
    upper = lower + 1
    inside = [
        plan_cost(study, plan)
        for _, plan in by_investment(study, np.minimum(upper[0], study.upper))
        if (plan >= lower).all()
    ]
    bound = solve_within(study, lower, upper, outages=study.outages).bound
    assert bound == pytest.approx(min(inside, default=math.inf), rel=1e-5)


@pytest.mark.parametrize("model", ["dc", "disjunctive"])
def test_an_outage_has_its_own_m(model):
    assert whole(outage_removes_short_path(model=model)).bound == pytest.approx(7)


def test_m_between_islands_covers_the_longest_path():
    corridors = [(1, 2, 0, 0.5, 100, 1, 1), (2, 3, 0, 0.5, 100, 1, 1), (1, 3, 0, 0.01, 100, 50, 1)]
    study = Study(make_case([0, 0, 100], [100, 0, 0], corridors))
    assert big_m_mw(study, study.flow_limits_mw(), study.existing > 0, study.upper > 0)[2] == pytest.approx(10_000)
    assert whole(study).plan.tolist() == [[1, 1, 0]]


def test_only_plans_under_the_cutoff_are_returned():
    study, seen = Study(paper_case("garver6")), []
    assert whole(study, cutoff=200, on_plan=seen.append) == (None, pytest.approx(200), True)
    assert not seen
    assert study.investment(whole(study, cutoff=201, on_plan=seen.append).plan) == study.investment(seen[-1]) == 200


@pytest.mark.parametrize("polls", [0, 2])
def test_a_stopped_solve_claims_no_proof(polls):
    left = itertools.count(polls, -1)
    _, bound, finished = whole(Study(paper_case("garver6"), greenfield=True), seconds_left=lambda: next(left))
    assert not finished and 0 <= bound < 291
