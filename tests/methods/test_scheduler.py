"""How workers are shared, with stand-in subsolvers whose tasks take stated times."""

import heapq
import itertools
from types import SimpleNamespace

import pytest

import tepdist
from tepdist.methods.portfolio import FOCUSES, portfolio
from tepdist.methods.scheduler import Scheduler
from tepdist.problem.study import Study
from tepdist.problem.work import Findings, Planner, Priced, Standing, Subsolver
from tests.networks import paper_case

STUDY = Study(paper_case("garver6"))


class Searching(Planner):
    def subsolvers(self):
        return [
            Subsolver(name, "plans", 1.0, lambda _, name=name: SimpleNamespace(strategy=name, seconds=2.0))
            for name in ("gaining", "barren")
        ]


class Proving(Planner):
    reach, tasks = 0.0, 0

    def next_task(self, standing):
        return SimpleNamespace(strategy="proof", seconds=5.0)

    def record(self, task, findings, seconds):
        self.tasks += 1
        self.bound = self.reach * self.tasks / (self.tasks + 1)


def shares(focus, workers, *, improving, reach=0.0, failing=None):
    """In the second half of twenty simulated minutes, while the bound nears `reach`. The first plan costs 1e6."""
    proving, running, tickets = Proving(STUDY), [], itertools.count()
    planner, proving.reach = Scheduler(STUDY, 0, [Searching(STUDY), proving], FOCUSES[focus]), reach
    now, cost, spent = 0.0, 1e6, dict.fromkeys(["gaining", "barren", "proof"], 0.0)
    while now < 1200:
        while len(running) < workers:
            task = planner.next_task(Standing([Priced(cost, STUDY.lower)], planner.bound, workers))
            heapq.heappush(running, (now + task.seconds, next(tickets), task))
        now, _, task = heapq.heappop(running)
        if task.strategy == failing and now < 100:
            planner.set_aside(task)
        else:
            cost = 1e6 - 200 * now if improving and task.strategy == "gaining" else cost
            planner.record(task, Findings(cost=cost), task.seconds)
        spent[task.strategy] += task.seconds * (now > 600)
    return {name: seconds / sum(spent.values()) for name, seconds in spent.items()}


@pytest.mark.parametrize("workers", [1, 2, 16])
@pytest.mark.parametrize("focus", FOCUSES)
def test_time_follows_gains_but_no_subsolver_starves(focus, workers):
    least = FOCUSES[focus].least
    searching = shares(focus, workers, improving=True)
    assert searching["proof"] == pytest.approx(least["bound"], abs=0.04)
    assert least["plans"] / 2 - 0.01 < searching["barren"] < searching["gaining"]
    proving = shares(focus, workers, improving=False, reach=1e6)
    assert proving["proof"] > 0.7 * (1 - least["plans"]) and proving["barren"] > least["plans"] / 2 - 0.01


def test_workers_stay_with_the_search_when_the_proof_has_stalled_too():
    assert shares("balanced", 2, improving=False)["proof"] < 0.3


def test_a_search_that_has_long_found_nothing_gives_way_to_a_proof_that_gains_slowly():
    assert shares("balanced", 2, improving=False, reach=9e5)["proof"] > 0.55


@pytest.mark.parametrize("failing", ["gaining", "proof"])
def test_tasks_that_were_set_aside_cost_their_subsolver_no_workers(failing):
    assert shares("balanced", 2, improving=True, failing=failing)["proof"] == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize(("case", "first"), [("garver6", "branch-and-cut"), ("northeast87-p1", "construct")])
def test_a_plan_comes_first_unless_the_study_is_tiny(case, first):
    assert portfolio(Study(paper_case(case))).next_task(Standing()).strategy == first


@pytest.mark.parametrize("security", ["none", "n-1-preventive"])
def test_the_portfolio_repeats_under_a_work_limit(thread_ray, security):
    options = {"redispatch": True, "security": security, "work_limit": 4, "workers": 2}
    one, other = (tepdist.solve("northeast87-p1", **options) for _ in range(2))
    assert (one.status, one.warnings) == ("work_limit", ())
    assert one.plan == other.plan and 0 < one.lower_bound == other.lower_bound
    assert one.strategies["work"] == other.strategies["work"]


def test_a_subsolver_that_once_had_no_task_gets_its_share_again(monkeypatch):
    asked, next_task = itertools.count(), Proving.next_task
    monkeypatch.setattr(Proving, "next_task", lambda self, now: None if next(asked) == 1 else next_task(self, now))
    assert shares("balanced", 2, improving=True)["proof"] == pytest.approx(0.2, abs=0.04)
