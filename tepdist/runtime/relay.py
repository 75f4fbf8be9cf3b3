"""The Ray side of the driver. It keeps a worker on every core, and carries messages to and from them and the board."""

import asyncio
import itertools
from collections.abc import Coroutine
from contextlib import suppress
from importlib.metadata import version
from multiprocessing.connection import Connection
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from tepdist.runtime import messages as say
from tepdist.runtime.board import Board

SURVEY_SECONDS = 1.0
COLLECT_SECONDS = 0.05  # the least time between calls to the board, so that its news comes in batches
MOST_FAILED_STARTS = 10  # in a row, with no worker left
WAITING_CALLS = 100_000  # every worker keeps one call waiting at the board


def worker_class() -> type:
    """Made in a function so that Ray sends it whole: it must load on a host with another tepdist, or none."""

    class Worker:
        def identify(self) -> tuple[str, str, str | None]:
            from importlib import metadata

            node, host = ray.get_runtime_context().get_node_id(), ray.util.get_node_ip_address()
            try:
                return node, host, metadata.version("tepdist")
            except metadata.PackageNotFoundError:
                return node, host, None

        def prepare(self, board: Any) -> None:
            from tepdist.runtime.remote import RemoteDesk

            self.desk = RemoteDesk(board)

        def begin(self, begin: Any) -> None:
            self.desk.begin(begin)

        def run(self, parcel: bytes) -> bytes:
            return self.desk.run(parcel)

    return Worker


