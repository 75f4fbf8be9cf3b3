"""No bound is wrong, whatever the sizes of a study's numbers. `TEPDIST_MAGNITUDE_SEEDS=100:2000` draws others."""

import math
import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from tepdist.formats.cases import read_case
from tepdist.methods import make_planner
from tepdist.models.relaxation import Relaxation
from tepdist.problem.study import Study
from tepdist.problem.work import OPTIMAL_GAP
from tepdist.proof.frontier import Frontier
from tepdist.verify.check import cost_if_holds
from tests.inline import InlineWorker, drive, is_proved
from tests.networks import paper_case
from tests.oracle import by_investment
from tests.proof.studies import COMPILED
from tests.tiny import tiny_study

FAULTS = Path(__file__).parent / "faults"
METHODS = ("branch-and-bound", "milp", "benders", "hierarchical")
SEEDS = range(*map(int, os.environ.get("TEPDIST_MAGNITUDE_SEEDS", "0:30").split(":")))
ONCE_WRONG = (160, 527)


@cache
def stretched_study(seed):
    """A tiny study in other units, with some of its numbers far from the rest."""
    rng = np.random.default_rng([seed, 13])

    def magnitude(least, most, chance=0.5):
        return 10 ** rng.uniform(least, most) if rng.random() < chance else 1.0

    def some(count, least, most):
        """Factors that are 1 in most studies, and in the others on most entries."""
        return np.where(rng.random(count) < 0.35 * (rng.random() < 0.35), 10 ** rng.uniform(least, most, count), 1)

    model, matpower = str(rng.choice(["dc", "dc", "dc", "hybrid", "transport"])), bool(rng.random() < 0.15)
    study = tiny_study(seed, model=model, matpower=matpower, links=False, unlimited=False)
    buses, corridors, count = study.case.buses, study.case.corridors, len(study.case.corridors)
    power, money = magnitude(-2, 4), magnitude(-8, 10)
    rating = power * some(count, 1, 10) * np.where(some(count, 1, 2) > 1, np.inf, 1)
    load = buses.load_mw * power * some(len(buses), -6, -1)
    buses = replace(
        buses,
        load_mw=load,
        **{name: getattr(buses, name) * power for name in ("gen_mw", "gen_max_mw", "gen_min_mw")},
    )
    corridors = replace(
        corridors,
        reactance_pu=corridors.reactance_pu / power * magnitude(-4, 2) * some(count, -8, 1),
        capacity_mw=corridors.capacity_mw * rating,
        emergency_mw=corridors.emergency_mw * rating,
        cost=corridors.cost * money * some(count, -6, 6),
    )
    shed_cost = rng.choice([None, None, money / power * magnitude(-3, 6, 1), magnitude(9, 15, 1)])
    return replace(study, case=replace(study.case, buses=buses, corridors=corridors), shed_cost=shed_cost)


@cache
def least_checked_cost(study):
    """A bound must cover each plan that the check passes, at the check's own price, so the check is the judge here."""
    best = math.inf
    for investment, plan in by_investment(study, study.upper):
        if investment >= best:
            break
        if (cost := cost_if_holds(study, plan)) is not None:
            best = min(best, cost)
    return best


def solved(study, method):
    """The cost that a method proves, and its warnings."""
    planner, warnings = make_planner(study, method=method), []
    record = planner.record

    def noting(task, findings, seconds):
        warnings.extend(findings.warnings)
        record(task, findings, seconds)

    planner.record = noting
    worker = drive(planner, worker=InlineWorker(study))
    assert is_proved(planner, worker)
    return worker.incumbent, warnings


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", sorted({*SEEDS, *ONCE_WRONG}))
def test_each_method_proves_the_optimum_in_any_units(seed, method):
    study = stretched_study(seed)
    assert solved(study, method)[0] == pytest.approx(least_checked_cost(study), rel=OPTIMAL_GAP, abs=0)


@pytest.mark.parametrize("seed", sorted({*SEEDS, *ONCE_WRONG}))
def test_the_compiled_simplex_proves_the_optimum_in_any_units(seed):
    worker = drive(frontier := Frontier(study := stretched_study(seed), 0, COMPILED))
    assert is_proved(frontier, worker)
    assert worker.incumbent == pytest.approx(least_checked_cost(study), rel=OPTIMAL_GAP, abs=0)


@pytest.mark.parametrize("method", METHODS[:3])
@pytest.mark.parametrize(("redispatch", "shed_cost", "cost"), [(True, 1e14, 110), (False, 1e9, 200)])
def test_a_huge_price_on_shedding_changes_nothing(method, redispatch, shed_cost, cost):
    assert solved(Study(paper_case("garver6"), redispatch=redispatch, shed_cost=shed_cost), method) == (cost, [])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("milp-infeasible", 2_559_422_199),
        ("milp-tolerance", 10),
        ("export-mixed-load", 144.6818),
        ("slow-huge-rating", 381.4572),
    ],
)
def test_cases_that_have_misled_a_solver(name, cost, method):
    assert solved(Study(read_case(FAULTS / name)), method)[0] == pytest.approx(cost, rel=1e-9)


def test_a_huge_rating_gives_the_same_relaxation_as_none():
    case = read_case(FAULTS / "slow-huge-rating")
    rating = np.where(case.corridors.capacity_mw > 1e11, np.inf, case.corridors.capacity_mw)
    unrated = replace(case, corridors=replace(case.corridors, capacity_mw=rating, emergency_mw=rating))
    huge, none = (vars(Relaxation(Study(one)).program.arrays) for one in (case, unrated))
    np.testing.assert_equal(huge, none)


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_method_that_cannot_vouch_for_highs_says_why(method):
    (warning,) = solved(Study(read_case(FAULTS / "milp-infeasible")), method)[1]
    assert warning.startswith(f"--method {method} cannot vouch for a bound from HiGHS, as reactances run from 2.54e-05")
    assert warning.endswith("branch and cut took over")
