"""The search's tasks: repair a start, and anneal it as a whole or, in a large network, one region after another."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tepdist.operation.interface import Operated
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.work import Alternatives, Findings, Priced, Worker
from tepdist.search.anneal import anneal
from tepdist.search.destroy import Site
from tepdist.search.legs import legs_of
from tepdist.search.parameters import SearchParameters
from tepdist.search.prune import prune
from tepdist.search.repair import Style, repair
from tepdist.search.searcher import Searcher

START_NOISE, START_SHARE = 0.2, 0.9
MOST_FULL = 8
"""Circuits on a corridor with no limit, when everything is built."""


@dataclass(frozen=True)
class Chain:
    """Its findings' detail is its best plan, if the check passed that."""

    strategy: str
    seconds: float
    parameters: SearchParameters
    start: Plan
    seed: int
    heat: float
    span: float  # the work that it is meant to take
    tries: int = 1  # noisy repairs of the start, of which the best is kept
    holds: bool = False  # the check has passed the start
    alternatives: Alternatives | None = None
    guides: tuple[Plan, ...] = ()  # other good plans, whose parts may be grafted on

    def run(self, worker: Worker) -> Findings:
        searcher = worker.kept(Searcher)
        searcher.parameters, searcher.expired = self.parameters, lambda: worker.seconds_left() <= 0
        operation, lps = searcher.operation, searcher.operation.lps
        operation.scope, operation.local = None, self.parameters.is_large(worker.study)
        chain = _Running(self, worker, searcher)
        if (best := chain.begin()) is not None:
            if self.parameters.by_regions(worker.study, best.plan):
                best = chain.anneal_regions(best)
            elif self.parameters.is_quick(worker.study) and not self.alternatives:
                best = chain.anneal_quickly(best)
            else:
                best = chain.anneal_whole(best)
        cost = None if best is None else chain.offer(best)
        found = None if best is None or cost is None else Priced(cost, best.plan)
        lps = searcher.operation.lps - lps
        return Findings(moves=chain.moves, lps=lps, cost=found.cost if found else math.inf, detail=found)