class Relay:
    """Serves one driver, for one run after another. With no `workers`, it takes every core of the cluster."""

    def __init__(self, connection: Connection, workers: int | None, announce_hosts: bool) -> None:
        self.connection, self.wanted, self.announce_hosts = connection, workers, announce_hosts
        self.version = version("tepdist")
        self.node = ray.get_runtime_context().get_node_id()
        self.board: Any = None
        self.worker_class: Any = ray.remote(worker_class())
        self.numbers = itertools.count(1)
        self.actors: dict[int, Any] = {}
        self.ready: dict[int, str] = {}  # each started worker's host
        self.busy: set[int] = set()
        self.hosts: dict[str, str] = {}  # of the living nodes, by id
        self.first_nodes: set[str] = set()
        self.refused: set[str] = set()
        self.failed_starts = 0
        self.begin: say.Begin | None = None
        self.jobs: set[asyncio.Task[None]] = set()

    async def serve(self) -> None:
        """Until the driver hangs up."""
        loop = asyncio.get_running_loop()
        self.over: asyncio.Future[None] = loop.create_future()
        self._staff(ray.nodes())  # before the board, so that the processes Ray has ready go to workers
        beside_driver = NodeAffinitySchedulingStrategy(self.node, soft=True)
        options = {"num_cpus": 0, "max_restarts": -1, "max_concurrency": WAITING_CALLS}
        self.board = ray.remote(Board).options(scheduling_strategy=beside_driver, **options).remote()
        loop.add_reader(self.connection.fileno(), self._receive)
        self._send(say.Connected())
        self._spawn(self._survey())
        try:
            await self.over
        finally:
            loop.remove_reader(self.connection.fileno())
            for actor in (*self.actors.values(), self.board):
                ray.kill(actor)

    def _receive(self) -> None:
        try:
            command = self.connection.recv()
        except (EOFError, OSError):
            return self._finish()
        run = self.begin.run if self.begin else 0
        match command:
            case say.Begin():
                self.begin = command
                self._spawn(self._collect(command))
                for worker in self.ready:
                    self._spawn(self._brief(worker, command))
            case say.Start(worker, parcel) if worker in self.actors:
                self.busy.add(worker)
                self._spawn(self._await_task(worker, self.actors[worker].run.remote(parcel), run))
            case say.Share(plans):
                self._spawn(self._tell_board(self.board.share.remote(run, plans)))
            case say.Halt():
                self._spawn(self._tell_board(self.board.halt.remote(run)))
            case say.Dismiss(worker):
                self._drop(worker)
            case say.End():
                self.begin = None
                for worker in list(self.busy):
                    self._drop(worker)

    async def _survey(self) -> None:
        while self.node in self.hosts:
            await asyncio.sleep(SURVEY_SECONDS)
            self._staff(await asyncio.to_thread(ray.nodes))
        self._send(say.Broken("Ray died on the driver's host"))

    def _staff(self, cluster: list[dict[str, Any]]) -> None:
        """Follow the cluster's nodes, and keep as many workers as are wanted."""
        nodes = {node["NodeID"]: node for node in cluster if node["Alive"]}
        self._note_hosts(nodes)
        cores = sum(int(nodes[node]["Resources"].get("CPU", 0)) for node in nodes.keys() - self.refused)
        avoid = {"ray.io/node-id": f"!in({','.join(self.refused)})"} if self.refused else None
        for _ in range((self.wanted or cores) - len(self.actors)):
            worker = next(self.numbers)
            self.actors[worker] = self.worker_class.options(num_cpus=1, label_selector=avoid).remote()
            self._spawn(self._enrol(worker, self.actors[worker]))

    def _note_hosts(self, nodes: dict[str, Any]) -> None:
        hosts = {node: facts["NodeManagerAddress"] for node, facts in nodes.items()}
        if self.announce_hosts and self.first_nodes:
            for node in hosts.keys() - self.hosts.keys():
                self._send(say.Note(f"host {hosts[node]} joined"))
            for node in self.hosts.keys() - hosts.keys():
                self._send(say.Note(f"host {self.hosts[node]} was lost"))
        self.hosts, self.first_nodes = hosts, self.first_nodes or set(hosts)

    async def _enrol(self, worker: int, actor: Any) -> None:
        try:
            node, host, theirs = await actor.identify.remote()
            if theirs != self.version:
                has = f"tepdist {theirs}" if theirs else "no tepdist"
                self._refuse(node, f"host {host} has {has}, but the driver has {self.version}; install the same there")
                return self._drop(worker)
            await actor.prepare.remote(self.board)
        except RayError as error:
            self.failed_starts += 1
            if self.failed_starts >= MOST_FAILED_STARTS and not self.ready:
                self._send(say.Broken(f"Ray's workers cannot start: {_last_line(error)}"))
            return self._drop(worker)
        self.ready[worker], self.failed_starts = host, 0
        if len(self.ready) == len(self.actors):
            self._send(say.Staffed())
        if self.begin:
            await self._brief(worker, self.begin)

    def _refuse(self, node: str, cause: str) -> None:
        """A fault that is there from the start ends the run; one bad host that joins days later must not."""
        if node not in self.refused:
            self.refused.add(node)
            self._send(say.Broken(cause, True) if node in self.first_nodes else say.Note(f"{cause}. It is not used"))

    async def _brief(self, worker: int, begin: say.Begin) -> None:
        try:
            await self.actors[worker].begin.remote(begin)
            self._send(say.Joined(worker, self.ready[worker]), begin.run)
        except (RayError, KeyError):
            self._drop(worker)

    async def _await_task(self, worker: int, pending: Any, run: int) -> None:
        try:
            answer = await pending
        except RayTaskError as error:  # the task could not be loaded, or its findings could not be sent
            answer = error
        except RayError:
            return self._drop(worker)
        self.busy.discard(worker)
        self._send(say.Returned(worker, answer if isinstance(answer, bytes) else _last_line(answer)), run)

    async def _collect(self, begin: say.Begin) -> None:
        known = False
        while self.begin is begin:
            try:
                if not known:
                    await self.board.begin.remote(begin.run, begin.pool_size)
                    self._send(say.PlansWanted(), begin.run)
                posted = await self.board.collect.remote(begin.run)
            except RayError:
                if known and self.begin is begin:
                    self._send(say.Note("the actor was lost, and is being restarted"))
                posted = None
                await asyncio.sleep(SURVEY_SECONDS / 4)
            known = posted is not None
            if posted:
                self._send(posted, begin.run)
            await asyncio.sleep(COLLECT_SECONDS)

    async def _tell_board(self, pending: Any) -> None:
        with suppress(RayError):  # a restarted board asks for all plans again
            await pending

    def _drop(self, worker: int) -> None:
        if (actor := self.actors.pop(worker, None)) is not None:
            self.busy.discard(worker)
            if self.ready.pop(worker, None):
                self._send(say.Left(worker))
            self._spawn(asyncio.to_thread(ray.kill, actor))

    def _send(self, event: Any, run: int | None = None) -> None:
        """`run` marks an event that means nothing to a later run."""
        try:
            self.connection.send((run, event))
        except OSError:
            self._finish()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        job = asyncio.create_task(work)
        self.jobs.add(job)
        job.add_done_callback(self._reap)

    def _reap(self, job: "asyncio.Task[None]") -> None:
        self.jobs.discard(job)
        if not job.cancelled() and (error := job.exception()):
            self._send(say.Broken(f"Ray failed: {_last_line(error)}"))

    def _finish(self) -> None:
        if not self.over.done():
            self.over.set_result(None)


def serve(connection: Connection, workers: int | None, announce_hosts: bool) -> None:
    async def main() -> None:
        await Relay(connection, workers, announce_hosts).serve()

    with connection:
        asyncio.run(main())


def _last_line(error: BaseException) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[-1]
