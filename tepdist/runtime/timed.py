"""The schedule of an ordinary run: a free worker gets a task at once, and reports are taken as they come."""

import math
import time

from tepdist.problem.work import Task
from tepdist.runtime.messages import Order, Report
from tepdist.runtime.pool import THREAD, WorkerPool


class TimedSchedule:
    """Until one of Ray's workers is ready, the driver's thread works. `deadline` is on the monotonic clock."""

    counted = False

    def __init__(self, pool: WorkerPool, workers: int | None, deadline: float, ray_delay: float) -> None:
        self.ray_delay = ray_delay
        self.pool, self._most, self._deadline = pool, workers or pool.wanted or math.inf, deadline

    @property
    def now(self) -> float:
        return time.monotonic()

    @property
    def left(self) -> float:
        return max(self._deadline - self.now, 0.0)

    @property
    def workers(self) -> int:
        return int(min(self._most, len(self.pool.hosts) or self.pool.use_thread))

    def has_room(self) -> bool:
        pool = self.pool
        return len(pool.running) < self._most and bool(pool.idle if pool.hosts else pool.thread_is_free)

    @property
    def next(self) -> int:
        """The worker that worked last has the warmest models."""
        return self.pool.idle[-1] if self.pool.idle else THREAD

    def start(self, order: Order, task: Task) -> None:
        self.pool.start(self.next, order, task.strategy, task)

    def wait(self, seconds: float) -> list[Report]:
        reports = self.pool.wait(seconds)
        if self.pool.hosts and self.pool.thread_is_free:
            self.pool.retire_thread()
        return reports

    def held_back(self) -> list[Report]:
        return []
