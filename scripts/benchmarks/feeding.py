"""How many workers can one driver and one actor feed? A simulation, from the run folder RUN that is its argument.

The driver, its run folder, the gateway and the actor are the real ones, on a real Ray. The workers are stand-ins that
share two processes, and make the calls that real ones do, but sleep where those would compute. Their tasks have the mix
and the mean lengths of the strategies in RUN, and offer its plans. The planner is a stand-in too, which costs nothing.
"""

import asyncio
import json
import os
import pickle
import random
import sys
import tempfile
import time
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

import psutil

from tepdist.problem.work import Findings, Planner, Standing
from tepdist.runtime.connection import private_environment
from tepdist.runtime.invocation import Invocation
from tepdist.runtime.messages import Ending, Report
from tepdist.runtime.pool import shared_ray
from tepdist.store.reader import SavedRun, read_run
from tepdist.store.records import Progress, Settings

WORKERS = (500, 1000)
WARM_UP_SECONDS, MEASURED_SECONDS = 8.0, 15.0
IMPROVEMENT_SECONDS = 5.0  # between better plans, each of which the actor tells to every worker
NEWS_SECONDS = 0.2
RUN = 1  # each measurement is the first run of its pool


@dataclass
class Replay(Planner):
    run: Any = None
    rng: random.Random = field(default_factory=lambda: random.Random(0))
    next_improvement: float = 0.0

    def next_task(self, standing: Standing) -> Any:
        tallies = [tally for tally in self.run.strategies if tally.tasks]
        (tally,) = self.rng.choices(tallies, [tally.tasks for tally in tallies])
        better = time.monotonic() >= self.next_improvement
        self.next_improvement = time.monotonic() + IMPROVEMENT_SECONDS if better else self.next_improvement
        start = self.run.plans[0] if better else self.rng.choice(self.run.plans)
        if better:
            start = start._replace(cost=min(standing.incumbent, start.cost) - 1)
        seconds = tally.seconds / tally.tasks * self.rng.uniform(0.5, 1.5)
        # Not a class of this script's, whose code would be sent with every task as a real task's is not.
        return SimpleNamespace(strategy=tally.strategy, seconds=seconds, start=start, better=better)


class Listeners:
    """The workers' threads that listen to the actor; apart from their tasks, which real ones do not hold up."""

    async def listen(self, store: Any, workers: int) -> None:
        await asyncio.gather(*(self._listen(store) for _ in range(workers)))

    async def _listen(self, store: Any) -> None:
        edition = -1
        while True:
            edition, _ = await store.listen.remote(edition)
            await asyncio.sleep(NEWS_SECONDS)


class StandIns:
    def __init__(self) -> None:
        self.spans: list[tuple[float, float]] = []

    async def identify(self) -> tuple[str, str, str, str]:
        return "stand-in", "127.0.0.1", version("tepdist"), ""

    async def prepare(self, store: Any) -> None:
        self.store = store

    async def run(self, parcel: bytes, terms: bytes | None) -> None:
        (order, sent), began = pickle.loads(parcel), time.time()
        task = pickle.loads(sent)
        self.spans.append((began, began + order.seconds))
        reports = [Report(RUN, order.ticket, found=task.start)]
        if task.better:
            await self.store.post.remote([reports.pop()])
        await asyncio.sleep(began + order.seconds - time.time())
        ending = Ending(pickle.dumps(Findings()), order.seconds)
        await self.store.post.remote([*reports, Report(RUN, order.ticket, ending=ending)])

    async def work_between(self, start: float, end: float) -> tuple[float, int]:
        """Seconds spent in tasks, and the number of tasks that ended."""
        busy = sum(max(0.0, min(last, end) - max(first, start)) for first, last in self.spans)
        return busy, sum(start < last <= end for _, last in self.spans)


def measure(run: SavedRun, workers: int, seconds: float, out: Path) -> list[float]:
    """The workers, tasks a second, and the busy shares of the workers, of the driver's core and of the actor's."""
    import ray

    from tepdist.runtime import gateway

    stand_ins, listeners = (
        ray.remote(kind).options(num_cpus=0, max_concurrency=gateway.WAITING_CALLS).remote()
        for kind in (StandIns, Listeners)
    )

    class Simulated(gateway.Gateway):
        def __init__(self, connection: Any, _: bool) -> None:
            super().__init__(connection, private=True)
            self.worker_class = SimpleNamespace(options=lambda **_: SimpleNamespace(remote=lambda: stand_ins))

        def _new_store(self) -> Any:
            listeners.listen.remote(super()._new_store(), workers)
            return self.store

        def _drop(self, *_: Any) -> None:
            """One stand-in cannot be killed without the others."""

    samples: list[tuple[float, float, float]] = []

    def sample(progress: Progress) -> None:
        if WARM_UP_SECONDS <= progress.seconds <= WARM_UP_SECONDS + seconds:
            if not samples:
                family = psutil.Process().children(recursive=True)
                actor.extend(
                    process for process in family if process.cmdline()[:1] and "IncumbentStore" in process.cmdline()[0]
                )
            samples.append((time.time(), time.process_time(), sum(sum(one.cpu_times()[:2]) for one in actor)))
        elif samples and not work:
            work.extend(ray.get(stand_ins.work_between.remote(samples[0][0], samples[-1][0])))

    actor: list[psutil.Process] = []
    work: list[float] = []
    with mock.patch.object(gateway, "Gateway", Simulated), shared_ray(workers):
        invocation = Invocation(time.monotonic(), lambda study, _: Replay(study, run=run), workers, progress=sample)
        invocation.solve(run.study, Settings(time_limit=WARM_UP_SECONDS + seconds + 1), out)
    ray.kill(listeners)
    wall, driver, store = (last - first for first, last in zip(samples[0], samples[-1], strict=True))
    return [workers, work[1] / wall, work[0] / workers / wall, driver / wall, store / wall]


def main() -> None:
    run = read_run(Path(sys.argv[1]))
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
        environment = private_environment(Path(scratch))
        os.environ.clear()
        os.environ.update(environment)
        import ray

        small = {"num_cpus": 1, "object_store_memory": 200 * 2**20}
        ray.init(address="local", include_dashboard=False, log_to_driver=False, _temp_dir=scratch, **small)
        rows = [measure(run, workers, MEASURED_SECONDS, Path(scratch, f"run{workers}")) for workers in WORKERS]
        ray.shutdown()
    print(json.dumps(rows))


if __name__ == "__main__":
    main()
