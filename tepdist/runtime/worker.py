"""Running tasks. Ray's workers and the driver's own thread both do it with this."""

import atexit
import hashlib
import math
import pickle
import threading
import time
import traceback
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue
from types import FunctionType
from typing import Any

import cloudpickle
import numpy as np

from tepdist.problem import effort
from tepdist.problem.arrays import Plan
from tepdist.problem.states import Hints
from tepdist.problem.study import Study
from tepdist.problem.work import Kept, Part, Task
from tepdist.runtime.messages import CheckedPart, Ending, News, Order, Report, Terms
from tepdist.store.pool import Found, Pool
from tepdist.verify.check import bill_if_holds
from tepdist.verify.pricing import Bill

REMEMBERED_CHECKS = 20_000
BOUND_SECONDS = 0.5  # the least time between two bounds that one task reports
POLL_UNITS = 1e-5  # the work of asking for the time left, so that a loop which charges nothing still ends
THREAD_NAME = "tepdist worker"
EXIT_SECONDS = 5.0


class TaskRunner:
    """One worker's tasks, and what it keeps between them. Another thread may replace `news` at any time."""

    def __init__(self, post: Callable[[Report], object]) -> None:
        self.post, self.news = post, News()

    def begin(self, terms: Terms) -> None:
        self.terms = terms
        self._kept: defaultdict[int, dict[Any, Any]] = defaultdict(dict)

    def run(self, order: Order, task: Task | bytes) -> None:
        if order.slot:
            self._kept.pop(0, None)  # a counted run's opening is over
        effort.restart()
        worker = TaskWorker(self, order, self._kept[order.slot])
        try:
            findings, error = cloudpickle.dumps(worker.run(task)), ""
        except BaseException as fault:  # even a method that calls sys.exit must not take its worker down
            findings, error = None, describe(fault)
        worker.report(ending=Ending(findings, time.monotonic() - worker.started, error))


class TaskWorker:
    """The `Worker` that one task sees. In a counted run, nothing that it answers depends on when it is asked."""

    def __init__(self, runner: TaskRunner, order: Order, kept: dict[Any, Any]) -> None:
        self._runner, self._terms, self._order, self._kept = runner, runner.terms, order, kept
        self.study, self.counted, self.started = self._terms.study, self._terms.counted, time.monotonic()
        self._offered = Pool(self._terms.pool_size)
        self._bound = self._bound_sent = -math.inf
        self._bound_due = math.inf  # when the bound must be reported; inf where it has been
        self._pulse_due = self.started + self._terms.pulse_seconds

    def run(self, task: Task | bytes) -> Any:
        loaded: Task = pickle.loads(task) if isinstance(task, bytes) else task
        self._strategy = loaded.strategy
        return loaded.run(self)

    def report(self, **content: Any) -> None:
        self._runner.post(Report(self._terms.run, self._order.ticket, effort.spent(), **content))

    @property
    def incumbent(self) -> float:
        return found.cost if (found := self._best()) else math.inf

    @property
    def best(self) -> Plan | None:
        return found.plan.copy() if (found := self._best()) else None

    def seconds_left(self) -> float:
        effort.spend(POLL_UNITS)
        now, news = time.monotonic(), self._runner.news
        used = effort.spent() if self.counted else now - self.started
        if used >= self._bound_due:
            self._bound_due, self._bound_sent = math.inf, used
            self.report(bound=self._bound)
        if now >= self._pulse_due:
            self._pulse_due = now + self._terms.pulse_seconds
            self.report()
        return 0.0 if news.halted and news.run == self._terms.run else max(0.0, self._order.seconds - used)

    def offer(self, plan: Plan, hints: Hints | None = None) -> float | None:
        given = np.reshape(plan, self.study.shape)
        plan = given.astype(np.int64)  # a copy, since a task goes on changing its own
        if (bill := self._check(plan, hints) if (plan == given).all() else None) is None:
            return None
        found = Found(self.study.investment(plan) + float(bill.cost), plan, self._strategy, float(bill.shed_mw))
        if found.cost <= self._order.entry_cost and self._offered.add(found):
            self.report(found=found)
        return found.cost

    def offer_part(self, plan: Plan, part: Part, hints: Hints | None = None) -> float | None:
        if (bill := bill_if_holds(self.study, plan, hints, np.arange(part.start, part.stop))) is None:
            return None
        self.report(checked=CheckedPart(Found(float(bill.cost), plan, self._strategy, float(bill.shed_mw)), part))
        return bill.cost

    def report_bound(self, bound: float) -> None:
        if bound > self._bound:
            self._bound, self._bound_due = float(bound), self._bound_sent + BOUND_SECONDS
            self.seconds_left()

    def kept(self, build: Callable[[Study], Kept]) -> Kept:
        # A user's function is made anew each time that a task arrives, but its code compares equal.
        plain = isinstance(build, FunctionType) and not (build.__closure__ or build.__defaults__)
        key = (build.__module__, build.__code__) if plain else build
        if key not in self._kept:
            self._kept[key] = build(self.study)
        return self._kept[key]

    def _best(self) -> Found | None:
        best, news = self._order.best, self._runner.news
        for found in (self._offered.best, None if self.counted or news.run != self._terms.run else news.best):
            if found and (best is None or found.cost < best.cost):
                best = found
        return best

    def _check(self, plan: Plan, hints: Hints | None) -> Bill | None:
        checked = self._kept.setdefault("checked plans", {})
        key = hashlib.blake2b(plan.tobytes(), digest_size=16).digest()
        if key not in checked:
            if len(checked) >= REMEMBERED_CHECKS:
                checked.clear()
            checked[key] = bill_if_holds(self.study, plan, hints)
        return checked[key]


class ThreadWorker(TaskRunner):
    """A worker in the driver's process. A second would only queue for Python's lock, and Ray's start needs a core."""

    def __init__(self, terms: Terms, post: Callable[[Report], object]) -> None:
        super().__init__(post)
        self.begin(terms)
        self.orders: SimpleQueue[tuple[Order, Task | bytes] | None] = SimpleQueue()
        threading.Thread(target=self._work, name=THREAD_NAME, daemon=True).start()

    def close(self) -> None:
        """A thread cannot be killed, only told to return."""
        self.news = News(self.terms.run, halted=True)
        self.orders.put(None)

    def _work(self) -> None:
        while (order := self.orders.get()) is not None:
            self.run(*order)


@atexit.register
def _await_threads() -> None:
    """A thread that is still inside HiGHS when Python ends can abort the process."""
    for thread in threading.enumerate():
        if thread.name == THREAD_NAME:
            thread.join(EXIT_SECONDS)


def describe(fault: BaseException) -> str:
    frame = traceback.extract_tb(fault.__traceback__)[-1]
    return f"{type(fault).__name__}: {fault} ({Path(frame.filename).name}, line {frame.lineno})"
