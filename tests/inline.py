"""Runs a planner's tasks one after another in the test's own process, without Ray."""

import math
import time

import numpy as np

from tepdist.problem.work import OPTIMAL_GAP, Priced, Standing
from tepdist.runtime.messages import CheckedPart
from tepdist.runtime.parts import CheckedParts
from tepdist.store.pool import Found
from tepdist.verify.check import bill_if_holds, cost_if_holds


class InlineWorker:
    """A `Worker` that keeps every plan that holds in `plans`, cheapest first, and every reported bound in `bounds`."""

    def __init__(self, study, seconds=60.0):
        self.study = study
        self.counted = False
        self.plans = []
        self.bounds = []
        self.deadline = time.monotonic() + seconds
        self.on_bound = None
        self._costs = {}
        self._kept = {}
        self._parts = CheckedParts(study)

    @property
    def incumbent(self):
        return self.plans[0].cost if self.plans else math.inf

    @property
    def best(self):
        return self.plans[0].plan if self.plans else None

    def seconds_left(self):
        return max(0.0, self.deadline - time.monotonic())

    def offer(self, plan, hints=None):
        key = plan.tobytes()
        if key not in self._costs:
            self._costs[key] = cost = cost_if_holds(self.study, plan, hints)
            if cost is not None:
                self.plans.append(Priced(cost, plan.copy()))
                self.plans.sort(key=lambda priced: priced.cost)
        return self._costs[key]

    def offer_part(self, plan, part, hints=None):
        if (bill := bill_if_holds(self.study, plan, hints, np.arange(part.start, part.stop))) is None:
            return None
        if found := self._parts.add(CheckedPart(Found(bill.cost, plan, ""), part)):
            self.plans.append(Priced(found.cost, plan))
            self.plans.sort(key=lambda priced: priced.cost)
        return bill.cost

    def report_bound(self, bound):
        self.bounds.append(bound)
        if self.on_bound:
            self.on_bound(bound)

    def kept(self, build):
        if build not in self._kept:
            self._kept[build] = build(self.study)
        return self._kept[build]


def bound_of(planner, worker):
    """The run's lower bound: a planner's own leaves out the plans that it has offered."""
    return min(planner.bound, worker.incumbent)


def is_proved(planner, worker):
    """Whether the incumbent is proved optimal or, with none, the study infeasible."""
    return planner.bound >= worker.incumbent * (1 - OPTIMAL_GAP)


def drive(planner, seconds=60.0, on_step=None, *, worker=None):
    """Run until proof, the planner's end or the time limit, and return the worker.

    `on_step(planner, worker)` is called after each task and each reported bound; after a task, a true result stops.
    """
    worker = worker or InlineWorker(planner.study)
    end = time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0 and (planner.listing or not is_proved(planner, worker)):
        task = planner.next_task(Standing(tuple(worker.plans), bound_of(planner, worker), 1, left))
        if task is None:
            break

        def note_bound(bound, task=task):
            planner.note_bound(task, bound)
            if on_step:
                on_step(planner, worker)

        started = time.monotonic()
        worker.deadline, worker.on_bound = min(end, started + task.seconds), note_bound
        findings = task.run(worker)
        planner.record(task, findings, time.monotonic() - started)
        if on_step and on_step(planner, worker):
            break
    return worker
