"""The driver: it hands a planner's tasks to workers, takes in what they find, and decides when the run is over."""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from tepdist.problem.arrays import Plan
from tepdist.problem.errors import InputError
from tepdist.problem.work import OPTIMAL_GAP, Findings, Planner, Standing, Task, Worker
from tepdist.runtime.crew import Crew, RayLostError
from tepdist.runtime.ledger import Ledger
from tepdist.runtime.messages import Ended, Note, Order, PlansWanted, Posted
from tepdist.runtime.retries import Retries, Try
from tepdist.store.pool import SAME_COST
from tepdist.store.records import Settings, Status, gap_of

TICK_SECONDS = 0.25
RETURN_SECONDS = 2.0  # for running tasks to hand in their work once the run stops
PROVED_RETURN_SECONDS = 0.5  # after a proof, only their tallies are still of use
HUNG_FACTOR, HUNG_SECONDS = 1.5, 60.0  # a task has hung after its time times the one, plus the other to build models
LAST_MOMENT_SECONDS = 0.5  # a planner with no task for so short a time has not finished
LONELY_SECONDS = 20.0  # with no worker, before the user is told
MOST_PASSED_OVER = 20  # tasks of resting strategies, in one round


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


class Running(NamedTuple):
    tried: Try
    hung_at: float


