"""The driver: it hands a planner's tasks to workers, takes in what they find, and decides when the run is over."""

import itertools
import logging
import pickle
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from tepdist.problem.arrays import Plan
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.problem.work import OPTIMAL_GAP, Findings, Planner, Standing, Task, Worker
from tepdist.runtime.counted import CountedSchedule
from tepdist.runtime.messages import Ending, Order, Report
from tepdist.runtime.parts import CheckedParts
from tepdist.runtime.pool import RayLostError
from tepdist.runtime.recorder import Recorder
from tepdist.runtime.retries import Retries, Try
from tepdist.runtime.timed import TimedSchedule
from tepdist.store.pool import SAME_COST
from tepdist.store.records import Settings, Status, gap_of, network_gap_of

POLL_SECONDS = 0.25  # between looks for a request to stop
RETURN_SECONDS = 2.0  # for running tasks to hand in their work once the run stops
PROVED_RETURN_SECONDS = 0.5  # after a proof, only their tallies are still of use
LAST_MOMENT_SECONDS = 0.5  # a planner with no task for so short a time has not finished
MOST_PASSED_OVER = 20  # tasks of resting strategies, in one round
CUT_SHORT = {"stopped": "it was stopped", "time_limit": "its time limit came first", "failed": "it failed"}

log = logging.getLogger("tepdist")


@dataclass(frozen=True)
class OfferStarts:
    """The driver's own task: the plans that the user gave may hold as they are."""

    plans: Sequence[Plan]
    strategy: str = "start"
    seconds: float = 600.0

    def run(self, worker: Worker) -> Findings:
        for plan in self.plans:
            if worker.seconds_left() > 0:
                worker.offer(plan)
        return Findings()


