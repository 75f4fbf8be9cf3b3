"""Every cut, and the bound that they give, against every plan that brute force finds to hold."""

import itertools
import math

import numpy as np
import pytest

from tepdist.problem.study import Study
from tepdist.problem.work import Priced, Standing
from tepdist.proof.bottlenecks.parameters import BottleneckParameters
from tepdist.proof.bottlenecks.planner import Bottlenecks
from tepdist.proof.bottlenecks.rows import Space, stacked
from tepdist.proof.bottlenecks.separation import Separator
from tepdist.proof.bottlenecks.tasks import SolveRegions
from tests import oracle
from tests.inline import InlineWorker, drive
from tests.networks import make_case, paper_case
from tests.proof.test_frontier import as_read
from tests.tiny import preventive_is_dearer, tiny_study

SECURITIES = ("none", "n-1", "n-1-preventive")
KINDS = [
    {},
    {"shifts": True, "angle_limits": True},
    {"negative_reactance": True, "negative_load": True, "min_gen": True},
    {"links": True, "unrated": True},
    {"matpower": True, "routes": True},
    {"scenarios": True, "years": True},
]


def checked_cuts(study, rng, draws=6):
    """How many cuts were found, none of which cuts off a plan that holds and is within the budget."""
    if (best := oracle.brute_force(study)) == math.inf:
        return 0
    separator, ceiling = Separator(study), 1.5 * best + 40
    separator.parameters = BottleneckParameters(tail=rng.choice([0.03, 0.4]))
    forced = separator.maker.presolved.forced
    room = np.minimum(study.upper - forced, np.floor(ceiling / np.maximum(study.price, 1e-3)))
    space = Space(study.price, room, study.investment(forced), ceiling - study.investment(forced))
    plans, found = np.array([space.over_terms(plan - forced) for _, plan in oracle.plans_up_to(study, ceiling)]), 0
    for draw in range(draws):
        counts = np.minimum(rng.exponential(0.15 * draw, study.shape), room)
        counts = np.floor(counts) if draw % 2 else np.floor(16 * counts) / 16
        x = rng.random(space.terms) * (rng.random(space.terms) < 0.1)
        cuts = stacked(separator.rows(counts, space, x, singly=True, hybrid=draw % 3 == 2), space)
        assert (cuts.rows @ plans.T >= cuts.sides[:, None]).all()
        found += len(cuts)
    return found


@pytest.mark.parametrize("security", SECURITIES)
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_no_cut_removes_a_plan_that_holds(kind, security):
    studies = [tiny_study(seed, shed_cost=None, security=security, **kind) for seed in range(8)]
    assert sum(checked_cuts(study, np.random.default_rng(seed)) for seed, study in enumerate(studies)) > 3


def bound_of(study, **parameters):
    planner = Bottlenecks(study, 0, BottleneckParameters(**parameters))
    tasks = itertools.count()
    drive(planner, 600, lambda *_: next(tasks) > 30)
    return planner.bound


@pytest.mark.parametrize("security", SECURITIES)
@pytest.mark.parametrize("region_circuits", [0.01, 100], ids=["regions", "whole"])
def test_the_bound_never_passes_the_optimum_and_mostly_reaches_it(security, region_circuits):
    shares = []
    for seed in range(12):
        study = tiny_study(seed, shed_cost=None, security=security, **KINDS[seed % 2 * (seed // 2)])
        if 0 < (optimum := oracle.brute_force(study)) < math.inf:
            shares.append(bound_of(study, region_circuits=region_circuits) / optimum)
    assert max(shares) <= 1 + 1e-9 and np.median(shares) > (0.9 if region_circuits > 1 else 0.7)


@pytest.mark.parametrize(("security", "cost"), [("n-1", 0), ("n-1-preventive", 10)])
def test_one_dispatch_must_fit_through_what_is_left_of_each_border(security, cost):
    assert bound_of(preventive_is_dearer(security)) == cost


def test_a_cut_sees_kvl():
    # The cheap corridor has the rating for the load, but with one circuit the old one would carry 80 MW.
    case = make_case([0, 100], [100, 0], [(1, 2, 1, 0.1, 50, 90, 2), (1, 2, 0, 0.4, 100, 10, 5)])
    assert bound_of(Study(case)) == 40


def test_a_border_that_cannot_be_widened_enough_proves_that_no_plan_holds():
    rows = [(1, 2, 1, 0.1, 40, 9, 1), (1, 2, 1, 0.1, 40, 9, 0)]
    assert bound_of(Study(make_case([0, 100], [100, 0], rows), security="n-1")) == math.inf


def test_a_lost_region_is_solved_again_and_a_resumed_bound_keeps_its_cuts():
    study = Study(paper_case("garver6"), redispatch=True, security="n-1")
    first, second, worker = Bottlenecks(study), Bottlenecks(study), InlineWorker(study, 600)
    standing = Standing([Priced(250, study.lower)])
    task = first.next_task(standing)
    first.record(task, task.run(worker), 1.0)
    lost = first.next_task(standing)
    assert isinstance(lost, SolveRegions)
    first.release(lost)
    assert first.next_task(standing) is lost
    second.load(as_read(first.save()))
    assert 100 < second.bound == first.bound <= 180
    assert as_read(second.save()) == as_read(first.save())