class _Running:
    def __init__(self, task: Chain, worker: Worker, searcher: Searcher) -> None:
        self.task, self.worker, self.searcher, self.parameters = task, worker, searcher, task.parameters
        self.rng, self.moves, self.next_offer = np.random.default_rng(task.seed), 0, 0.0
        self.offered: Plan | None = None
        self.everywhere = np.arange(task.start.shape[1])

    def offer(self, operated: Operated) -> float | None:
        began = effort.spent()
        cost = self.worker.offer(operated.plan, self.searcher.operation.hints(operated))
        self.offered = operated.plan
        self.next_offer = began + (effort.spent() - began) / self.parameters.checking_share
        return cost

    def offer_if_due(self, operated: Operated) -> None:
        if operated.cost < self.worker.incumbent * (1 - 1e-9) and effort.spent() >= self.next_offer:
            self.offer(operated)

    def begin(self) -> Operated | None:
        task, searcher, best, began = self.task, self.searcher, None, effort.spent()
        if task.holds:
            return self._take_up(task.start)
        for _ in range(task.tries):
            markup = self.rng.lognormal(0, START_NOISE * self.rng.random(), task.start.shape[1:])
            first, elastic = self.worker.incumbent == math.inf, self.parameters.elastic_starts
            style = Style(markup, START_SHARE, elastic=elastic and not searcher.operation.local, holds_dispatch=first)
            if now := repair(searcher, task.start, style) or (self._everything() if first else None):
                if first:
                    self.offer(now)
                now = self._pruned(now)
                best = now if best is None or now.cost < best.cost else best
            if effort.spent() - began > task.span / 3:
                break
        return best

    def anneal_whole(self, best: Operated) -> Operated:
        task, seen = self.task, dict[bytes, Operated]()
        site = Site(self.searcher, best, self.rng, self.everywhere)
        most_moves = self.parameters.moves_a_corridor * len(self.everywhere) * task.span
        for after in anneal(site, task.heat, self._progress(task.span, most_moves)):
            self.moves += 1
            best = after if after and after.cost < best.cost else best
            self.offer_if_due(best)
            if after and task.alternatives:
                seen[after.plan.tobytes()] = after
        if task.alternatives:
            for near in sorted(seen.values(), key=lambda operated: operated.cost)[: task.alternatives.most]:
                if near.cost <= self.worker.incumbent * (1 + task.alternatives.within) and not self.searcher.expired():
                    self.offer(near)
        return best

    def anneal_quickly(self, start: Operated) -> Operated:
        task, searcher = self.task, self.searcher
        self.offer_if_due(start)
        plan = start.plan
        for leg in legs_of(searcher, task.strategy, plan, task.heat, self.rng):
            most_moves = leg.share * self.parameters.quick_moves * len(self.everywhere)
            progress, guides = self._progress(leg.share * task.span, most_moves), task.guides * leg.grafts
            moves, plan = searcher.quick.anneal(plan, self.rng, leg.heat, progress, guides, leg.markup, leg.focus)
            self.moves += moves
        return searcher.operation.operate(plan, start) or start

    def anneal_regions(self, best: Operated) -> Operated:
        """Regions see only the outages near them, so now and then the plan is screened, and repaired, as a whole."""
        searcher, shared, end = self.searcher, self.task.start, effort.spent() + self.task.span
        now, confirm_at = best, 0.0
        while not searcher.expired():
            self.offer_if_due(best)
            last = effort.spent() >= end
            if not last:
                now = self._anneal_region(now)
            if last or effort.spent() >= confirm_at:
                began, plan, searcher.operation.scope = effort.spent(), now.plan, None
                if (theirs := self.worker.best) is not None and (theirs != shared).any():
                    # Workers improve different regions, so what this one changed is laid over the best plan of all.
                    own = self.offered is not None and (theirs == self.offered).all()
                    plan, shared = np.where(own | (now.plan != shared), now.plan, theirs), theirs
                if (plan != best.plan).any() and (whole := self._take_up(plan, now)):
                    best = min(best, self._pruned(whole), key=lambda operated: operated.cost)
                now, confirm_at = best, began + (effort.spent() - began) / self.parameters.confirming_share
            if last:
                break
        searcher.operation.scope = None
        return best

    def _progress(self, span: float, most_moves: float) -> Callable[[int], float]:
        """How far a chain that begins now has come after so many moves, from 0 to 1."""
        began = effort.spent()
        return lambda moves: max((effort.spent() - began) / span, moves / most_moves)

    def _take_up(self, plan: Plan, like: Operated | None = None) -> Operated | None:
        """Repair a plan that should nearly hold, by any dispatch however far from the last."""
        operation = self.searcher.operation
        local, operation.local = operation.local, False
        repaired = repair(self.searcher, plan, like=like)
        operation.local = local
        return repaired

    def _pruned(self, whole: Operated) -> Operated:
        pruned = prune(self.searcher, whole)
        if self.searcher.operation.local and self.searcher.study.security != "none" and pruned.cost < whole.cost:
            return min(whole, self._take_up(pruned.plan, pruned) or whole, key=lambda operated: operated.cost)
        return pruned

    def _anneal_region(self, best: Operated) -> Operated:
        searcher, parameters = self.searcher, self.parameters
        whole = Site(searcher, best, self.rng, self.everywhere)
        paying = any(service.cost for service in best.services) and self.rng.random() < 0.5
        weight: Floats | None = whole.spread / searcher.operation.elastic_price + 1e-9 if paying else None
        centre = whole.pick(self.everywhere if paying or not len(whole.built) else whole.built, weight)
        region = searcher.graph.nearest(whole.end_of(centre))
        searcher.operation.scope = region[: parameters.region_outages]
        built = np.flatnonzero(best.plan[-1][region] > searcher.lower[-1][region])
        region = region[: built[parameters.region_built]] if len(built) > parameters.region_built else region
        moves = parameters.region_moves * max(min(len(built), parameters.region_built), 1)
        site = Site(searcher, best, self.rng, region)
        effort.spend(1e-4)
        for after in anneal(site, parameters.region_heat, lambda made: made / moves):
            self.moves += 1
            best = after if after and after.cost < best.cost else best
        return best

    def _everything(self) -> Operated | None:
        """A greedy repair can get stuck where building all that may be built holds."""
        study = self.searcher.study
        return repair(
            self.searcher, study.lower + np.where(np.isinf(study.upper), MOST_FULL, study.upper).astype(np.int64)
        )
