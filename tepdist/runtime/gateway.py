"""The driver's hands in Ray. It does what the `WorkerPool` asks, tells it what happens, and decides nothing."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from tepdist.runtime import messages as say
from tepdist.runtime.actor import IncumbentStore

SURVEY_SECONDS = 1.0
COLLECT_SECONDS_PER_WORKER, MOST_COLLECT_SECONDS = 1e-4, 0.02  # with many workers, reports come in batches
WAITING_CALLS = 100_000  # every worker keeps a call waiting at the actor


def worker_class() -> Any:
    """Made in a function so that Ray sends it whole: it must load on a host with another tepdist, or none."""

    class Worker:
        def identify(self) -> tuple[str, str, str, str]:
            """The node, its host, and the version and a digest of the tepdist that it would import."""
            import hashlib
            from importlib import metadata, util
            from pathlib import Path

            version, digest, spec = "", hashlib.sha256(), util.find_spec("tepdist")
            if spec and spec.origin:
                version = next((found.version for found in metadata.distributions(name="tepdist")), "")
                for path in sorted(Path(spec.origin).parent.rglob("*.py")):
                    digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
            node, host = ray.get_runtime_context().get_node_id(), ray.util.get_node_ip_address()
            return node, host, version, digest.hexdigest()[:8]

        def prepare(self, store: Any) -> None:
            from tepdist.runtime.ray_worker import RayWorker

            self.worker = RayWorker(store)

        def run(self, parcel: bytes, terms: bytes | None) -> None:
            self.worker.run_parcel(parcel, terms)

    return Worker


class Gateway:
    """The workers of a `private` Ray import the driver's own files."""

    def __init__(self, connection: Connection, private: bool) -> None:
        self.connection, self.private = connection, private
        self.node, _, self.version, self.digest = worker_class()().identify()
        self.worker_class: Any = ray.remote(worker_class())
        self.workers: dict[int, Any] = {}
        self.store: Any = None
        self.terms: Any = None
        self.jobs: set[asyncio.Task[None]] = set()
        self.over = asyncio.Event()

    async def serve(self) -> None:
        """Until the driver hangs up."""
        asyncio.get_running_loop().add_reader(self.connection.fileno(), self._receive)
        self._spawn(self._survey())
        await self.over.wait()
        asyncio.get_running_loop().remove_reader(self.connection.fileno())
        for actor in filter(None, (*self.workers.values(), self.store)):
            ray.kill(actor)

    def _receive(self) -> None:
        try:
            self._spawn(self._obey(self.connection.recv()))
        except (EOFError, OSError):
            self.over.set()

    async def _obey(self, command: Any) -> None:
        try:
            match command:
                case say.Hire(worker, avoid):
                    await self._hire(worker, avoid)
                case say.Begin(terms):
                    self.terms = ray.put(terms)
                case say.Start(worker, parcel, first) if worker in self.workers:
                    await self.workers[worker].run.remote(parcel, self.terms if first else None)
                case say.Dismiss(worker):
                    self._drop(worker, "it was dismissed")
                case say.News() if self.store:
                    with suppress(RayError):  # `_collect` deals with a lost actor
                        await self.store.announce.remote(command)
        except RayError as error:
            if not isinstance(command, say.Hire | say.Start):
                raise
            self._drop(command.worker, _last_line(error))

    async def _survey(self) -> None:
        while True:
            alive = [node for node in await asyncio.to_thread(ray.nodes) if node["Alive"]]
            nodes = {n["NodeID"]: (n["NodeManagerAddress"], int(n["Resources"].get("CPU", 0))) for n in alive}
            self._send(say.Cluster(nodes) if self.node in nodes else say.Broken("Ray died on the driver's host"))
            await asyncio.sleep(SURVEY_SECONDS)

    async def _hire(self, worker: int, avoid: frozenset[str]) -> None:
        selector = {"ray.io/node-id": f"!in({','.join(avoid)})"} if avoid else None
        actor = self.workers[worker] = self.worker_class.options(num_cpus=1, label_selector=selector).remote()
        node, host, version, digest = await actor.identify.remote()
        if version != self.version:
            has = f"has {f'tepdist {version}' if version else 'no tepdist'}, but the driver has {self.version}"
        elif digest != self.digest and not self.private:
            has = f"has tepdist {version} with other code than the driver's ({digest}, not {self.digest})"
        else:
            await actor.prepare.remote(self.store or self._new_store())
            return self._send(say.Joined(worker, host))
        self._drop(worker, f"host {host} {has}; install the same there", node)

    def _new_store(self) -> Any:
        beside_driver = NodeAffinitySchedulingStrategy(self.node, soft=True)
        options = {"num_cpus": 0, "max_concurrency": WAITING_CALLS, "scheduling_strategy": beside_driver}
        self.store = ray.remote(IncumbentStore).options(**options).remote()
        self._spawn(self._collect())
        return self.store

    async def _collect(self) -> None:
        try:
            while True:
                self._send(await self.store.collect.remote())
                await asyncio.sleep(min(len(self.workers) * COLLECT_SECONDS_PER_WORKER, MOST_COLLECT_SECONDS))
        except RayError as error:
            # Its workers may know of plans that the driver now never will, so they go with it.
            self._send("the actor was lost, and is being restarted")
            self._spawn(asyncio.to_thread(ray.kill, self.store))
            self.store = None
            for worker in list(self.workers):
                self._drop(worker, _last_line(error))

    def _drop(self, worker: int, cause: str, unfit_node: str = "") -> None:
        if (actor := self.workers.pop(worker, None)) is not None:
            self._send(say.Left(worker, cause, unfit_node))
            self._spawn(asyncio.to_thread(ray.kill, actor))

    def _send(self, event: Any) -> None:
        try:
            self.connection.send(event)
        except OSError:
            self.over.set()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        job = asyncio.create_task(work)
        self.jobs.add(job)
        job.add_done_callback(self._reap)

    def _reap(self, job: "asyncio.Task[None]") -> None:
        self.jobs.discard(job)
        if not job.cancelled() and (error := job.exception()):
            self._send(say.Broken(f"Ray failed: {_last_line(error)}"))


def serve(connection: Connection, private: bool) -> None:
    with connection:
        asyncio.run(Gateway(connection, private).serve())


def _last_line(error: BaseException) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[-1]
