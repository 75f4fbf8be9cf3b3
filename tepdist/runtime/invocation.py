"""One `solve` or `resume`, from taking the run's folder to giving it up."""

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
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
TINY_STUDY = 40  # corridors times scenarios: such a study is usually proved before Ray could start
TINY_SECONDS = 3.0  # that it gets before Ray is started
OPENING_UNITS = 3.0  # that a counted run does on one worker, while Ray starts
PULSE_SECONDS, MOST_PULSES = 0.05, 400  # a counted task tells how far it is this often, up to so many a second in all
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
        with ExitStack() as stack, stop_signals() as signalled, ExitStack() as workers:
            # Ray starts first, since it is slowest, and the folder comes last, so that bad input leaves none.
            schedule = self._schedule(workers, study, settings)
            planner = self.make_planner(study, settings)
            self._join(schedule, signalled)
            writer = stack.enter_context(closing(RunWriter.create(out, study, settings)))
            recorder = Recorder(writer, read_run(writer.folder, locked=True), self.started, self.progress)
            for note in notes:
                recorder.note(note)
            self._drive(
                planner, schedule, recorder, settings, lambda: signalled.is_set() or writer.asked_to_stop(), starts
            )
        return read_run(writer.folder)

    def resume(self, folder: Path, time_limit: float | None = None, work_limit: float | None = None) -> SavedRun:
        """A limit that is None is the run's own, and inf is no limit."""
        study, settings = read_header(folder)
        with closing(RunWriter(folder, study)) as writer, stop_signals() as signalled, ExitStack() as workers:
            saved = read_run(folder, locked=True)
            if saved.damage or not is_settled(saved):
                settings = resumed_settings(saved, time_limit, work_limit)
                schedule = self._schedule(workers, study, settings)
                planner, damage = self.make_planner(study, settings), list(saved.damage)
                plans, tables = read_checkpoint(folder, study, damage)
                withdrawn = tables.pop(WITHDRAWN_TABLE, None) is not None
                try:
                    planner.load(tables)
                except (LookupError, TypeError, ValueError) as error:
                    damage.append(f"the checkpoint in {folder} does not fit this version of the method ({error!r})")
                    planner = self.make_planner(study, settings)  # the first may be half loaded
                self._join(schedule, signalled)
                recorder = Recorder(writer, replace(saved, plans=saved.plans + plans), self.started, self.progress)
                if withdrawn or saved.summary.bound_withdrawn:
                    recorder.withdraw_bound()
                for fault in dict.fromkeys(damage):
                    recorder.note(f"{fault}; carrying on with what is whole")
                if schedule.counted and (damage or saved.state == "dead"):
                    recorder.warn_may_not_repeat("it was resumed after a fault")
                self._drive(planner, schedule, recorder, settings, lambda: signalled.is_set() or writer.asked_to_stop())
        return read_run(folder)

    def _schedule(self, stack: ExitStack, study: Study, settings: Settings) -> TimedSchedule | CountedSchedule:
        """`stack` ends the workers. It must close before the lock, so that `tepdist stop` leaves no process."""
        limit = settings.work_limit
        workers = counted_workers(self.workers, self.address) if limit else self.workers
        pool = stack.enter_context(worker_pool(workers, self.address))
        delay = TINY_SECONDS if len(study.case.corridors) * len(study.states) <= TINY_STUDY else 0.0
        schedule: TimedSchedule | CountedSchedule
        if limit and workers:
            opening = OPENING_UNITS + delay if workers > 1 and OPENING_UNITS + delay < limit else math.inf
            schedule = CountedSchedule(pool, workers, limit, opening)
            pool.begin(study, pool_size(settings.listing), True, max(PULSE_SECONDS, workers / MOST_PULSES))
            delay = delay if opening < math.inf else math.inf
        else:
            schedule = TimedSchedule(pool, workers, self._deadline(settings))
            pool.begin(study, pool_size(settings.listing), False, math.inf)
        pool.open_ray(after=delay if pool.use_thread else 0.0)
        return schedule

    def _join(self, schedule: TimedSchedule | CountedSchedule, signalled: threading.Event) -> None:
        """Raises if the address that the user gave is of no use."""
        if self.address:
            schedule.pool.wait_for_ray(False, JOIN_SECONDS, signalled.is_set)

    def _deadline(self, settings: Settings) -> float:
        return self.started + (math.inf if settings.time_limit is None else settings.time_limit)

    def _drive(
        self,
        planner: Planner,
        schedule: TimedSchedule | CountedSchedule,
        recorder: Recorder,
        settings: Settings,
        asked_to_stop: Callable[[], bool],
        starts: Sequence[Plan] = (),
    ) -> None:
        with one_blas_thread():
            Driver(planner, schedule, recorder, settings, self._deadline(settings), asked_to_stop).run(starts)


def counted_workers(workers: int | None, address: str | None) -> int:
    if address and not workers:
        raise InputError("--work-limit on a cluster needs --workers N, since the result depends on their number")
    return workers or usable_cores()


def resumed_settings(run: SavedRun, time_limit: float | None, work_limit: float | None) -> Settings:
    settings = replace(run.settings, seed=run.settings.seed + SEED_STRIDE * run.summary.sittings)
    if goal_reached(settings, run.cost, run.summary.lower_bound):
        settings = replace(settings, gap=None, target=None)  # whoever resumes such a run wants more
    if work_limit == math.inf:
        settings = replace(settings, work_limit=None)
    elif work_limit is not None:  # it takes the place of a timed run's limit
        settings = replace(
            settings, work_limit=work_limit, time_limit=settings.time_limit if settings.work_limit else None
        )
    return settings if time_limit is None else replace(settings, time_limit=time_limit)


def is_settled(run: SavedRun) -> bool:
    """Whether no more time could change the result."""
    listing = run.settings.listing is not None and not run.summary.listed_all
    return run.summary.status == "infeasible" or (run.summary.status == "optimal" and not listing)
