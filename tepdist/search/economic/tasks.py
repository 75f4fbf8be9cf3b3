"""The tasks of the search by prices: improve a plan on a sample of snapshots, and price it on a part of all."""

import math
from dataclasses import dataclass

import numpy as np

from tepdist.operation import can_claim
from tepdist.operation.hourly.batch import Batch
from tepdist.operation.hourly.dispatcher import Dispatcher
from tepdist.operation.hourly.recourse import Recourse
from tepdist.problem import effort
from tepdist.problem.arrays import Ints, Plan
from tepdist.problem.states import UNSERVED_TOLERANCE_MW
from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives, Findings, Part, Worker
from tepdist.search.chains import MOST_FULL
from tepdist.search.economic.appraisal import Appraisal
from tepdist.search.economic.descent import ADD, DROP, GAIN, Descent, stepped
from tepdist.search.economic.kicks import kick
from tepdist.search.economic.parameters import EconomicParameters
from tepdist.search.economic.sample import Sampler
from tepdist.search.graph import NeighbourhoodGraph
from tepdist.search.rules import conformed


class Kit:
    """What a worker keeps for these tasks."""

    def __init__(self, study: Study) -> None:
        self.dispatcher = Dispatcher(study, lenient=True, secure=study.preventive, sets=True)
        self.recourse = Recourse(self.dispatcher)
        self.sampler, self.graph = Sampler(study), NeighbourhoodGraph(study)
        self.descent: Descent | None = None  # of a sample that is all the snapshots


@dataclass(frozen=True)
class Improve:
    """With all the snapshots for its sample, it offers its plans. Otherwise the planner has its last one priced.

    Its findings' detail is that last plan.
    """

    strategy: str
    seconds: float
    parameters: EconomicParameters
    start: Plan
    seed: int
    span: float  # the work that it is meant to take
    snapshots: int
    always: tuple[int, ...] = ()
    alternatives: Alternatives | None = None

    def run(self, worker: Worker) -> Findings:
        kit = worker.kept(Kit)
        lps, chain = kit.dispatcher.lps, _Chain(self, worker, kit)
        plan = chain.run()
        return Findings(moves=chain.moves, lps=kit.dispatcher.lps - lps, cost=chain.cost, detail=plan)


