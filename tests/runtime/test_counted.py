"""Runs with a work limit, on planners whose tasks take a random time that has nothing to do with their work."""

import itertools
import math
import random
import time
from dataclasses import dataclass, field

import numpy as np
import pytest

from tepdist.problem import effort
from tepdist.problem.work import Findings, Planner
from tepdist.runtime import counted
from tepdist.runtime.invocation import Invocation
from tests.planners import GARVER_CORRIDORS
from tests.processes import PATIENCE
from tests.runtime.test_driver import GARVER, Call, Listed, outcome, solve

STEP_UNITS = 0.05


def warm_state(study):
    return itertools.count()


@dataclass(frozen=True)
class Wander:
    """What it does depends on its seed, on the incumbent, and on every task that its worker has run before."""

    seed: int
    seconds: float
    strategy: str = "wander"

    def run(self, worker):
        rng, seen = random.Random(f"{self.seed} {next(worker.kept(warm_state))}"), []
        pause = random.SystemRandom().choice([0.0, 0.0005, 0.004])
        while worker.seconds_left() and rng.random() > 0.05:
            effort.spend(rng.uniform(0, 2 * STEP_UNITS))
            time.sleep(pause)
            if rng.random() < 0.3:
                plan = np.zeros(worker.study.shape, np.int64)
                plan[0, GARVER_CORRIDORS] = [rng.randint(3, 5), rng.randint(1, 4), rng.randint(2, 5)]
                plan[0, rng.randrange(8)] += 5 if self.seed < 25 else 1  # cheaper plans come later
                worker.offer(plan)
            worker.report_bound(self.seed + len(seen) / 100)
            seen.append(worker.incumbent)
        return Findings(detail=seen)


@dataclass
class Diary(Planner):
    """Keeps every call that it gets, and now and then has nothing to start."""

    calls: list = field(default_factory=list)
    out: int = 0

    def next_task(self, standing):
        self.calls.append(("next", standing.incumbent, standing.bound, standing.workers, standing.seconds_left))
        rng = random.Random(f"{self.seed} {self.calls[-2:]}")
        if self.out and rng.random() < 0.1:
            return None
        self.out += 1
        return Wander(len(self.calls) // 3, rng.choice([0.05, 0.3, 2.0]))

    def record(self, task, findings, seconds):
        self.out -= 1
        self.calls.append(("record", task.seed, findings.detail, seconds))

    def note_bound(self, task, bound):
        self.calls.append(("bound", task.seed, bound))
        self.bound = max(self.bound, min(bound, 199))


def whole_story(workers=3, seed=0, **settings):
    planner = Diary(GARVER, seed)
    run = solve(planner, workers=workers, **{"work_limit": 8} | settings)
    plans = [(found.cost, found.plan.tolist()) for found in run.plans]
    work = [(tally.tasks, tally.work) for tally in run.strategies]
    return outcome(run), run.summary.warnings, plans, work, planner.calls


def test_a_run_repeats_however_fast_its_workers_are_however_soon_they_start_and_however_few(thread_ray, monkeypatch):
    first = whole_story()
    (status, cost, bound), warnings, _, [(_, work)], calls = first
    assert (status, warnings) == ("work_limit", ()) and 0 < bound < cost
    assert work == pytest.approx(counted.OPENING_UNITS + 3 * (8 - counted.OPENING_UNITS), rel=0.15)
    assert {call[3] for call in calls if call[0] == "next"} == {1, 3}
    thread_ray.start_seconds = 0.6
    assert whole_story() == first
    thread_ray.start_seconds, thread_ray.cores = 0.0, 2
    monkeypatch.setattr(counted, "SHARE_AFTER_SECONDS", 0.0)
    assert whole_story() == first
    assert whole_story(seed=1) != first


@pytest.mark.parametrize(("goal", "status"), [({"gap": 0.85}, "gap_reached"), ({"target": 290}, "target_reached")])
def test_a_stop_at_a_goal_repeats(thread_ray, goal, status):
    first = whole_story(work_limit=100, **goal)
    assert first[0][0] == status
    assert [call[3] for call in first[-1] if call[0] == "next"][-1] == 3  # with other tasks under way
    assert whole_story(work_limit=100, **goal) == first


def test_one_worker_needs_no_ray(thread_ray):
    assert whole_story(workers=1) == whole_story(workers=1)
    assert thread_ray.opened == []


def test_a_long_task_holds_up_no_other_worker(thread_ray, tmp_path):
    def long(worker):
        effort.spend(10)
        while worker.seconds_left() and not (tmp_path / "done").exists():
            time.sleep(0.01)

    short = [Call(lambda worker: effort.spend(1)) for _ in range(4)] + [Call(lambda _: (tmp_path / "done").touch())]
    run = solve(Listed(GARVER, tasks=[Call(long), *short]), workers=2, work_limit=20, time_limit=PATIENCE)
    assert (run.summary.status, run.strategies[0].tasks) == ("finished", 6)


def test_tasks_that_charge_nothing_still_end_and_use_up_the_limit(no_ray):
    def spin(worker):
        assert worker.counted
        while worker.seconds_left():
            pass

    tasks = [Call(spin, seconds=0.1), *[Call(lambda worker: None)] * 1000]
    planner = Listed(GARVER, tasks=tasks)
    assert solve(planner, work_limit=0.2).summary.status == "work_limit"
    assert 0 < len(planner.tasks) < 1000


def test_a_resume_repeats_and_takes_the_runs_limit_or_a_new_one(thread_ray):
    def resumed(run, *limits):
        planner = Diary(GARVER)
        after = Invocation(time.monotonic(), lambda *_: planner, 2).resume(run.folder, *limits)
        return outcome(after), planner.calls

    runs = [solve(Diary(GARVER), workers=2, work_limit=4) for _ in range(2)]
    first = resumed(runs[0])
    assert first == resumed(runs[1]) and (first[0][0], first[1][0][-1]) == ("work_limit", 4)
    assert resumed(runs[0], None, 1.5)[1][0][-1] == 1.5
    assert resumed(runs[0], 0.2, math.inf)[0][0] == "time_limit"
    assert resumed(solve(Diary(GARVER), time_limit=1e-3), None, 1)[0][0] == "work_limit"


def test_a_lost_worker_is_survived_with_a_warning(thread_ray):
    class Unlucky(Diary):
        def next_task(self, standing):
            if standing.seconds_left < 3:
                thread_ray.opened[0].kill(1)
            return super().next_task(standing)

    run = solve(Unlucky(GARVER), workers=2, work_limit=8)
    (warning,) = run.summary.warnings
    assert run.summary.status == "work_limit" and "may not repeat" in warning and "lost" in warning


def test_a_timed_run_records_its_work_too(no_ray):
    run = solve(Listed(GARVER, tasks=[Call(lambda worker: effort.spend(2.5))] * 2))
    assert (run.strategies[0].work, run.summary.warnings) == (5, ())
