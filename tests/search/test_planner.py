import itertools
from dataclasses import replace

import numpy as np
import pytest

from tepdist.methods.scheduler import Scheduler
from tepdist.operation.interface import Operated
from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives, Priced, Standing
from tepdist.search.destroy import Destroyed, Site, in_some_years, open_route
from tepdist.search.elite import Elite
from tepdist.search.parameters import SearchParameters
from tepdist.search.planner import SearchPlanner
from tepdist.search.searcher import Searcher
from tests import oracle
from tests.inline import InlineWorker, drive
from tests.networks import make_case, paper_case, shared
from tests.tiny import tiny_study

GARVER = paper_case("garver6")


def search(study, alternatives=None, **parameters):
    return Scheduler(study, 0, [SearchPlanner(study, 0, alternatives, SearchParameters(**parameters))])


def search_until(planner, cost, most_tasks=40):
    tasks = itertools.count(1)
    return drive(planner, 600, lambda _, worker: worker.incumbent <= cost + 1e-6 or next(tasks) >= most_tasks)


def site_of(study, plan, **parameters):
    searcher, plan = Searcher(study), np.array(plan)
    searcher.parameters = replace(searcher.parameters, **parameters)
    every = np.arange(plan.shape[1])
    return Site(searcher, Operated(0, plan, []), np.random.default_rng(0), every)


@pytest.mark.parametrize(
    "regions", [{}, {"large": 0, "whole_built": 0, "region_built": 2, "region_outages": 5}], ids=len
)
@pytest.mark.parametrize(
    ("options", "optimum"),
    [
        ({}, 200),
        ({"redispatch": True}, 110),
        ({"greenfield": True, "model": "transport"}, 291),
        ({"greenfield": True, "redispatch": True, "model": "hybrid"}, 190),
        ({"redispatch": True, "security": "n-1"}, 180),
        ({"redispatch": True, "security": "n-1-preventive"}, 180),
    ],
    ids=str,
)
def test_the_search_alone_finds_garvers_optima_as_a_whole_and_by_regions(options, optimum, regions):
    assert search_until(search(Study(GARVER, **options), **regions), optimum).incumbent == optimum


@pytest.mark.parametrize("seed", range(4))
def test_the_search_alone_times_its_circuits_as_brute_force_does(seed):
    study = tiny_study(seed, years=True, scenarios=True, shed_cost=5.0)
    optimum = oracle.brute_force(study)
    assert search_until(search(study), optimum).incumbent == pytest.approx(optimum)


def test_the_search_opens_the_new_route_that_the_46_bus_optimum_needs():
    assert search_until(search(Study(paper_case("south46"))), 154420, most_tasks=100).incumbent == 154420


@pytest.mark.parametrize("security", ["n-1", "n-1-preventive"])
def test_one_task_gives_a_network_of_793_buses_a_secure_plan(security):
    from tepdist import read_case

    study = Study(read_case(shared("cases/goc793")), redispatch=True, security=security)
    assert search_until(search(study), 0, most_tasks=1).incumbent < study.investment(study.upper[None]) / 4


def test_where_a_repair_is_stuck_everything_is_built_and_then_pruned():
    # One circuit on 1-3 or on 3-2 takes no flow off 1-2, since bus 3 hangs on it alone.
    rows = [(1, 2, 1, 0.1, 100, 5, 0), (1, 3, 0, 0.1, 100, 20, 3), (3, 2, 0, 0.1, 100, 30, 3)]
    assert search_until(search(Study(make_case([0, 140, 0], [140, 0, 0], rows))), 0, most_tasks=1).incumbent == 50


def test_a_new_route_runs_through_buses_that_nothing_reaches():
    rows = [(1, 2, 0, 0.1, 100, 90, 2), (1, 3, 0, 0.1, 100, 9, 2), (3, 4, 0, 0.1, 100, 9, 2), (4, 2, 0, 0.1, 100, 9, 2)]
    site = site_of(Study(make_case([0, 50, 0, 0], [50, 0, 0, 0], rows)), [[1, 0, 0, 0]], longer_route=0)
    assert open_route(site).plan.tolist() == [[0, 1, 1, 1]]


@pytest.mark.parametrize(("later", "expected"), [(1, [[1, 0], [1, 0]]), (0, [[0, 0], [3, 0]])])
def test_a_move_can_spare_the_earlier_or_the_later_years(later, expected):
    site = site_of(Study(GARVER), [[1, 0], [3, 0]], later_years=later)
    assert in_some_years(site, Destroyed(site.cleared([0]))).plan.tolist() == expected


def test_plans_near_the_best_are_offered_when_alternatives_are_asked_for():
    planner, tasks = search(Study(GARVER, model="transport"), Alternatives(10, 0.0)), itertools.count()
    worker = drive(
        planner, 600, lambda _, worker: sum(cost == 200 for cost, _ in worker.plans) >= 4 or next(tasks) > 60
    )
    assert sum(cost == 200 for cost, _ in worker.plans) >= 4


def test_a_start_is_the_next_thing_tried_and_is_brought_within_the_limits():
    planner = search(study := Study(GARVER, forbid=(8,)))
    planner.add_starts([np.full(study.shape, 2)])
    task, worker = planner.next_task(Standing()), InlineWorker(study, 600)
    assert task.strategy == "repair-start"
    assert task.run(worker).detail.plan[0, 8] == 0


def test_what_was_learnt_survives_saving():
    planner, again, tasks = search(Study(GARVER)), search(Study(GARVER)), itertools.count()
    planner.add_starts([np.ones((1, 15), np.int64)])
    drive(planner, 600, lambda *_: next(tasks) > 5)

    def plain(tables):
        return {
            name: {key: np.array(column).tolist() for key, column in table.items()} for name, table in tables.items()
        }

    saved = plain(planner.save())
    again.load(saved)
    assert plain(again.save()) == saved
    assert saved["search_elite"]["cost"] and saved["search_pace"]["searched"][0] > 0


def test_the_elite_keeps_only_the_better_of_two_like_plans():
    elite, plan = Elite(Study(GARVER), SearchParameters()), np.full((1, 15), 3)
    near, far = plan - np.eye(1, 15, dtype=int), plan * (np.arange(15) < 7)
    costs = []
    for entry in [(10, plan), (11, near), (12, far), (9, near)]:
        elite.admit(Priced(*entry))
        costs.append([member.cost for member in elite.members])
    assert costs == [[10], [10], [10, 12], [9, 12]]
