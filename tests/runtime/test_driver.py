"""The driver's logic, with its own thread as the only worker."""

import errno
import logging
import math
import os
import threading
import time
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
import pytest

from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.problem.work import Findings, Planner
from tepdist.runtime import driver, recorder
from tepdist.runtime.invocation import Invocation
from tepdist.runtime.recorder import MOST_STEPS, thinned
from tepdist.store.lock import stop_run
from tepdist.store.pool import Found
from tepdist.store.reader import read_run
from tepdist.store.records import BOUND_WITHDRAWN, Settings, Step
from tepdist.store.writer import RunWriter
from tests.networks import make_case, paper_case
from tests.planners import Sieve
from tests.processes import PATIENCE

pytestmark = pytest.mark.usefixtures("no_ray")
GARVER = Study(paper_case("garver6"))
BEST = np.zeros(GARVER.shape, np.int64)
BEST[0, [8, 10, 13]] = 4, 1, 2


@dataclass(frozen=True)
class Call:
    function: object
    strategy: str = "call"
    seconds: float = 30.0

    def run(self, worker):
        self.function(worker)
        return Findings()


@dataclass
class Listed(Planner):
    tasks: list = field(default_factory=list)

    def next_task(self, standing):
        return self.tasks.pop(0) if self.tasks else None

    def note_bound(self, task, bound):
        self.bound = bound


def solve(planner, progress=None, starts=(), workers=None, **settings):
    invocation = Invocation(time.monotonic(), lambda *_: planner, workers, progress=progress)
    return invocation.solve(planner.study, Settings(**settings), None, starts)


def resume(run, planner):
    return Invocation(time.monotonic(), lambda *_: planner).resume(run.folder, math.inf)


def outcome(run):
    return run.summary.status, run.cost, run.summary.lower_bound


def until_told(worker):
    while worker.seconds_left():
        time.sleep(0.01)


def fail(worker):
    raise ZeroDivisionError("no good")


def test_a_run_ends_at_its_proof_and_records_how_it_got_there():
    run = solve(Sieve(GARVER))
    assert outcome(run) == ("optimal", 200, 200)
    costs = [step.cost for step in run.progress if step.improved == "cost"]
    bounds = [step.lower_bound for step in run.progress]
    assert (costs, bounds) == (sorted(set(costs), reverse=True), sorted(bounds))
    (tally,) = run.strategies
    assert (tally.improvements, tally.gain, tally.bound_gain) == (len(costs), costs[0] - 200, 200)
    assert tally.moves == 5 * tally.tasks > 0


@pytest.mark.parametrize(("goal", "status"), [({"gap": 0.6}, "gap_reached"), ({"target": 240}, "target_reached")])
def test_a_run_stops_at_its_goal_and_a_resume_goes_past_it(goal, status):
    run = solve(Sieve(GARVER), **goal)
    assert run.summary.status == status
    assert run.gap <= goal.get("gap", 1) and 200 < run.cost <= goal.get("target", math.inf)
    resumed = resume(run, Sieve(GARVER))
    assert outcome(resumed) == ("optimal", 200, 200)
    assert resumed.strategies[0].tasks == solve(Sieve(GARVER)).strategies[0].tasks  # no part was done twice
    assert resumed.progress[: len(run.progress)] == run.progress


def test_a_planner_that_is_listing_outlasts_the_closed_gap():
    planner = Sieve(GARVER)
    planner.listing = True
    assert outcome(solve(planner)) == ("optimal", 200, 200)
    assert planner.open == []


def test_a_planner_with_no_more_tasks_has_finished():
    assert outcome(solve(Listed(GARVER, tasks=[Call(lambda worker: worker.offer(BEST))]))) == ("finished", 200, 0)


def test_an_endless_bound_with_no_plan_is_explained():
    study = Study(make_case([0, 500], [100, 0], [(1, 2, 1, 0.1, 100, 1, 1)]))
    run = solve(Listed(study, tasks=[Call(lambda worker: worker.report_bound(math.inf))]))
    assert outcome(run) == ("infeasible", None, 0)
    assert "400 MW" in run.summary.reasons[0]


def test_a_running_task_raises_the_bound_but_never_lowers_it_or_passes_the_incumbent():
    def report(worker):
        worker.offer(BEST)
        worker.report_bound(150)

    tasks = [Call(report), Call(lambda worker: worker.report_bound(100))]
    assert outcome(solve(Listed(GARVER, tasks=tasks))) == ("finished", 200, 150)
    tasks = [Call(report), Call(lambda worker: (worker.report_bound(900), until_told(worker)))]
    assert outcome(solve(Listed(GARVER, tasks=tasks))) == ("optimal", 200, 200)


