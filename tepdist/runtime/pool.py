"""The one owner of every worker's state: which exist, what each is running, and when it has hung."""

import itertools
import math
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, NamedTuple

import cloudpickle

from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.problem.work import Task
from tepdist.runtime import messages as say
from tepdist.runtime.connection import RayConnection, ray_is_running
from tepdist.runtime.processes import usable_cores
from tepdist.store.pool import Found

if TYPE_CHECKING:
    from tepdist.runtime.worker import ThreadWorker

THREAD = 0  # the driver's own; Ray's workers are numbered from 1
START_SECONDS = 120.0
MOST_RESTARTS = 3
MOST_FAILED_STARTS = 10  # in a row, with no worker left
HUNG_FACTOR, HUNG_SECONDS = 1.5, 60.0  # a task has hung after its time times the one, plus the other to build models
SLOWEST_UNIT_SECONDS = 10.0  # counted work may go this slowly on a busy machine
PULSE_SECONDS, MOST_PULSES = 0.05, 400  # a counted task tells how far it is this often, up to so many a second in all
WATCH_SECONDS = 0.25
LONELY_SECONDS = 20.0  # with no worker, before the user is told

SHARED: ContextVar["WorkerPool | None"] = ContextVar("shared", default=None)


class RayLostError(Exception):
    """The run has no workers, and can get none."""


class Running(NamedTuple):
    worker: int
    strategy: str
    allowed: float  # seconds or units, past which it has hung
    hung_at: float