@dataclass
class Driver:
    """One `solve` or `resume`. `deadline` is on the monotonic clock."""

    planner: Planner
    schedule: TimedSchedule | CountedSchedule
    settings: Settings
    deadline: float
    signalled: threading.Event

    def __post_init__(self) -> None:
        self.workers, self.retries, self.tickets = self.schedule.pool, Retries(), itertools.count(1)
        self.running: dict[int, Try] = {}
        self.parts, self.poll_due = CheckedParts(self.planner.study), 0.0

    def run(self, recorder: Recorder, starts: Sequence[Plan] = ()) -> None:
        self.recorder = recorder
        if starts:
            self.planner.add_starts(starts)
            self.retries.waiting.append(Try(OfferStarts(starts)))
        try:
            self.recorder.raise_bound(self.planner.study.copper_plate_cost, "copper-plate")
            self.recorder.raise_bound(self.planner.bound, self.settings.method)
            self._finish(self._work())
        except RayLostError as error:
            self.recorder.update(reasons=(str(error),))
            self._finish("stopped" if self._asked_to_stop() else "failed")
        except BaseException as error:
            # The planner may be half way through a change, so its last checkpoint stands.
            status = "stopped" if isinstance(error, KeyboardInterrupt) else "failed"
            reasons = () if status == "stopped" else (str(error) or type(error).__name__,)
            self._may_not_repeat(CUT_SHORT[status])
            self.recorder.update(status=status, reasons=reasons, workers=0, hosts=())
            with suppress(Exception):
                self.recorder.save_and_show(None, last=True)
            raise

    def _work(self) -> Status:
        changed = True
        while not (status := self._goal_met() or self._cut_short()):
            # Workers get their tasks before anything is written. A counted run's planner is never asked by the clock.
            if changed or not self.schedule.counted:
                if (not self._dispatch() or not self.schedule.left) and not self.running:
                    return self._out_of_work()
                if status := self._goal_met():
                    break
            self._take_notes()
            if self.recorder.seconds_to_save() <= 0:
                self.recorder.update(
                    workers=self.schedule.workers, hosts=tuple(sorted(set(self.workers.hosts.values())))
                )
                self.recorder.save_and_show(self.planner)
            reports = self.schedule.wait(min(self.deadline - time.monotonic(), self.recorder.seconds_to_save()))
            for report in reports:
                self._take(report)
            changed = bool(reports)
        return status

    def _dispatch(self) -> bool:
        """Fill every free worker. False if there was room, and nothing to start."""
        schedule, recorder, passed_over = self.schedule, self.recorder, list[Task]()
        try:
            while schedule.has_room():
                if self.retries.waiting:
                    self._start(self.retries.waiting.popleft())
                    continue
                standing = Standing(recorder.priced, recorder.bound, schedule.workers, schedule.left, schedule.next)
                task = self.planner.next_task(standing) if len(passed_over) < MOST_PASSED_OVER else None
                if task is None:
                    return False
                if self.retries.is_resting(task.strategy, schedule.now):
                    passed_over.append(task)
                else:
                    self._start(Try(task))
            return True
        finally:
            for task in passed_over:
                self.planner.release(task)
            # A planner may close nodes of the proof while it chooses, on learning of a better incumbent.
            recorder.raise_bound(self.planner.bound, recorder.bound_by or self.settings.method)

    def _start(self, tried: Try) -> None:
        plans = self.recorder.pool
        order = Order(next(self.tickets), min(tried.task.seconds, self.schedule.left), plans.entry_cost, plans.best)
        log.debug("task %d, of %s, starts with %.3g s", order.ticket, tried.task.strategy, order.seconds)
        self.schedule.start(order, tried.task)
        self.running[order.ticket] = tried

    def _take(self, report: Report) -> None:
        found = report.found or (report.checked and self.parts.add(report.checked))
        if found and self.recorder.add_plan(found):
            self.workers.announce(self.recorder.pool.best)
        if (tried := self.running.get(report.ticket)) is None:
            return
        if report.bound is not None:
            self.planner.note_bound(tried.task, report.bound)
        if report.ending:
            self._record(self.running.pop(report.ticket), report.ending, report.work)
        self.recorder.raise_bound(self.planner.bound, tried.task.strategy)

    def _record(self, tried: Try, ending: Ending, work: float) -> None:
        task, findings = tried.task, ending.findings and pickle.loads(ending.findings)
        self.recorder.tally(task.strategy, seconds=ending.seconds, work=work)
        if not isinstance(findings, Findings):
            self.recorder.tally(task.strategy, failures=1)
            self._may_not_repeat("a task failed or was lost")
            if message := self.retries.failed(tried, ending.error or "it returned no findings", self.schedule.now):
                self.recorder.note(message)
                if not isinstance(task, OfferStarts):
                    self.planner.set_aside(task)
            return
        self.retries.succeeded(task)
        self.recorder.tally(task.strategy, tasks=1, moves=findings.moves, lps=findings.lps)
        for warning in findings.warnings:
            self.recorder.warn(warning)
        if not isinstance(task, OfferStarts):
            self.planner.record(task, findings, work if self.schedule.counted else ending.seconds)

    def _take_notes(self) -> None:
        while self.workers.notes:
            self.recorder.note(self.workers.notes.pop(0))
        if isinstance(self.schedule, CountedSchedule) and self.schedule.lost_state:
            self._may_not_repeat("a worker was lost")

    def _may_not_repeat(self, cause: str) -> None:
        if self.schedule.counted:
            self.recorder.warn_may_not_repeat(cause)

    def _proved(self) -> Status | None:
        gap = gap_of(self.recorder.cost, self.recorder.bound)
        if gap is None:
            return "infeasible" if self.recorder.ruled_out_all else None
        return "optimal" if gap <= OPTIMAL_GAP else None

    def _goal_met(self) -> Status | None:
        proved = self._proved()
        goal = goal_reached(self.planner.study, self.settings, self.recorder.cost, self.recorder.bound)
        if self.planner.listing and proved != "infeasible" and goal != "target_reached":
            return None
        return proved or goal

    def _asked_to_stop(self) -> bool:
        return self.signalled.is_set() or self.recorder.writer.asked_to_stop()

    def _cut_short(self) -> Status | None:
        if (now := time.monotonic()) >= self.poll_due:
            self.poll_due = now + POLL_SECONDS
            if self._asked_to_stop():
                return "stopped"
        return "time_limit" if now >= self.deadline else None

    def _out_of_work(self) -> Status:
        if status := self._goal_met():
            return status
        if self.schedule.left < LAST_MOMENT_SECONDS:
            return "work_limit" if self.schedule.counted else "time_limit"
        self.recorder.update(reasons=tuple(f"{name} failed: {error}" for name, error in self.retries.causes.items()))
        return "failed" if self.retries.causes else "finished"

    def _finish(self, status: Status) -> None:
        recorder = self.recorder
        # What comes after a counted run's end depends on the clock, so it is dropped, unless it refutes the bound.
        repeats = self.schedule.counted and status not in CUT_SHORT
        if status in CUT_SHORT:
            self._may_not_repeat(CUT_SHORT[status])
        for report in self._last_reports(PROVED_RETURN_SECONDS if repeats or self._proved() else RETURN_SECONDS):
            if not repeats:
                self._take(report)
            elif report.found and recorder.is_refuted_by(report.found):
                recorder.add_plan(report.found)
                self._may_not_repeat("its bound was withdrawn as it ended")
        self._take_notes()
        if recorder.summary.bound_withdrawn and status in ("optimal", "infeasible", "gap_reached"):
            status = "finished"
        status = self._proved() or status
        reasons = recorder.summary.reasons if status == "failed" else ()
        if status == "infeasible":
            from tepdist.verify.diagnose import explain_infeasible

            reasons = tuple(explain_infeasible(self.planner.study))
        listed_all = self.planner.listed_all and not recorder.summary.bound_withdrawn
        recorder.update(status=status, reasons=reasons, workers=0, hosts=(), listed_all=listed_all)
        recorder.save_and_show(self.planner, last=True)
        log.info("the run in %s has ended: %s", recorder.writer.folder, status)

    def _last_reports(self, seconds: float) -> Iterator[Report]:
        self.workers.announce(self.recorder.pool.best, halted=True)
        yield from self.schedule.held_back()
        give_up = time.monotonic() + seconds
        with suppress(RayLostError, InputError):
            yield from self.workers.wait(0.0)
            while self.workers.running and (left := give_up - time.monotonic()) > 0:
                yield from self.workers.wait(left)


def goal_reached(study: Study, settings: Settings, cost: float | None, bound: float) -> Status | None:
    """Whether the user's `--target`, `--gap` or `--network-gap` is met."""
    if cost is not None and settings.target is not None and cost <= settings.target * (1 + SAME_COST):
        return "target_reached"
    gaps = (gap_of(cost, bound), settings.gap), (network_gap_of(study, cost, bound), settings.network_gap)
    return "gap_reached" if any(gap is not None and most is not None and gap <= most for gap, most in gaps) else None