class Driver:
    """One sitting of a run. `deadline` is on the monotonic clock; `asked_to_stop` is polled."""

    def __init__(
        self,
        planner: Planner,
        crew: Crew,
        ledger: Ledger,
        settings: Settings,
        deadline: float,
        asked_to_stop: Callable[[], bool],
    ) -> None:
        self.planner, self.crew, self.ledger, self.settings = planner, crew, ledger, settings
        self.deadline, self.asked_to_stop = deadline, asked_to_stop
        self.running: dict[int, Running] = {}
        self.retries = Retries()
        self.tickets = itertools.count(1)
        self.next_tick = 0.0
        self.stop_asked = False
        self.lonely_at = time.monotonic() + LONELY_SECONDS

    def start_from(self, plans: Sequence[Plan]) -> None:
        if plans:
            self.planner.add_starts(plans)
            self.retries.waiting.append(Try(OfferStarts(plans)))

    def run(self) -> None:
        try:
            self.ledger.raise_bound(self.planner.bound, self.settings.method)
            self._finish(self._work())
        except RayLostError as error:
            self.ledger.update(reasons=(str(error),))
            self._finish("stopped" if self.asked_to_stop() else "failed")
        except BaseException as error:
            # The planner may be half way through a change, so its last checkpoint stands.
            stopped = isinstance(error, KeyboardInterrupt)
            reasons = () if stopped else (str(error) or type(error).__name__,)
            self.ledger.update(status="stopped" if stopped else "failed", reasons=reasons, workers=0, hosts=())
            with suppress(Exception):
                self.ledger.save_and_show(None, last=True)
            raise

    def _work(self) -> Status:
        while True:
            if time.monotonic() >= self.next_tick:
                self._tick()
            if status := self._goal_met() or self._cut_short():
                return status
            # Workers get their next tasks before anything is written.
            if not self._dispatch() and not self.running:
                return self._out_of_work()
            if self.ledger.seconds_to_save() <= 0:
                self.ledger.update(workers=self.crew.size, hosts=self.crew.hosts)
                self.ledger.save_and_show(self.planner)
            pause = min(min(self.next_tick, self.deadline) - time.monotonic(), self.ledger.seconds_to_save())
            for event in self.crew.wait(pause):
                self._take(event)

    def _tick(self) -> None:
        now = time.monotonic()
        self.next_tick, self.stop_asked = now + TICK_SECONDS, self.asked_to_stop()
        if self.crew.size:
            self.lonely_at = now + LONELY_SECONDS
        elif now > self.lonely_at:
            self.lonely_at = math.inf
            self.ledger.note("no worker is free; waiting for the cluster to give one")
        for ticket in [ticket for ticket, running in self.running.items() if now > running.hung_at]:
            self.crew.dismiss(ticket)
            self.ledger.note(f"a task of {self.running[ticket].tried.task.strategy} hung, and its worker is replaced")
            self._take(Ended(ticket, error="it hung"))

    def _dispatch(self) -> bool:
        """Fill every free worker. False if there was room, and nothing to start."""
        passed_over: list[Task] = []
        try:
            while self.crew.has_room():
                left = self.deadline - time.monotonic()
                if self.retries.waiting:
                    self._start(self.retries.waiting.popleft(), left)
                    continue
                standing = Standing(self.ledger.priced, self.ledger.bound, self.crew.size, max(left, 0.0))
                task = self.planner.next_task(standing) if len(passed_over) < MOST_PASSED_OVER else None
                if task is None:
                    return False
                if self.retries.is_resting(task.strategy):
                    passed_over.append(task)
                else:
                    self._start(Try(task), left)
            return True
        finally:
            for task in passed_over:
                self.planner.release(task)
            # A planner may close parts of the proof while it chooses, on learning of a better incumbent.
            self.ledger.raise_bound(self.planner.bound, self.ledger.bound_by or self.settings.method)

    def _start(self, tried: Try, seconds_left: float) -> None:
        pool = self.ledger.pool
        order = Order(next(self.tickets), min(tried.task.seconds, seconds_left), pool.entry_cost, pool.best)
        self.crew.start(order, tried.task)
        self.running[order.ticket] = Running(tried, time.monotonic() + order.seconds * HUNG_FACTOR + HUNG_SECONDS)

    def _take(self, event: Any) -> None:
        match event:
            case Note(message):
                self.ledger.note(message)
            case PlansWanted():
                self.crew.share(self.ledger.pool.plans)
            case Posted(plans, bounds):
                self.crew.share(self.ledger.add_plans(plans))
                for ticket in bounds.keys() & self.running.keys():
                    task = self.running[ticket].tried.task
                    self.planner.note_bound(task, bounds[ticket])
                    self.ledger.raise_bound(self.planner.bound, task.strategy)
            case Ended():
                self.crew.share(self.ledger.add_plans(event.plans))
                self._record(self.running.pop(event.ticket).tried, event)

    def _record(self, tried: Try, ended: Ended) -> None:
        task, findings = tried.task, ended.findings
        if findings is None:
            self.ledger.tally(task.strategy, failures=1, seconds=ended.seconds)
            if message := self.retries.failed(tried, ended.error or "it returned no findings"):
                self.ledger.note(message)
                if not isinstance(task, OfferStarts):
                    self.planner.set_aside(task)
            return
        self.retries.succeeded(task)
        self.ledger.tally(task.strategy, tasks=1, seconds=ended.seconds, moves=findings.moves, lps=findings.lps)
        if not isinstance(task, OfferStarts):
            self.planner.record(task, findings, ended.seconds)
            self.ledger.raise_bound(self.planner.bound, task.strategy)

    def _proved(self) -> Status | None:
        gap = gap_of(self.ledger.cost, self.ledger.bound)
        if gap is None:
            return "infeasible" if self.planner.bound == math.inf else None
        return "optimal" if gap <= OPTIMAL_GAP else None

    def _goal_met(self) -> Status | None:
        proved, goal = self._proved(), goal_reached(self.settings, self.ledger.cost, self.ledger.bound)
        if self.planner.listing and proved != "infeasible" and goal != "target_reached":
            return None
        return proved or goal

    def _cut_short(self) -> Status | None:
        return "stopped" if self.stop_asked else "time_limit" if time.monotonic() >= self.deadline else None

    def _out_of_work(self) -> Status:
        if self.deadline - time.monotonic() < LAST_MOMENT_SECONDS:
            return "time_limit"
        if self.retries.causes:
            causes = self.retries.causes.items()
            self.ledger.update(reasons=tuple(f"{strategy} failed: {error}" for strategy, error in causes))
            return "failed"
        return self._goal_met() or "finished"

    def _finish(self, status: Status) -> None:
        self.crew.halt()
        give_up = time.monotonic() + (PROVED_RETURN_SECONDS if status in ("optimal", "infeasible") else RETURN_SECONDS)
        with suppress(RayLostError, InputError):
            while self.running and self.crew.size and (left := give_up - time.monotonic()) > 0:
                for event in self.crew.wait(left):
                    self._take(event)
        status = self._proved() or status
        reasons = self.ledger.summary.reasons if status == "failed" else ()
        if status == "infeasible":
            from tepdist.verify.diagnose import explain_infeasible

            reasons = tuple(explain_infeasible(self.planner.study))
        self.ledger.update(status=status, reasons=reasons, workers=0, hosts=(), listed_all=self.planner.listed_all)
        self.ledger.save_and_show(self.planner, last=True)


def goal_reached(settings: Settings, cost: float | None, bound: float) -> Status | None:
    """Whether the user's `--target` or `--gap` is met."""
    gap = gap_of(cost, bound)
    if cost is not None and settings.target is not None and cost <= settings.target * (1 + SAME_COST):
        return "target_reached"
    return "gap_reached" if gap is not None and settings.gap is not None and gap <= settings.gap else None