class _Chain:
    def __init__(self, task: Improve, worker: Worker, kit: Kit) -> None:
        self.task, self.worker, self.graph, self.tuned = task, worker, kit.graph, task.parameters
        self.study, self.rng = worker.study, np.random.default_rng(task.seed)
        self.whole = task.snapshots >= len(self.study.states)
        if self.whole and kit.descent:
            self.descent = kit.descent
            self.descent.appraisal.attempt(task.start)
        else:
            sample = kit.sampler.draw(task.snapshots, task.always, self.rng)
            self.descent = Descent(Appraisal(kit.dispatcher, kit.recourse, sample, task.start), self.tuned)
        kit.descent = self.descent if self.whole else None
        self.descent.rng, self.descent.expired = self.rng, lambda: worker.seconds_left() <= 0
        self.appraisal, self.moves, self.cost = self.descent.appraisal, 0, math.inf
        self.end, self.confirm_at, self.confirming = effort.spent() + task.span, 0.0, 0.0
        self.confirmed: Plan | None = None
        self.shared = task.start

    @property
    def over(self) -> bool:
        """Time is left for the last plan to be confirmed."""
        return effort.spent() >= self.end or self.worker.seconds_left() <= self.confirming * 1.5

    def run(self, may_start_over: bool = True) -> Plan:
        descent, appraisal, settled = self.descent, self.appraisal, False
        if self.worker.incumbent == math.inf:
            self._confirm()
        while not self.over and descent.build_together():
            self._confirm_if_due()
        while not settled and not self.over:
            paid, self.moves = descent.step(), self.moves + 1
            if paid:
                self._confirm_if_due()
            settled = paid is None and not self._confirm()
        if (
            settled
            and not appraisal.holds
            and self.worker.incumbent == math.inf
            and may_start_over
            and self._build_everything()
        ):
            return self.run(may_start_over=False)
        if settled:
            self._anneal()
        self._merge()
        self._confirm()
        return appraisal.plan

    def _build_everything(self) -> bool:
        """A descent can get stuck where building all that may be built holds."""
        study, plan = self.study, self.study.lower.copy()
        plan[:] = np.where(np.isinf(study.upper), MOST_FULL, study.upper)
        for members, limit in study.routes:
            plan[:, members] = np.minimum(plan[:, members], limit // len(members))
        whole = conformed(study, np.maximum(plan, study.lower))
        self.appraisal.keep()
        if whole is not None and study.allows(whole) and self.appraisal.attempt(whole) and self.appraisal.holds:
            return True
        self.appraisal.go_back()
        return False

    def _anneal(self) -> None:
        """Kicks, each followed by a short descent, accepted as in simulated annealing."""
        descent, appraisal, study, tuned = self.descent, self.appraisal, self.study, self.tuned
        best_cost, best, began, seen = appraisal.cost, appraisal.plan, effort.spent(), dict[bytes, tuple[float, Plan]]()
        units = max(int(best[-1].sum()), 1)
        typical = study.investment(best) / units or float(np.median(study.price.sum(axis=0)))
        heat = tuned.heat * typical * self.rng.random() * min(1, 20 / units)
        for _ in range(20 * study.shape[1]):  # so that a chain on a small network ends early
            if self.over:
                break
            cooled = 1 - (effort.spent() - began) / (self.end - began)
            goal, failed = appraisal.cost + heat * cooled * self.rng.exponential(), descent.failed.copy()
            appraisal.keep()
            self._kick_and_descend()
            if self.task.alternatives and appraisal.holds:
                seen[appraisal.plan.tobytes()] = appraisal.cost, appraisal.plan
            if appraisal.cost > goal:
                appraisal.go_back()
                descent.failed = failed
            elif appraisal.cost < best_cost - GAIN * abs(best_cost):
                self._confirm_if_due()
                if appraisal.cost < best_cost:
                    best_cost, best = appraisal.cost, appraisal.plan
        if self.whole and (wanted := self.task.alternatives):
            for cost, plan in sorted(seen.values(), key=lambda pair: pair[0])[: wanted.most]:
                if cost <= best_cost + wanted.within * self.worker.incumbent and self.worker.seconds_left() > 0:
                    appraisal.attempt(plan)
                    self._confirm()
        appraisal.attempt(best)

    def _kick_and_descend(self) -> None:
        descent, appraisal, before = self.descent, self.appraisal, self.appraisal.plan
        self.moves += 1
        plan = stepped(self.study, before, kick(descent, self.graph))
        if (plan == before).all() or not appraisal.attempt(plan):
            return
        shunned = np.zeros((2, *plan.shape), bool)
        shunned[ADD], shunned[DROP] = (plan < before).any(axis=0), (plan > before).any(axis=0)
        for _ in range(self.tuned.steps_after_kick):
            if self.over or descent.step(shunned) is None:
                break

    def _merge(self) -> None:
        """Workers improve different parts of a network, so this one's changes are laid over the best plan of all."""
        appraisal, theirs = self.appraisal, self.worker.best
        if self.whole and theirs is not None and self.cost > self.worker.incumbent and (theirs != self.shared).any():
            merged = np.where((appraisal.plan != self.shared).any(axis=0), appraisal.plan, theirs)
            if self.study.allows(merged) and self.worker.seconds_left() > 2 * self.confirming:
                appraisal.attempt(merged, appraisal.cost)

    def _confirm_if_due(self) -> None:
        if effort.spent() >= self.confirm_at:
            self._confirm()

    def _confirm(self) -> bool:
        """Screen every outage, and offer the plan. Says whether further outages were found to bind."""
        appraisal, began = self.appraisal, effort.spent()
        if self.confirmed is not None and (appraisal.plan == self.confirmed).all():
            return False
        watched, self.confirmed = appraisal.screen(), appraisal.plan
        if self.whole and appraisal.holds and self.study.allows(plan := appraisal.plan):
            cost = self.worker.offer(plan, appraisal.claims if can_claim(self.study, plan) else None)
            self.cost = min(self.cost, math.inf if cost is None else cost)
            if cost is None and appraisal.recourse.storage_responds:
                appraisal.recourse.storage_responds = False
                watched |= appraisal.screen()
        self.confirming = effort.spent() - began
        self.confirm_at = began + self.confirming / self.tuned.screening_share
        return watched


@dataclass(frozen=True)
class Price:
    """Its findings' detail is what the check charges for these snapshots, or None, and those that fail worst."""

    seconds: float
    plan: Plan
    part: Part
    failures_kept: int
    strategy: str = "price-snapshots"

    def run(self, worker: Worker) -> Findings:
        kit, study, faults = worker.kept(Kit), worker.study, list[tuple[float, int]]()
        dispatcher, lps, claimed = kit.dispatcher, kit.dispatcher.lps, can_claim(study, self.plan)

        def operated(states: Ints) -> Batch:
            if worker.seconds_left() <= 0:
                raise TimeoutError
            faults_mw = dispatcher.faults_mw(batch := dispatcher.operated(self.plan, states))
            if kit.recourse and study.shed_cost is None:
                kit.recourse.screen(batch)
                faults_mw = np.maximum(faults_mw, kit.recourse.unserved_mw(batch))
            failing = faults_mw > UNSERVED_TOLERANCE_MW
            faults.extend(zip((-faults_mw[failing]).tolist(), states[failing].tolist(), strict=True))
            return batch

        try:
            claimant = (lambda states: dispatcher.claims(operated(states))) if claimed else None
            if (cost := worker.offer_part(self.plan, self.part, claimant)) is None and not claimed:
                for states in study.timeline.blocks(np.arange(self.part.start, self.part.stop)):
                    operated(states)
                kit.recourse.storage_responds &= bool(faults)
        except TimeoutError:
            return Findings()
        worst = [state for _, state in sorted(faults)[: self.failures_kept]]
        return Findings(lps=dispatcher.lps - lps, detail=(cost, worst))