class WorkerPool:
    """Serves one run after another. With no number of `workers`, it keeps one on every core."""

    def __init__(self, workers: int | None, address: str | None, use_thread: bool) -> None:
        self.address, self.use_thread = address, use_thread
        self.wanted = workers or (None if address or ray_is_running() else usable_cores())
        self.hosts: dict[int, str] = {}  # of each of Ray's workers that has started
        self.idle: list[int] = []  # of those; the last has worked most recently
        self.running: dict[int, Running] = {}  # by ticket
        self.notes: list[str] = []  # for the user
        self._starting: set[int] = set()
        self._briefed: set[int] = set()  # those that have this run's terms
        self._nodes: dict[str, tuple[str, int]] = {}
        self._first_nodes: set[str] = set()
        self._unfit_nodes: set[str] = set()
        self._numbers, self._runs = itertools.count(1), itertools.count(1)
        self._events: SimpleQueue[Any] = SimpleQueue()
        self._reports: list[say.Report] = []
        self._thread: ThreadWorker | None = None
        self._ray: RayConnection | None = None
        self._run = self._restarts = self._failed_starts = 0
        self._halted = False
        self._ray_due, self._watch_due, self._lonely_at = math.inf, 0.0, math.inf

    def begin(self, study: Study, pool_size: int, counted: bool, ray_delay: float) -> None:
        """Where the driver's thread can work meanwhile, Ray is not started for `ray_delay` seconds."""
        pulse_seconds = max(PULSE_SECONDS, (self.wanted or 1) / MOST_PULSES) if counted else math.inf
        self._run, self._restarts, self._briefed, self._halted = next(self._runs), 0, set(), False
        self._terms = say.Terms(self._run, study, pool_size, counted, pulse_seconds)
        self._sent_terms = say.Begin(pickle.dumps(self._terms))  # now, before the study's caches fill
        self._lonely_at = time.monotonic() + LONELY_SECONDS
        self.open_ray(ray_delay if self.use_thread else 0.0)

    def open_ray(self, after: float = 0.0) -> None:
        self._ray_due = time.monotonic() + after
        self._watch()

    def wait_for_ray(self, staffed: bool, seconds: float, cancelled: Callable[[], bool] = lambda: False) -> None:
        """Until Ray answers and, where `staffed`, every worker has started."""
        give_up = time.monotonic() + seconds
        while not cancelled() and (not self._nodes or (staffed and (self._starting or not self.hosts))):
            if time.monotonic() > give_up:
                raise InputError(f"Ray did not answer within {seconds:g} s; check that the cluster is up")
            try:
                self.wait(WATCH_SECONDS)
            except RayLostError as error:
                raise InputError(str(error)) from None

    @property
    def thread_is_free(self) -> bool:
        return self.use_thread and not (self._thread and any(task.worker == THREAD for task in self.running.values()))

    def start(self, worker: int, order: say.Order, strategy: str, task: Task | bytes) -> None:
        if worker == THREAD:
            from tepdist.runtime.worker import ThreadWorker  # late, so that Ray is starting while the solvers load

            self._thread = self._thread or ThreadWorker(self._terms, lambda report: self._events.put([report]))
            self._thread.orders.put((order, task))
        else:
            parcel = pickle.dumps((order, task if isinstance(task, bytes) else cloudpickle.dumps(task)))
            if not self._briefed:
                self._send(self._sent_terms)
            self._send(say.Start(worker, parcel, worker not in self._briefed))
            self._briefed.add(worker)
            self.idle.remove(worker)
        self._watch_task(order.ticket, Running(worker, strategy, order.seconds * HUNG_FACTOR + HUNG_SECONDS, math.inf))

    def announce(self, best: Found | None, halted: bool = False) -> None:
        """Tell running tasks of the driver's incumbent, or that they are to return now."""
        self._halted |= halted
        self._send(news := say.News(self._run, best, self._halted))
        if self._thread:
            self._thread.news = news

    def wait(self, seconds: float) -> list[say.Report]:
        """This run's reports, in their order, waiting for the first event. A task that is lost gets an ending."""
        with suppress(Empty):
            self._take(self._events.get(timeout=min(max(seconds, 0.0), WATCH_SECONDS)))
            for _ in range(self._events.qsize()):
                self._take(self._events.get_nowait())
        if time.monotonic() >= self._watch_due:
            self._watch()
        reports, self._reports = self._reports, []
        return reports

    def retire_thread(self) -> None:
        if self._thread:
            self._thread.close()
            self._thread = None

    def end_run(self) -> None:
        """Idle workers stay for the next."""
        for task in list(self.running.values()):
            self._lose(task.worker, "the run is over")
        self.retire_thread()
        self._run, self._reports = 0, []

    def close(self) -> None:
        self.retire_thread()
        self._close_ray()

    def _take(self, event: Any) -> None:
        match event:
            case list():
                for report in event:
                    if report.run == self._run:
                        self._take_report(report)
            case str():
                self.notes.append(event)
            case say.Cluster(nodes) if self._ray:
                self._follow(nodes)
            case say.Joined(worker, host) if worker in self._starting:
                self._starting.remove(worker)
                self.hosts[worker], self._failed_starts = host, 0
                self.idle.append(worker)
            case say.Left(worker) if worker in self.hosts:
                self.notes.append(f"a worker on {self.hosts[worker]} was lost")
                self._lose(worker, "its worker was lost")
            case say.Left(worker) if worker in self._starting:
                self._starting.remove(worker)
                self._failed_to_start(event)
            case say.Broken() if self._ray:
                self._recover(event)

    def _take_report(self, report: say.Report) -> None:
        """Even a task that was given up may still send plans, which another may have heard of."""
        self._reports.append(report)
        task = self.running.get(report.ticket)
        if task and report.ending:
            del self.running[report.ticket]
            self.idle += [] if task.worker == THREAD else [task.worker]
        elif task and self._terms.counted and report.work < task.allowed:
            self._watch_task(report.ticket, task)

    def _watch_task(self, ticket: int, task: Running) -> None:
        seconds = task.allowed * (SLOWEST_UNIT_SECONDS if self._terms.counted else 1.0)
        self.running[ticket] = task._replace(hung_at=time.monotonic() + seconds)

    def _watch(self) -> None:
        now = time.monotonic()
        self._watch_due = now + WATCH_SECONDS
        if self._ray is None and now >= self._ray_due and not self._halted:
            self._ray = RayConnection(self.wanted or 0, self.address, not self._restarts, self._events.put)
        for task in [task for task in self.running.values() if now > task.hung_at]:
            self.notes.append(f"a task of {task.strategy} hung, and its worker is replaced")
            self._lose(task.worker, "it hung")
        if self.hosts or self.use_thread:
            self._lonely_at = now + LONELY_SECONDS
        elif now > self._lonely_at:
            self._lonely_at = math.inf
            self.notes.append("no worker is free; waiting for the cluster to give one")

    def _follow(self, nodes: dict[str, tuple[str, int]]) -> None:
        """Tell of hosts that come and go, and keep as many workers as are wanted."""
        if self._nodes:
            self.notes += [f"host {nodes[node][0]} joined" for node in nodes.keys() - self._nodes.keys()]
            self.notes += [f"host {self._nodes[node][0]} was lost" for node in self._nodes.keys() - nodes.keys()]
        self._nodes, self._first_nodes = nodes, self._first_nodes or set(nodes)
        cores = sum(nodes[node][1] for node in nodes.keys() - self._unfit_nodes)
        for _ in range((self.wanted or cores) - len(self.hosts) - len(self._starting)):
            self._starting.add(worker := next(self._numbers))
            self._send(say.Hire(worker, frozenset(self._unfit_nodes)))

    def _failed_to_start(self, left: say.Left) -> None:
        """A host that is unfit from the start ends the run; one that joins days later must not."""
        if not left.unfit_node:
            self._failed_starts += 1
            if self._failed_starts >= MOST_FAILED_STARTS and not self.hosts:
                self._recover(say.Broken(f"Ray's workers cannot start: {left.cause}"))
        elif left.unfit_node in self._first_nodes:
            self._recover(say.Broken(left.cause, refused=True))
        elif left.unfit_node not in self._unfit_nodes:
            self._unfit_nodes.add(left.unfit_node)
            self.notes.append(f"{left.cause}. It is not used")

    def _lose(self, worker: int, why: str) -> None:
        if worker == THREAD:
            self.retire_thread()
        else:
            del self.hosts[worker]
            self.idle = [other for other in self.idle if other != worker]
            self._send(say.Dismiss(worker))
        for ticket in [ticket for ticket, task in self.running.items() if task.worker == worker]:
            del self.running[ticket]
            self._reports.append(say.Report(self._run, ticket, ending=say.Ending(error=why)))

    def _recover(self, broken: say.Broken) -> None:
        """A Ray on this host is started again. A cluster is not ours to start."""
        self._close_ray()
        self._restarts += 1
        if broken.refused or self.address or self._restarts > MOST_RESTARTS:
            self._ray_due = math.inf
            raise (InputError if broken.refused else RayLostError)(broken.cause)
        self.notes.append(f"{broken.cause}; starting Ray again")

    def _close_ray(self) -> None:
        if self._ray:
            self._ray.close()
        self._ray, self._nodes, self._first_nodes = None, {}, set()
        self._starting, self._briefed, self._failed_starts = set(), set(), 0
        for worker in list(self.hosts):
            self._lose(worker, "Ray was lost")

    def _send(self, command: Any) -> None:
        if self._ray:
            self._ray.send(command)


@contextmanager
def shared_ray(workers: int | None = None, address: str | None = None) -> Iterator[None]:
    """One Ray, with its workers started, for every run made inside the block, one run at a time."""
    with closing(WorkerPool(workers, address, use_thread=False)) as pool:
        pool.open_ray()
        pool.wait_for_ray(True, START_SECONDS)
        token = SHARED.set(pool)
        try:
            yield
        finally:
            SHARED.reset(token)


@contextmanager
def worker_pool(workers: int | None, address: str | None) -> Iterator[WorkerPool]:
    """For one run: the shared pool, or else one of its own, in which the driver works too unless it is on a cluster."""
    shared = None if address else SHARED.get()
    pool = shared or WorkerPool(workers, address, use_thread=address is None)
    try:
        yield pool
    finally:
        pool.end_run() if shared else pool.close()
