import itertools
from collections import Counter

import numpy as np
import pytest

from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives, Priced, Standing
from tepdist.search import ruins
from tepdist.search.atlas import Atlas
from tepdist.search.elite import Elite
from tepdist.search.planner import SearchPlanner
from tepdist.search.ruins import Site, open_route
from tepdist.search.shares import Account, Shares
from tests import oracle
from tests.inline import InlineWorker, drive
from tests.networks import make_case, paper_case
from tests.tiny import tiny_study

GARVER = paper_case("garver6")


def search_until(planner, cost, most_tasks=40):
    tasks = itertools.count(1)
    return drive(planner, 120, lambda _, worker: worker.incumbent <= cost + 1e-6 or next(tasks) >= most_tasks)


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
def test_the_search_alone_finds_garvers_optima(options, optimum):
    assert search_until(SearchPlanner(Study(GARVER, **options)), optimum).incumbent == optimum


@pytest.mark.parametrize("seed", range(4))
def test_the_search_alone_times_its_circuits_as_brute_force_does(seed):
    study = tiny_study(seed, years=True, scenarios=True, shed_cost=5.0)
    optimum = oracle.brute_force(study)
    assert search_until(SearchPlanner(study), optimum).incumbent == pytest.approx(optimum)


def test_the_search_opens_the_new_route_that_the_46_bus_optimum_needs():
    assert search_until(SearchPlanner(Study(paper_case("south46"))), 154420, most_tasks=100).incumbent == 154420


def test_a_new_route_runs_through_buses_that_nothing_reaches(monkeypatch):
    rows = [(1, 2, 0, 0.1, 100, 90, 2), (1, 3, 0, 0.1, 100, 9, 2), (3, 4, 0, 0.1, 100, 9, 2), (4, 2, 0, 0.1, 100, 9, 2)]
    monkeypatch.setattr(ruins, "LONGER_ROUTE", 0)
    atlas = Atlas(Study(make_case([0, 50, 0, 0], [50, 0, 0, 0], rows)))
    ruin = open_route(Site(atlas, np.array([[1, 0, 0, 0]]), np.random.default_rng(0), np.ones(4)))
    assert ruin.plan.tolist() == [[0, 1, 1, 1]]


@pytest.mark.parametrize(("later", "expected"), [(1, [[1, 0], [1, 0]]), (0, [[0, 0], [3, 0]])])
def test_a_ruin_can_spare_the_earlier_or_the_later_years(monkeypatch, later, expected):
    monkeypatch.setattr(ruins, "LATER_YEARS", later)
    site = Site(None, np.array([[1, 0], [3, 0]]), np.random.default_rng(0), np.ones(2))
    assert ruins.in_some_years(site, ruins.Ruin(site.cleared([0]))).plan.tolist() == expected


def test_plans_near_the_best_are_offered_when_alternatives_are_asked_for():
    planner, tasks = SearchPlanner(Study(GARVER, model="transport"), 0, Alternatives(10, 0.0)), itertools.count()
    worker = drive(
        planner, 120, lambda _, worker: sum(cost == 200 for cost, _ in worker.plans) >= 4 or next(tasks) > 60
    )
    assert sum(cost == 200 for cost, _ in worker.plans) >= 4


def test_a_start_is_the_next_thing_tried_and_is_brought_within_the_limits():
    planner = SearchPlanner(study := Study(GARVER, forbid=(8,)))
    planner.add_starts([np.full(study.shape, 2)])
    task, worker = planner.next_task(Standing()), InlineWorker(study)
    assert task.strategy == "repair-start"
    assert task.run(worker).detail.plan[0, 8] == 0


def test_what_was_learnt_survives_saving():
    planner, again, tasks = SearchPlanner(Study(GARVER)), SearchPlanner(Study(GARVER)), itertools.count()
    planner.add_starts([np.ones((1, 15), np.int64)])
    drive(planner, 60, lambda *_: next(tasks) > 5)

    def plain(tables):
        return {
            name: {key: np.array(column).tolist() for key, column in table.items()} for name, table in tables.items()
        }

    saved = plain(planner.save())
    again.load(saved)
    assert plain(again.save()) == saved
    assert saved["search_elite"]["cost"] and saved["search_pace"]["searched"][0] > 0


def test_time_follows_gains_but_no_strategy_starves():
    shares, turns = Shares([Account("gains", 1), Account("barren", 1)]), Counter()
    for _ in range(200):
        name = shares.due()[0]
        turns[name] += 1
        shares.charge(name, 1.0)
        shares.credit(name, float(name == "gains"), 1.0)
    assert turns["gains"] > 3 * turns["barren"] > 90


def test_the_elite_keeps_only_the_better_of_two_like_plans():
    elite, plan = Elite(Study(GARVER)), np.full((1, 15), 3)
    near, far = plan - np.eye(1, 15, dtype=int), plan * (np.arange(15) < 7)
    assert [elite.admit(Priced(*entry)) for entry in [(10, plan), (11, near), (12, far), (9, near)]] == [0, None, 1, 0]
    assert [member.cost for member in elite.members] == [9, 12]
