"""One `solve` or `resume`, from taking the run's folder to giving it up."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from tepdist.problem.arrays import Plan
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.problem.work import Planner
from tepdist.runtime.caller import one_blas_thread, stop_signals
from tepdist.runtime.counted import CountedSchedule
from tepdist.runtime.driver import Driver, goal_reached
from tepdist.runtime.pool import worker_pool
from tepdist.runtime.processes import usable_cores
from tepdist.runtime.recorder import WITHDRAWN_TABLE, Recorder
from tepdist.runtime.timed import TimedSchedule
from tepdist.store.pool import pool_size
from tepdist.store.reader import SavedRun, read_checkpoint, read_header, read_run
from tepdist.store.records import Progress, Settings
from tepdist.store.writer import RunWriter, refuse_used

SEED_STRIDE = 1_000_003  # a resumed run must not make its first random choices again
TINY_SECONDS = 3.0  # that a tiny study gets before Ray is started
JOIN_SECONDS = 60.0  # most of which a busy host may need just to import Ray

MakePlanner = Callable[[Study, Settings], Planner]


@dataclass(frozen=True)
class Invocation:
    """What may differ between a run's `solve` and each `resume`. `started` is on the monotonic clock."""

    started: float
    make_planner: MakePlanner
    workers: int | None = None
    address: str | None = None
    progress: Callable[[Progress], object] | None = None

    def solve(
        self, study: Study, settings: Settings, out: Path | None, starts: Sequence[Plan] = (), notes: Sequence[str] = ()
    ) -> SavedRun:
        refuse_used(out)
        if settings.work_limit:
            settings = replace(settings, workers=counted_workers(self.workers, self.address))
        # Ray starts first, since it is slowest, and the folder comes last, so that bad input leaves none.
        # The workers end before the lock is given up, so that `tepdist stop` returns with no process left.
        with ExitStack() as lock, self._driver(study, settings) as driver:
            writer = lock.enter_context(closing(RunWriter.create(out, study, settings)))
            recorder = Recorder(writer, read_run(writer.folder, locked=True), self.started, self.progress)
            for note in notes:
                recorder.note(note)
            driver.run(recorder, starts)
        return read_run(writer.folder)

    def resume(self, folder: Path, time_limit: float | None = None, work_limit: float | None = None) -> SavedRun:
        """A limit that is None is the run's own, and inf is no limit."""
        with closing(RunWriter(folder, read_header(folder)[0])) as writer:
            saved = read_run(folder, locked=True)
            if saved.damage or not is_settled(saved):
                with self._driver(saved.study, resumed_settings(saved, time_limit, work_limit)) as driver:
                    driver.run(self._restore(driver, writer, saved))
        return read_run(folder)

    @contextmanager
    def _driver(self, study: Study, settings: Settings) -> Iterator[Driver]:
        deadline = self.started + (math.inf if settings.time_limit is None else settings.time_limit)
        workers = counted_workers(self.workers, self.address) if settings.work_limit else self.workers
        delay = TINY_SECONDS if study.tiny else 0.0
        with stop_signals() as signalled, worker_pool(workers, self.address) as pool:
            schedule: TimedSchedule | CountedSchedule
            if settings.work_limit and workers:
                schedule = CountedSchedule(pool, workers, settings.work_limit, delay)
            else:
                schedule = TimedSchedule(pool, workers, deadline, delay)
            pool.begin(study, pool_size(settings.listing), schedule.counted, schedule.ray_delay)
            planner = self.make_planner(study, settings)
            if self.address:
                pool.wait_for_ray(False, JOIN_SECONDS, signalled.is_set)
            with one_blas_thread():
                yield Driver(planner, schedule, settings, deadline, signalled)

    def _restore(self, driver: Driver, writer: RunWriter, saved: SavedRun) -> Recorder:
        """Load the checkpoint into the driver's planner, and carry on the record from what is whole."""
        damage = list(saved.damage)
        plans, tables = read_checkpoint(saved.folder, saved.study, damage)
        recorder = Recorder(writer, replace(saved, plans=saved.plans + plans), self.started, self.progress)
        if tables.pop(WITHDRAWN_TABLE, None) is not None or saved.summary.bound_withdrawn:
            recorder.withdraw_bound()
        try:
            driver.planner.load(tables)
        except (LookupError, TypeError, ValueError) as error:
            damage.append(f"the checkpoint in {saved.folder} does not fit this version of the method ({error!r})")
            driver.planner = self.make_planner(saved.study, driver.settings)  # the first may be half loaded
        for fault in dict.fromkeys(damage):
            recorder.note(f"{fault}; carrying on with what is whole")
        if driver.schedule.counted and (damage or saved.state == "dead"):
            recorder.warn_may_not_repeat("it was resumed after a fault")
        return recorder


def counted_workers(workers: int | None, address: str | None) -> int:
    if address and not workers:
        raise InputError("--work-limit on a cluster needs --workers N, since the result depends on their number")
    return workers or usable_cores()


def resumed_settings(run: SavedRun, time_limit: float | None, work_limit: float | None) -> Settings:
    settings = replace(run.settings, seed=run.settings.seed + SEED_STRIDE * run.summary.sittings)
    if goal_reached(run.study, settings, run.cost, run.summary.lower_bound):
        settings = replace(settings, gap=None, network_gap=None, target=None)  # whoever resumes such a run wants more
    if work_limit == math.inf:
        settings = replace(settings, work_limit=None)
    elif work_limit is not None:
        seconds = settings.time_limit if settings.work_limit else None  # a timed run's limit gives way to it
        settings = replace(settings, work_limit=work_limit, time_limit=seconds)
    return settings if time_limit is None else replace(settings, time_limit=time_limit)


def is_settled(run: SavedRun) -> bool:
    """Whether no more time could change the result."""
    listing = run.settings.listing is not None and not run.summary.listed_all
    return run.summary.status == "infeasible" or (run.summary.status == "optimal" and not listing)
