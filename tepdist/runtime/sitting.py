"""One `solve` or `resume`, from taking the run's folder to giving it up."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from tepdist.problem.arrays import Plan
from tepdist.problem.study import Study
from tepdist.problem.work import Planner
from tepdist.runtime.crew import Crew
from tepdist.runtime.driver import Driver, goal_reached
from tepdist.runtime.ledger import Ledger
from tepdist.store.pool import pool_size
from tepdist.store.reader import SavedRun, read_checkpoint, read_header, read_run
from tepdist.store.records import Progress, Settings
from tepdist.store.writer import RunWriter, refuse_used

SEED_STRIDE = 1_000_003  # a resumed run must not make its first sitting's random choices again
INSIST_SECONDS = 5.0  # a second signal this long after the first interrupts whatever the driver is doing

MakePlanner = Callable[[Study, Settings], Planner]


@dataclass(frozen=True)
class Sitting:
    """What may differ from one sitting of a run to the next. `started` is on the monotonic clock."""

    started: float
    make_planner: MakePlanner
    workers: int | None = None
    address: str | None = None
    progress: Callable[[Progress], object] | None = None

    def solve(
        self, study: Study, settings: Settings, out: Path | None, starts: Sequence[Plan] = (), notes: Sequence[str] = ()
    ) -> SavedRun:
        refuse_used(out)
        with ExitStack() as stack:
            signalled = stack.enter_context(stop_signals())
            # Ray starts first, since it is slowest, and the folder comes last, so that bad input leaves none.
            crew = stack.enter_context(closing(self._crew(study, settings)))
            planner = self.make_planner(study, settings)
            crew.wait_for_cluster(signalled.is_set)
            writer = stack.enter_context(closing(RunWriter.create(out, study, settings)))
            ledger = self._ledger(writer, read_run(writer.folder, locked=True))
            for note in notes:
                ledger.note(note)
            self._drive(planner, crew, ledger, writer, settings, signalled, starts)
        return read_run(writer.folder)

    def resume(self, folder: Path, time_limit: float | None, work_limit: float | None = None) -> SavedRun:
        """With no `time_limit`, the run's own applies again."""
        study, settings = read_header(folder)
        with ExitStack() as stack:
            signalled = stack.enter_context(stop_signals())
            writer = stack.enter_context(closing(RunWriter(folder, study)))
            saved = read_run(folder, locked=True)
            if saved.damage or not is_settled(saved):
                crew = stack.enter_context(closing(self._crew(study, settings)))
                seed = settings.seed + SEED_STRIDE * saved.summary.sittings
                planner = self.make_planner(study, replace(settings, seed=seed))
                damage = list(saved.damage)
                plans, tables = read_checkpoint(folder, study, damage)
                try:
                    planner.load(tables)
                except (LookupError, TypeError, ValueError) as error:
                    damage.append(f"the checkpoint in {folder} does not fit this version of the method ({error!r})")
                    planner = self.make_planner(study, replace(settings, seed=seed))  # the first may be half loaded
                crew.wait_for_cluster(signalled.is_set)
                ledger = self._ledger(writer, replace(saved, plans=saved.plans + plans))
                for fault in dict.fromkeys(damage):
                    ledger.note(f"{fault}; carrying on with what is whole")
                if goal_reached(settings, saved.cost, saved.summary.lower_bound):
                    settings = replace(settings, gap=None, target=None)  # whoever resumes such a run wants more
                if work_limit is not None:
                    settings = replace(settings, work_limit=work_limit)
                if time_limit is not None:
                    settings = replace(settings, time_limit=time_limit)
                self._drive(planner, crew, ledger, writer, settings, signalled)
        return read_run(folder)

    def _crew(self, study: Study, settings: Settings) -> Crew:
        return Crew(study, pool_size(settings.listing), self.workers, self.address)

    def _ledger(self, writer: RunWriter, saved: SavedRun) -> Ledger:
        return Ledger(writer, saved, self.started, self.progress or (lambda _: None))

    def _drive(
        self,
        planner: Planner,
        crew: Crew,
        ledger: Ledger,
        writer: RunWriter,
        settings: Settings,
        signalled: threading.Event,
        starts: Sequence[Plan] = (),
    ) -> None:
        deadline = self.started + (math.inf if settings.time_limit is None else settings.time_limit)
        driver = Driver(planner, crew, ledger, settings, deadline, lambda: signalled.is_set() or writer.asked_to_stop())
        driver.start_from(starts)
        # Closed before the lock is given up, so that `tepdist stop` returns with no process left.
        with closing(crew), threadpool_limits(1):
            driver.run()


def is_settled(run: SavedRun) -> bool:
    """Whether no more time could change the result."""
    listing = run.settings.listing is not None and not run.summary.listed_all
    return run.summary.status == "infeasible" or (run.summary.status == "optimal" and not listing)


@contextmanager
def stop_signals() -> Iterator[threading.Event]:
    """Turns Ctrl-C, SIGTERM and a closed terminal into a request to stop. Only the main thread can hear them."""
    signalled = threading.Event()
    before: dict[signal.Signals, Any] = {}
    first = math.inf

    def hear(*_: Any) -> None:
        nonlocal first
        first = min(first, time.monotonic())
        signalled.set()
        if time.monotonic() > first + INSIST_SECONDS:
            raise KeyboardInterrupt

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as `nohup` leaves it
                before[number] = signal.signal(number, hear)
    try:
        yield signalled
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