@pytest.mark.parametrize("lost", [[], ["status.json"], ["checkpoint.arrow", "checkpoint-previous.arrow"]])
def test_a_bound_that_a_plan_refutes_is_withdrawn_for_good(lost):
    claim = Call(lambda worker: worker.report_bound(250))
    run = solve(Listed(GARVER, tasks=[claim, Call(lambda worker: worker.offer(BEST)), claim]))
    assert (outcome(run), run.summary.warnings) == (("finished", 200, 0), (BOUND_WITHDRAWN,))
    assert {step.lower_bound for step in run.progress} == {0}
    assert "a plan at 200 holds, although the bound was 250" in run.events[0].message
    for name in lost:
        (run.folder / name).unlink()
    resumed = resume(run, Listed(GARVER, tasks=[claim]))
    assert (outcome(resumed), resumed.summary.warnings) == (("finished", 200, 0), (BOUND_WITHDRAWN,))


@pytest.mark.parametrize("work_limit", [None, 50])
def test_a_plan_that_comes_as_the_run_ends_still_refutes_a_proof_that_there_is_none(work_limit, monkeypatch):
    def claim_then_find(worker):
        worker.report_bound(math.inf)
        until_told(worker)
        worker.offer(BEST)

    monkeypatch.setattr(driver, "PROVED_RETURN_SECONDS", PATIENCE)
    run = solve(Listed(GARVER, tasks=[Call(claim_then_find)]), work_limit=work_limit)
    assert outcome(run) == ("finished", 200, 0) and BOUND_WITHDRAWN in run.summary.warnings


def test_a_driver_that_dies_between_saving_a_plan_and_withdrawing_the_bound_leaves_no_false_proof():
    run = solve(Listed(GARVER, tasks=[Call(lambda worker: worker.report_bound(250))]))
    with closing(RunWriter(run.folder, GARVER)) as writer:
        writer.save_plans([Found(200.0, BEST, "call")])
    assert outcome(read_run(run.folder))[1:] == (200, 0)
    assert outcome(resume(run, Listed(GARVER, tasks=[Call(lambda worker: worker.report_bound(250))])))[1:] == (200, 0)


def test_a_tasks_warnings_are_kept_once_each_and_outlast_a_resume():
    class Warn(Call):
        def run(self, worker):
            return Findings(warnings=self.function)

    run = solve(Listed(GARVER, tasks=[Warn(["one", "two"]), Warn(["one"])]))
    assert run.summary.warnings == ("one", "two")
    assert resume(run, Listed(GARVER, tasks=[Warn(["three", "two"])])).summary.warnings == ("one", "two", "three")


def test_a_program_can_follow_a_run_through_logging(caplog):
    with caplog.at_level(logging.INFO, "tepdist"):
        solve(Listed(GARVER, tasks=[Call(lambda worker: worker.offer(BEST), "finder"), Call(fail)]))
    assert ("tepdist", logging.INFO, "incumbent 200, found by finder") in caplog.record_tuples
    (warning,) = (message for _, level, message in caplog.record_tuples if level == logging.WARNING)
    assert "is set aside" in warning


