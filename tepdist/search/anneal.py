"""A chain of moves, accepted as in simulated annealing."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tepdist.problem.arrays import Plan
from tepdist.problem.work import Alternatives, Findings, Priced, Worker
from tepdist.search.atlas import Atlas
from tepdist.search.evaluator import Evaluator, Operated
from tepdist.search.moves import markup_of, move, typical_cost
from tepdist.search.prune import prune
from tepdist.search.repair import Style, repair
from tepdist.search.ruins import Ruin, Site, upheave

COOLING = 0.2
"""A chain's last temperature over its first."""

START_NOISE = 0.2
START_SHARE = 0.9

IDLE_ATTENTION, FADING = 0.1, 0.01
"""Ruins go first to where the plan last improved. With each move, that attention fades towards the idle level."""

CHECKING_SHARE = 0.1
"""The most of a chain's time that goes on checking its improvements one by one."""

clock = time.monotonic


@dataclass(frozen=True)
class Anneal:
    """Repair `start`, then cool from `heat`, in typical circuits, over `moves` moves or `span` seconds."""

    strategy: str
    seconds: float
    start: Plan
    seed: int
    heat: float
    moves: int
    span: float
    donors: Sequence[Plan] = ()
    tries: int = 1  # noisy repairs of the start, of which the best is kept
    kick: bool = False  # each try first clears a large region
    alternatives: Alternatives | None = None
    without: frozenset[str] = frozenset()

    def run(self, worker: Worker) -> Findings:
        evaluator, atlas = worker.kept(Evaluator), worker.kept(Atlas)
        evaluator.expired = lambda: worker.seconds_left() <= 0
        rng, lps, attention = np.random.default_rng(self.seed), evaluator.lps, np.ones(self.start.shape[1])
        best = now = self._begin(worker, evaluator, Site(atlas, self.start, rng, attention))
        if best is None or now is None:
            return Findings(lps=evaluator.lps - lps)
        if self.kick:
            attention[~atlas.touching((now.plan != self.start).any(axis=0))] = IDLE_ATTENTION

        began = next_offer = clock()
        moves, offered, seen = 0, None, dict[bytes, Operated]()
        while (progress := max((clock() - began) / self.span, moves / self.moves)) < 1 and not evaluator.expired():
            if best is not offered and best.cost < worker.incumbent and (checking := clock()) >= next_offer:
                worker.offer(best.plan)
                offered, next_offer = best, checking + (clock() - checking) / CHECKING_SHARE
            site = Site(atlas, now.plan, rng, attention, self.donors)
            if not len(site.built):
                break
            temperature = self.heat * COOLING**progress * typical_cost(best)
            after = move(evaluator, site, now, now.cost + temperature * rng.exponential(), self.without)
            moves += 1
            if "attention" not in self.without:
                attention += (IDLE_ATTENTION - attention) * FADING
            if after is not None:
                if after.cost < now.cost:
                    attention[atlas.touching((after.plan != now.plan).any(axis=0))] = 1
                now, best = after, after if after.cost < best.cost else best
                if self.alternatives:
                    seen[now.plan.tobytes()] = now

        if worker.study.preventive and best.cost <= worker.incumbent:
            best = prune(evaluator, best)  # the moves only guessed that some circuits were needed
        cost = worker.offer(best.plan)
        if self.alternatives:
            for near in sorted(seen.values(), key=lambda operated: operated.cost)[: self.alternatives.most]:
                if near.cost <= worker.incumbent * (1 + self.alternatives.within) and not evaluator.expired():
                    worker.offer(near.plan)
        return Findings(moves=moves, lps=evaluator.lps - lps, detail=None if cost is None else Priced(cost, best.plan))

    def _begin(self, worker: Worker, evaluator: Evaluator, site: Site) -> Operated | None:
        best, began = None, clock()
        for _ in range(self.tries):
            ruin = upheave(site) if self.kick and len(site.built) else Ruin(self.start)
            markup = markup_of(ruin, START_NOISE * site.rng.random(), site.rng)
            now = repair(evaluator, evaluator.confined(ruin.plan), Style(markup, START_SHARE))
            if now is not None:
                if worker.incumbent == math.inf:
                    worker.offer(now.plan)
                now = prune(evaluator, now)
                undone = self.kick and np.array_equal(now.plan, self.start)
                best = now if not undone and (best is None or now.cost < best.cost) else best
            if clock() - began > self.span / 3:
                break
        return best
