"""How workers are shared, with stand-in sides whose tasks take stated times."""

import heapq
import itertools
from types import SimpleNamespace

import pytest

from tepdist.methods import portfolio
from tepdist.problem.study import Study
from tepdist.problem.work import Findings, Planner, Priced, Standing
from tests.networks import paper_case

STUDY = Study(paper_case("northeast87-p1"))


class Searching(Planner):
    def __init__(self, study, seed, _):
        super().__init__(study, seed)

    def next_task(self, standing):
        return SimpleNamespace(strategy="search", seconds=2.0)


class Proving(Planner):
    reach, tasks = 0.0, 0

    def next_task(self, standing):
        return SimpleNamespace(strategy="proof", seconds=5.0)

    def record(self, task, findings, seconds):
        self.tasks += 1
        self.bound = self.reach * 1e6 * self.tasks / (self.tasks + 1)


def search_share(monkeypatch, focus, workers, *, improving, reach=0.5, study=STUDY, failing=None):
    """In the second half of twenty simulated minutes, while the bound nears `reach` times the first cost."""
    monkeypatch.setattr(portfolio, "SearchPlanner", Searching)
    monkeypatch.setattr(portfolio, "Frontier", Proving)
    monkeypatch.setattr(Proving, "reach", reach)
    planner, running, tickets = portfolio.Portfolio(study, focus=focus), [], itertools.count()
    now, spent = 0.0, {"search": 0.0, "proof": 0.0}
    while now < 1200:
        while len(running) < workers:
            task = planner.next_task(Standing([Priced(1e6 - 1.5 * now * improving, STUDY.lower)], 0, workers))
            heapq.heappush(running, (now + task.seconds, next(tickets), task))
        now, _, task = heapq.heappop(running)
        if task.strategy == failing and now < 100:
            planner.set_aside(task)
        else:
            planner.record(task, Findings(moves=1000), task.seconds)
        spent[task.strategy] += task.seconds * (now > 600)
    return spent["search"] / sum(spent.values())


@pytest.mark.parametrize("workers", [1, 2, 16])
@pytest.mark.parametrize("focus", portfolio.SEARCH_SHARE)
def test_workers_leave_a_search_that_has_stalled(monkeypatch, focus, workers):
    least, most = portfolio.SEARCH_SHARE[focus]
    assert search_share(monkeypatch, focus, workers, improving=True) == pytest.approx(most, abs=0.04)
    assert search_share(monkeypatch, focus, workers, improving=False) == pytest.approx(least, abs=0.04)


def test_workers_stay_with_the_search_when_the_proof_has_stalled_too(monkeypatch):
    stalled = search_share(monkeypatch, "balanced", 2, improving=False, reach=0)
    assert stalled > 2 * search_share(monkeypatch, "balanced", 2, improving=False)


def test_workers_go_to_a_proof_whose_end_is_in_sight(monkeypatch):
    assert search_share(monkeypatch, "balanced", 2, improving=True, reach=0.998) < 0.5


def test_a_relaxed_model_leaves_most_of_the_time_to_the_proof(monkeypatch):
    transport = Study(STUDY.case, model="transport")
    assert search_share(monkeypatch, "balanced", 2, improving=True, study=transport) == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize("failing", ["search", "proof"])
def test_tasks_that_were_set_aside_cost_their_side_no_workers(monkeypatch, failing):
    assert search_share(monkeypatch, "balanced", 2, improving=True, failing=failing) == pytest.approx(0.8, abs=0.04)