def test_a_plan_that_fails_the_check_is_not_kept():
    answers = []
    task = Call(lambda worker: answers.extend(map(worker.offer, [BEST // 2, BEST + 0.5, -BEST])))
    assert outcome(solve(Listed(GARVER, tasks=[task]))) == ("finished", None, 0)
    assert answers == [None] * 3


def test_starting_plans_are_offered_and_handed_to_the_planner():
    planner, handed = Listed(GARVER), []
    planner.add_starts = handed.extend
    run = solve(planner, starts=[0 * BEST, BEST])
    assert (run.cost, run.plans[0].strategy, len(handed)) == (200, "start", 2)


def test_whatever_is_shown_is_already_on_disk(monkeypatch):
    monkeypatch.setattr(recorder, "PLAN_SECONDS", 0.0)
    pairs = []

    def compare(progress):
        run = read_run(progress.run_dir)
        pairs.append(((progress.cost, progress.lower_bound), (run.cost, run.summary.lower_bound)))

    solve(Sieve(GARVER), compare)
    assert len(set(pairs)) > 3
    assert all(shown == stored for shown, stored in pairs)


@pytest.mark.parametrize("work_limit", [None, 50])
@pytest.mark.parametrize("status", ["time_limit", "stopped"])
def test_the_time_limit_and_a_stop_request_reach_a_running_task(status, work_limit, monkeypatch, clock):
    def last_word(worker):
        until_told(worker)
        worker.offer(BEST)

    def cut_in(progress):
        clock.skip(600) if status == "time_limit" else stop_run(progress.run_dir, 0)

    monkeypatch.setattr(driver, "RETURN_SECONDS", PATIENCE)
    run = solve(
        Listed(GARVER, tasks=[Call(last_word, seconds=math.inf)]), cut_in, time_limit=600, work_limit=work_limit
    )
    assert outcome(run) == (status, 200, 0)
    assert ["may not repeat" in warning for warning in run.summary.warnings] == ([True] if work_limit else [])


def test_a_task_that_crashes_or_hangs_is_tried_again(clock):
    def hang(worker):
        clock.skip(200)
        over.wait()

    over, tries = threading.Event(), iter([fail, hang, lambda worker: worker.offer(BEST)])
    run = solve(Listed(GARVER, tasks=[Call(lambda worker: next(tries)(worker))]))
    over.set()
    assert (run.summary.status, run.cost, run.strategies[0].failures) == ("finished", 200, 2)
    assert "hung" in run.events[0].message


def test_a_part_that_always_fails_holds_the_bound_down_until_a_resume_does_it():
    class Poisoned(Sieve):
        def task(self, part):
            return Call(fail, "sift") if part == 3 else super().task(part)

        def set_aside(self, task):
            given_up.append(task.strategy)

    planner, given_up = Poisoned(GARVER), []
    run = solve(planner)
    assert given_up == ["sift"]
    assert outcome(run) == ("failed", 200, GARVER.investment(planner.plans[3][0]))
    assert run.strategies[0].failures == 3
    assert "ZeroDivisionError: no good (test_driver.py" in run.summary.reasons[0]
    assert outcome(resume(run, Sieve(GARVER))) == ("optimal", 200, 200)


def test_a_strategy_that_keeps_failing_is_reported_and_the_others_go_on():
    class Mixed(Sieve):
        turn = 0

        def next_task(self, standing):
            self.turn += 1
            return Call(fail, "broken") if self.turn % 2 else super().next_task(standing)

        def release(self, task):
            if task.strategy != "broken":
                super().release(task)

    run = solve(Mixed(GARVER))
    assert outcome(run) == ("optimal", 200, 200)
    assert {tally.strategy: tally.failures for tally in run.strategies} == {"broken": 9, "sift": 0}
    assert "broken keeps failing" in run.events[-1].message


def test_a_lost_plan_file_cannot_turn_a_pruned_frontier_into_a_false_proof():
    run = solve(Sieve(GARVER), target=200)
    for name in ("plans.arrow", "plan.csv"):
        (run.folder / name).unlink()
    resumed = resume(run, Sieve(GARVER))
    assert outcome(resumed) == ("optimal", 200, 200)
    assert "plans.arrow is missing" in resumed.events[0].message


def test_a_checkpoint_that_the_planner_cannot_load_costs_only_the_frontier():
    class Changed(Sieve):
        def load(self, tables):
            self.open = tables["renamed"]

    resumed = resume(solve(Sieve(GARVER), target=260), Changed(GARVER))
    assert outcome(resumed) == ("optimal", 200, 200)
    assert "does not fit this version" in resumed.events[0].message


def test_a_disk_that_fills_ends_the_run_with_an_error_and_it_resumes(monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    folders = []
    with monkeypatch.context() as patch, pytest.raises(InputError, match="cannot be written: No space left"):
        solve(Sieve(GARVER), lambda progress: (folders.append(progress.run_dir), patch.setattr(os, "fsync", full)))
    assert outcome(resume(read_run(folders[0]), Sieve(GARVER))) == ("optimal", 200, 200)


def test_a_settled_run_is_resumed_without_any_work():
    run = solve(Sieve(GARVER))
    assert resume(run, None).summary == run.summary


def test_a_long_history_is_thinned_but_keeps_its_start_and_end():
    steps = [Step(0.1 * n**2, 1e6 - n, n, "bound" if n % 9 else "cost", "s") for n in range(MOST_STEPS + 1)]
    kept = thinned(steps)
    assert len(kept) <= MOST_STEPS / 2 + 3
    assert (kept[:10], kept[-1]) == (steps[:10], steps[-1])
