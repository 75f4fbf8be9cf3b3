"""Running a task. The driver's own thread and Ray's workers both use this."""

import hashlib
import math
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from tepdist.problem.arrays import Plan
from tepdist.problem.states import Hints
from tepdist.problem.study import Study
from tepdist.problem.work import Kept, Task
from tepdist.runtime.messages import Ended, Order, Posted
from tepdist.store.pool import Found, Pool
from tepdist.verify.check import cost_if_holds

REMEMBERED_CHECKS = 20_000
BOUND_SECONDS = 0.5  # the least time between two bounds that one task passes on


class Desk:
    """What one worker keeps for the length of a run. Another thread brings it news, through `learn` and `halted`."""

    def __init__(self, study: Study, pool_size: int, post: Callable[[Any], object]) -> None:
        self.study, self.pool_size, self.post = study, pool_size, post
        self.heard: Found | None = None
        self.halted = False
        self.kept: dict[Any, Any] = {}
        self._checked: dict[bytes, float | None] = {}

    def learn(self, found: Found | None) -> None:
        if found and (self.heard is None or found.cost < self.heard.cost):
            self.heard = found

    def check(self, plan: Plan, hints: Hints | None) -> float | None:
        key = hashlib.blake2b(plan.tobytes(), digest_size=16).digest()
        if key not in self._checked:
            if len(self._checked) >= REMEMBERED_CHECKS:
                self._checked.clear()
            self._checked[key] = cost_if_holds(self.study, plan, hints)
        return self._checked[key]

    def run(self, order: Order, task: Task) -> Ended:
        started = time.monotonic()
        self.learn(order.best)
        worker = TaskWorker(self, order, task.strategy)
        try:
            findings, error = task.run(worker), ""
        except BaseException as fault:  # even a method that calls sys.exit must not take its worker down
            findings, error = None, describe(fault)
        return Ended(order.ticket, worker.evidence(), findings, time.monotonic() - started, error)


class TaskWorker:
    """The `Worker` that one task sees."""

    def __init__(self, desk: Desk, order: Order, strategy: str) -> None:
        self.study, self.counted = desk.study, False
        self._desk, self._order, self._strategy = desk, order, strategy
        self._deadline = time.monotonic() + order.seconds
        self._offered = Pool(desk.pool_size)
        self._bound = -math.inf
        self._bound_due = math.inf  # when the bound must be passed on; inf where it has been
        self._bound_sent = -math.inf

    @property
    def incumbent(self) -> float:
        heard = self._desk.heard
        return min(heard.cost if heard else math.inf, self._offered.incumbent)

    @property
    def best(self) -> Plan | None:
        known = [found for found in (self._desk.heard, self._offered.best) if found]
        return min(known, key=lambda found: found.cost).plan.copy() if known else None

    def seconds_left(self) -> float:
        now = time.monotonic()
        if now >= self._bound_due:
            self._bound_due, self._bound_sent = math.inf, now
            self._desk.post(Posted(self.evidence(), {self._order.ticket: self._bound}))
        return 0.0 if self._desk.halted else max(0.0, self._deadline - now)

    def offer(self, plan: Plan, hints: Hints | None = None) -> float | None:
        given = np.reshape(plan, self.study.shape)
        plan = given.astype(np.int64)  # a copy, since a task goes on changing its own
        cost = self._desk.check(plan, hints) if (plan == given).all() else None
        if cost is not None and cost <= self._order.entry_cost:
            found = Found(float(cost), plan, self._strategy)
            if self._offered.add(found):
                self._desk.post(Posted([found], {}))
        return cost

    def report_bound(self, bound: float) -> None:
        if bound > self._bound:
            self._bound, self._bound_due = float(bound), self._bound_sent + BOUND_SECONDS
            self.seconds_left()

    def kept(self, build: Callable[[Study], Kept]) -> Kept:
        # A user's function is made anew each time that a task arrives, but its code compares equal.
        plain = isinstance(build, FunctionType) and not (build.__closure__ or build.__defaults__)
        key = (build.__module__, build.__code__) if plain else build
        if key not in self._desk.kept:
            self._desk.kept[key] = build(self.study)
        return self._desk.kept[key]

    def evidence(self) -> list[Found]:
        """The plans that this task's bounds may leave out: its own, and the incumbent that it used as a cutoff.

        They travel with each bound, so that no bound can reach the driver before them, whatever else is lost.
        """
        heard = self._desk.heard
        return self._offered.plans + ([heard] if heard else [])


def describe(fault: BaseException) -> str:
    frame = traceback.extract_tb(fault.__traceback__)[-1]
    return f"{type(fault).__name__}: {fault} ({Path(frame.filename).name}, line {frame.lineno})"
