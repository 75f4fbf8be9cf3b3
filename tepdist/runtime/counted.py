"""The schedule of a run that repeats: an ordinary run, as it would go if every unit of work took exactly a second.

A report is stamped with the counted time at which its task began, plus the work that the task had done. Reports are
taken in the order of their stamps, each only once every other task is known to have got further. So the planner gets
the same calls in the same order, however fast each worker really is.

A task's result also depends on the warm state that earlier tasks left. So tasks go to numbered slots, each of which has
a state of its own and stays on one worker. Slot 0 works alone through the opening, which the driver's thread can do
while Ray starts. Slots 1 and up then take over, at a counted time that does not depend on when Ray is ready.
"""

import math
import time
from collections import Counter, deque
from dataclasses import dataclass, field

import cloudpickle

from tepdist.problem.work import Task
from tepdist.runtime.messages import Order, Report
from tepdist.runtime.pool import THREAD, WorkerPool

OPENING_UNITS = 3.0  # about what Ray takes to start
HANDOVER_UNITS = 0.002  # from one task to the next, so that even tasks that charge nothing use up the limit
SHARE_AFTER_SECONDS = 30.0  # with no new worker for this long, the cluster has no more, and slots share


@dataclass
class Assigned:
    order: Order
    strategy: str
    unsent: bytes | None  # the task as it was when chosen, until its worker is free
    began: float
    reached: float
    reports: deque[tuple[float, Report]] = field(default_factory=deque)

    @property
    def turn(self) -> tuple[float, int]:
        """No report that is still to be taken comes before this."""
        return self.reports[0][0] if self.reports else self.reached, self.order.slot


class CountedSchedule:
    counted = True

    def __init__(self, pool: WorkerPool, workers: int, limit: float, ray_delay: float) -> None:
        opening = ray_delay + OPENING_UNITS if workers > 1 and ray_delay + OPENING_UNITS < limit else math.inf
        self.ray_delay = ray_delay if opening < math.inf else math.inf
        self.pool, self.now, self.workers = pool, 0.0, 1
        self.lost_state = False  # a slot has had to move, so the run may not repeat
        self._most, self._limit, self._opening = workers, limit, opening
        self._free = [0]
        self._tasks: dict[int, Assigned] = {}  # by ticket
        self._homes: dict[int, int] = {}  # each slot's worker
        self._started, self._share_at = 0, math.inf

    @property
    def left(self) -> float:
        return max(self._limit - self.now, 0.0)

    def has_room(self) -> bool:
        return len(self._tasks) < self.workers and self.left > 0

    @property
    def next(self) -> int:
        return self._free[-1]

    def start(self, order: Order, task: Task) -> None:
        order = order._replace(slot=self._free.pop())
        self._tasks[order.ticket] = Assigned(order, task.strategy, cloudpickle.dumps(task), self.now, self.now)
        self._send()

    def wait(self, seconds: float) -> list[Report]:
        """At most one report, so that the driver acts on each before it sees the next."""
        if due := self._next():
            return due
        for report in self.pool.wait(seconds):
            if task := self._tasks.get(report.ticket):
                task.reached = max(task.reached, task.began + report.work) + (HANDOVER_UNITS if report.ending else 0.0)
                if report.found or report.checked or report.ending or report.bound is not None:
                    task.reports.append((task.reached, report))
        self._send()
        return self._next()

    def held_back(self) -> list[Report]:
        """The reports that have come, but whose turn has not."""
        return [report for task in self._tasks.values() for _, report in task.reports]

    def _next(self) -> list[Report]:
        task = min(self._tasks.values(), key=lambda task: task.turn, default=None)
        if task and task.turn[0] >= self._opening:
            self.now, self._opening = self._opening, math.inf
            self.workers, self._free = self._most, list(range(self._most, 0, -1))
            return [Report(0, 0)]  # of no task, but the driver must fill the new slots
        if not task or not task.reports:
            return []
        self.now, report = task.reports.popleft()
        if report.ending:
            del self._tasks[report.ticket]
            if task.order.slot or self.workers == 1:
                self._free.append(task.order.slot)
            else:
                del self._homes[0]
                self.pool.retire_thread()
        return [report]

    def _send(self) -> None:
        pool = self.pool
        if len(pool.hosts) != self._started:
            self._started, self._share_at = len(pool.hosts), time.monotonic() + SHARE_AFTER_SECONDS
        for task in self._tasks.values():
            if task.unsent and ((worker := self._home(task.order.slot)) == THREAD or worker in pool.idle):
                pool.start(worker, task.order, task.strategy, task.unsent)
                task.unsent = None

    def _home(self, slot: int) -> int | None:
        if slot == 0 and self.pool.use_thread:
            self._homes[slot] = THREAD
        elif self._homes.get(slot) not in self.pool.hosts and self.pool.hosts:
            slots = Counter(self._homes.values())
            worker = min(self.pool.hosts, key=slots.__getitem__)
            if not slots[worker] or time.monotonic() > self._share_at:
                self.lost_state |= slot in self._homes
                self._homes[slot] = worker
        return self._homes.get(slot)
