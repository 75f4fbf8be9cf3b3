"""A run's workers as the driver sees them: Ray's, and until one of those is ready, a thread of the driver's own."""

import atexit
import math
import pickle
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.problem.work import Task
from tepdist.runtime import messages as say
from tepdist.runtime.link import JOIN_SECONDS, SHARED, Link, ray_is_running
from tepdist.runtime.processes import usable_cores
from tepdist.store.pool import Found

TINY_STUDY = 40  # corridors times scenarios: such a study is usually proved before Ray could start
TINY_SECONDS = 3.0
MOST_RESTARTS = 3
THREAD_NAME = "tepdist worker"
EXIT_SECONDS = 5.0
OWN_THREAD = 0  # Ray's workers are numbered from 1


class RayLostError(Exception):
    """The run has no workers, and can get none."""


class Crew:
    def __init__(self, study: Study, pool_size: int, workers: int | None, address: str | None) -> None:
        self._study, self._pool_size, self._address = study, pool_size, address
        self._events: SimpleQueue[Any] = SimpleQueue()
        self._shared = SHARED.get() if address is None else None
        self._workers = workers
        private = not (self._shared or address or ray_is_running())
        self._limit = workers or (usable_cores() if private else math.inf)
        self._hosts: dict[int, str] = {}  # of each of Ray's workers
        self._idle: list[int] = []
        self._tickets: dict[int, int] = {}  # of each busy worker
        self._thread: OwnThread | None = None
        self._may_use_thread = not (self._shared or address)
        self._restarts = 0
        self._link: Link | None = None
        tiny = self._may_use_thread and len(study.case.corridors) * len(study.states) <= TINY_STUDY
        self._link_due = time.monotonic() + (TINY_SECONDS if tiny else 0.0)
        self._open_link_if_due()

    def wait_for_cluster(self, cancelled: Callable[[], bool]) -> None:
        """Raises if the address that the user gave is of no use."""
        if self._address and self._link:
            self._link.wait_for(self._link.connected, JOIN_SECONDS, cancelled)

    @property
    def size(self) -> int:
        return int(min(self._limit, len(self._hosts) or self._may_use_thread))

    @property
    def hosts(self) -> tuple[str, ...]:
        return tuple(sorted(set(self._hosts.values())))

    def has_room(self) -> bool:
        thread_free = self._may_use_thread and not self._hosts and OWN_THREAD not in self._tickets
        return len(self._tickets) < self._limit and (bool(self._idle) or thread_free)

    def start(self, order: say.Order, task: Task) -> None:
        if self._idle:
            parcel = cloudpickle.dumps((order, task))
            worker = self._idle.pop()  # the one that worked last has the warmest models
            self._send(say.Start(worker, parcel))
        else:
            worker = OWN_THREAD
            self._thread = self._thread or OwnThread(self._study, self._pool_size, self._events.put)
            self._thread.orders.put((order, task))
        self._tickets[worker] = order.ticket

    def share(self, plans: Sequence[Found]) -> None:
        """Tell running tasks of plans that they may not have heard of."""
        if plans:
            if self._thread:
                self._thread.desk.learn(min(plans, key=lambda found: found.cost))
            self._send(say.Share(plans))

    def dismiss(self, ticket: int) -> None:
        """Give up on the worker that has this ticket. Ray's is killed and replaced; a thread can only be left."""
        for worker in [worker for worker, held in self._tickets.items() if held == ticket]:
            del self._tickets[worker]
            if worker == OWN_THREAD:
                self._retire_thread()
            else:
                del self._hosts[worker]
                self._send(say.Dismiss(worker))

    def halt(self) -> None:
        self._link_due = math.inf
        self._send(say.Halt())
        if self._thread:
            self._thread.desk.halted = True

    def wait(self, seconds: float) -> list[Any]:
        """The `Posted`, `Ended`, `Note` and `PlansWanted` events that have come, waiting for the first."""
        self._open_link_if_due()
        events: list[Any] = []
        with suppress(Empty):
            events += self._digest(self._events.get(timeout=max(seconds, 0.0)))
            for _ in range(self._events.qsize()):
                events += self._digest(self._events.get_nowait())
        if self._hosts and OWN_THREAD not in self._tickets:
            self._retire_thread()
        return events

    def close(self) -> None:
        self._retire_thread()
        if self._link:
            self._link.end() if self._link is self._shared else self._link.close()
            self._link = None

    def _digest(self, event: Any) -> list[Any]:
        match event:
            case say.Joined(worker, host):
                self._hosts[worker] = host
                self._idle.append(worker)
            case say.Left(worker) if worker in self._hosts:
                note = say.Note(f"a worker on {self._hosts[worker]} was lost")
                return [note, *self._lose(worker, "its worker was lost")]
            case say.Returned(worker, ended) if worker in self._tickets:
                ticket = self._tickets.pop(worker)
                self._idle.append(worker)
                return [pickle.loads(ended) if isinstance(ended, bytes) else say.Ended(ticket, error=ended)]
            case say.Ended(ticket) if self._tickets.get(OWN_THREAD) == ticket:
                del self._tickets[OWN_THREAD]
                return [event]
            case say.Broken() if self._link and self._link.broken:
                return self._recover(self._link.broken)
            case say.Posted() | say.Note() | say.PlansWanted():
                return [event]
        return []

    def _lose(self, worker: int, why: str) -> list[Any]:
        del self._hosts[worker]
        if worker in self._tickets:
            return [say.Ended(self._tickets.pop(worker), error=why)]
        self._idle.remove(worker)
        return []

    def _recover(self, broken: say.Broken) -> list[Any]:
        """A private Ray is started again, and the driver's thread works meanwhile. Any other is not ours to start."""
        if broken.refused:
            raise InputError(broken.cause)
        if not self._may_use_thread or self._restarts >= MOST_RESTARTS:
            raise RayLostError(broken.cause)
        assert self._link is not None
        self._link.close()
        self._link, self._restarts = None, self._restarts + 1
        lost = [event for worker in list(self._hosts) for event in self._lose(worker, "Ray was lost")]
        return [say.Note(f"{broken.cause}; starting Ray again"), *lost]

    def _open_link_if_due(self) -> None:
        if self._link is None and time.monotonic() >= self._link_due:
            self._link = self._shared or Link(self._workers, self._address)
            self._link.begin(pickle.dumps(self._study), self._pool_size, self._events.put)

    def _send(self, command: Any) -> None:
        if self._link:
            self._link.send(command)

    def _retire_thread(self) -> None:
        if self._thread:
            self._thread.desk.halted = True
            self._thread.orders.put(None)
            self._thread = None


class OwnThread:
    """One worker in the driver's process. A second would only queue for Python's lock, and Ray's start needs a core."""

    def __init__(self, study: Study, pool_size: int, post: Callable[[Any], None]) -> None:
        from tepdist.runtime.worker import Desk  # late, so that Ray is starting while the solvers load

        self.desk = Desk(study, pool_size, post)
        self.orders: SimpleQueue[tuple[say.Order, Task] | None] = SimpleQueue()
        threading.Thread(target=self._work, name=THREAD_NAME, daemon=True).start()

    def _work(self) -> None:
        while (order := self.orders.get()) is not None:
            self.desk.post(self.desk.run(*order))


@atexit.register
def _await_own_threads() -> None:
    """A thread that is still inside HiGHS when Python ends can abort the process."""
    for thread in threading.enumerate():
        if thread.name == THREAD_NAME:
            thread.join(EXIT_SECONDS)
