"""A run's plans, bound and history, as the driver knows them. No progress is shown until it is on disk."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from tepdist.problem.work import Planner, Priced, Tables
from tepdist.store.pool import Found, Pool, pool_size
from tepdist.store.reader import SavedRun
from tepdist.store.records import (
    BOUND_WITHDRAWN,
    Event,
    Progress,
    Step,
    Summary,
    Tally,
    gap_of,
    network_gap_of,
    refutes,
)
from tepdist.store.writer import RunWriter

PLAN_SECONDS = 0.2  # the least time between saves that a better plan causes
SHOW_SECONDS = 1.0
CHECKPOINT_SECONDS = 3.0
CHECKPOINT_SHARE = 0.01  # of the driver's time, at most, however large the frontier grows
MOST_STEPS = 2000
MOST_EVENTS = 200
REPEAT_SECONDS = 10.0  # the same message within this time is one event
MAY_NOT_REPEAT = "this run may not repeat, since "
WITHDRAWN_TABLE = "bound_withdrawn"  # marks a checkpoint, in case the status is lost

log = logging.getLogger("tepdist")


class Recorder:
    """Carries on from `saved`. This `solve` or `resume` began at `started`, on the monotonic clock."""

    def __init__(
        self, writer: RunWriter, saved: SavedRun, started: float, show: Callable[[Progress], object] | None
    ) -> None:
        self.writer, self._show = writer, show or (lambda _: None)
        self._origin = started - saved.summary.seconds
        self.pool = Pool(pool_size(saved.settings.listing), saved.plans)
        self.summary = Summary(sittings=saved.summary.sittings + 1, warnings=saved.summary.warnings)
        self.bound = min(saved.summary.lower_bound, self.pool.incumbent)
        self.ruled_out_all = False  # there is no plan, and it is proved that none holds
        self.bound_by = next((step.strategy for step in reversed(saved.progress) if step.improved == "bound"), None)
        self._steps, self._events = list(saved.progress), list(saved.events)
        self._tallies = {tally.strategy: tally for tally in saved.strategies}
        self._unshown: list[str] = []
        self._priced: list[Priced] | None = None
        self._plans_changed, self._shown_cost = True, math.nan
        self._shown_at = self._checkpoint_due = -math.inf

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._origin

    @property
    def cost(self) -> float | None:
        return self.pool.best.cost if self.pool.best else None

    @property
    def priced(self) -> list[Priced]:
        if self._priced is None:
            self._priced = [Priced(found.cost, found.plan) for found in self.pool.plans]
        return self._priced

    def add_plan(self, found: Found) -> bool:
        """Whether it is a new incumbent."""
        before = self.pool.incumbent
        if self.is_refuted_by(found):
            claimed = math.inf if self.ruled_out_all else self.bound
            self.note(f"a plan at {found.cost:.10g} holds, although the bound was {claimed:.10g}")
            self.withdraw_bound()
        if self.pool.add(found):
            self._priced, self._plans_changed = None, True
        if improved := self.pool.incumbent < before:
            self.bound = min(self.bound, found.cost)  # they may differ by rounding
            log.info("incumbent %.10g, found by %s", found.cost, found.strategy)
            self.tally(found.strategy, improvements=1, gain=before - found.cost if before < math.inf else 0.0)
            self._step("cost", found.strategy)
        return improved

    def raise_bound(self, bound: float, strategy: str) -> None:
        """Take a planner's bound, once the plans that it leaves out have been added."""
        bound = 0.0 if self.summary.bound_withdrawn else min(float(bound), self.pool.incumbent)
        if bound == math.inf:
            self.ruled_out_all = True
        elif bound > self.bound:
            log.info("lower bound %.10g, raised by %s", bound, strategy)
            self.tally(strategy, bound_gain=bound - self.bound)
            self.bound, self.bound_by = bound, strategy
            self._step("bound", strategy)

    def is_refuted_by(self, found: Found) -> bool:
        return self.ruled_out_all or refutes(found.cost, self.bound)

    def withdraw_bound(self) -> None:
        """For good: the same fault would prove the same again, and the plan that showed it up would then hide it."""
        self.bound, self.bound_by, self.ruled_out_all, self._checkpoint_due = 0.0, None, False, -math.inf
        self._steps = [step._replace(lower_bound=0.0) for step in self._steps if step.improved == "cost"]
        self._tallies = {name: tally._replace(bound_gain=0.0) for name, tally in self._tallies.items()}
        self.update(bound_withdrawn=True)
        self.warn(BOUND_WITHDRAWN)

    def warn(self, warning: str) -> None:
        """Qualify the result, in this `solve` or `resume` and every later one."""
        if warning not in self.summary.warnings:
            log.warning("%s", warning)
            self.update(warnings=(*self.summary.warnings, warning))

    def warn_may_not_repeat(self, cause: str) -> None:
        if not any(warning.startswith(MAY_NOT_REPEAT) for warning in self.summary.warnings):
            self.warn(MAY_NOT_REPEAT + cause)

    def tally(self, strategy: str, **amounts: float) -> None:
        tally = self._tallies.get(strategy) or Tally(strategy)
        sums = {name: getattr(tally, name) + amount for name, amount in amounts.items()}
        self._tallies[strategy] = tally._replace(**sums)

    def note(self, message: str) -> None:
        now = self.seconds
        if not any(event.message == message and now - event.seconds < REPEAT_SECONDS for event in self._events[-5:]):
            log.warning("%s", message)
            self._events = [*self._events[1 - MOST_EVENTS :], Event(now, message)]
            self._unshown.append(message)

    def update(self, **fields: Any) -> None:
        self.summary = replace(self.summary, **fields)

    def seconds_to_save(self) -> float:
        urgent = self.pool.incumbent != self._shown_cost or self._unshown
        return self._shown_at + (PLAN_SECONDS if urgent else SHOW_SECONDS) - time.monotonic()

    def save_and_show(self, planner: Planner | None, last: bool = False) -> None:
        """Plans go first, so that no saved bound or frontier leaves out a plan that is not on disk."""
        writer, due = self.writer, last or time.monotonic() >= self._checkpoint_due
        improved = self.pool.incumbent != self._shown_cost
        if self._plans_changed and (improved or due):
            writer.save_plans(self.pool.plans)
            self._plans_changed = False
        if due or improved:
            writer.save_records(Step, self._steps)
        if last or self._unshown:
            writer.save_records(Event, self._events)
        if due:
            writer.save_records(Tally, self._tallies.values())
            began, cpu = time.monotonic(), time.thread_time()
            if planner:
                mark: Tables = {WITHDRAWN_TABLE: {}} if self.summary.bound_withdrawn else {}
                writer.save_checkpoint(self.pool.plans, planner.save() | mark)
            self._checkpoint_due = began + max(CHECKPOINT_SECONDS, (time.thread_time() - cpu) / CHECKPOINT_SHARE)
        self.update(lower_bound=self.bound, seconds=self.seconds)
        writer.save_summary(self.summary)
        self._shown_at, self._shown_cost = time.monotonic(), self.pool.incumbent
        events, self._unshown = tuple(self._unshown), []
        cost_by = self.pool.best.strategy if self.pool.best else None
        figures = self.summary.seconds, self.cost, self.bound, gap_of(self.cost, self.bound)
        network_gap = network_gap_of(writer.study, self.cost, self.bound)
        self._show(Progress(*figures, cost_by, self.bound_by, self.summary.workers, events, writer.folder, network_gap))

    def _step(self, improved: Any, strategy: str) -> None:
        self._steps.append(Step(self.seconds, self.cost, self.bound, improved, strategy))
        if len(self._steps) > MOST_STEPS:
            self._steps = thinned(self._steps)


def thinned(steps: list[Step]) -> list[Step]:
    """Half as many, or fewer: in each slice of time, the last step of each kind.

    Slices widen as the run ages, so that a day's steps do not push out those of the first minute.
    """
    width = math.log1p(steps[-1].seconds) / (MOST_STEPS // 4) or 1.0
    last = {(step.improved, int(math.log1p(step.seconds) / width)): place for place, step in enumerate(steps)}
    return [steps[place] for place in sorted({0, *last.values()})]
