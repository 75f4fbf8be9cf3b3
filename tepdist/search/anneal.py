"""A chain of ruin-and-rebuild moves, accepted as in simulated annealing."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from tepdist.problem.arrays import Plan
from tepdist.problem.work import Findings, Priced, Worker
from tepdist.search.evaluator import Evaluator, Operated
from tepdist.search.prune import prune
from tepdist.search.repair import Style, repair
from tepdist.search.ruins import RUINS, Atlas, Site, P, upheave, graft

DEAR = 10.0
CHECKING_SHARE = 0.1
"""The most of a chain's time that goes on checking its improvements one by one."""
STATS = None

def move(evaluator: Evaluator, atlas: Atlas, now: Operated, donors: Sequence[Plan], goal: float, rng: Generator, attention) -> Operated | None:
    """Ruin, repair and prune. Returns another plan that costs at most `goal`, or None."""
    site = Site(atlas, now.plan, donors, rng, attention)
    if not len(site.built):
        return None
    names = [r for r in RUINS if r not in P.get('off','') and (donors or r!='graft')] + P.get('more',[])
    name = names[rng.integers(len(names))]
    ruin = RUINS[name](site)
    corridors = now.plan.shape[1]
    noise = P.get("noise", (.1,.2,.4))[rng.integers(3)]
    markup = rng.lognormal(0, noise, corridors)
    markup[ruin.dear] *= DEAR
    unit = evaluator.study.investment(now.plan) / now.plan[-1].sum()
    slack = rng.exponential(P.get("slack", 1.5))
    forced = float(evaluator.circuit_cost[ruin.favoured].sum()) * P.get("forced", .5)
    style = Style(
        markup,
        share=(.3,.6,1.)[rng.integers(3)],
        need_mw=evaluator.rating_mw[rng.integers(corridors)] if rng.random() < P.get("need", .3) else math.inf,
        by_relief=rng.random() < P.get("relief", .7),
        budget=goal + unit * slack + forced,
    )
    late = rng.random() < P.get("late", .5)
    move.keys = name, f"noise{noise}", f"relief{style.by_relief}", f"slack{min(int(slack),4)}", f"late{late}", f"need{style.need_mw<1e9}"
    repaired = repair(evaluator, evaluator.confined(ruin.plan), style, now)
    if repaired is None or np.array_equal(repaired.plan, now.plan):
        return None
    priority = evaluator.circuit_cost * rng.lognormal(0, 0.3, corridors)
    priority[ruin.favoured] *= 1e-3
    if late:
        priority[repaired.plan[-1] > now.plan[-1]] *= 1e-3
    pruned = prune(evaluator, repaired, priority, goal)
    return pruned if pruned.cost <= goal and not np.array_equal(pruned.plan, now.plan) else None


@dataclass(frozen=True)
class Anneal:
    """Repair `start`, then cool from `heat`, in typical circuits' costs, over `span` seconds or `moves` moves."""

    strategy: str
    seconds: float
    start: Plan
    donors: Sequence[Plan]
    seed: int
    heat: float
    span: float
    moves: int
    noise: float = 0.0
    tries: int = 1

    def run(self, worker: Worker) -> Findings:
        evaluator, atlas, rng = worker.kept(Evaluator), worker.kept(Atlas), np.random.default_rng(self.seed)
        evaluator.expired = lambda: worker.seconds_left() <= 0
        lps = evaluator.lps
        best, attention = None, np.ones(self.start.shape[1])
        for attempt in range(self.tries):
            start, markup = self.start, rng.lognormal(0, self.noise * rng.random(), self.start.shape[1])
            if self.strategy in ("kick", "cross"):
                ruin = (upheave if self.strategy == "kick" else graft)(Site(atlas, start, self.donors, rng, attention))
                start = ruin.plan
                markup[ruin.dear] *= DEAR
            now = repair(evaluator, evaluator.confined(start), Style(markup, share=P.get("cshare", .9)))
            if now is None:
                continue
            if worker.incumbent == math.inf:
                worker.offer(now.plan)
            now = prune(evaluator, now)
            if self.strategy in ("kick", "cross") and np.vdot(evaluator.study.price, abs(now.plan - self.start)) < P.get("far", .15) * now.cost:
                continue
            if best is None or now.cost < best.cost:
                best = now
        if best is None:
            return Findings(lps=evaluator.lps - lps)
        now = best
        if self.strategy in ("kick", "cross"):
            attention = np.where(atlas.touching((now.plan != self.start).any(axis=0)), 1, P.get("floor", .1))
        clock = P.get("clock", time.monotonic)
        began = next_offer = clock()
        moves, offered = 0, None
        while (progress := max((clock() - began) / self.span, moves / self.moves)) < 1 and not evaluator.expired():
            if best is not offered and best.cost < worker.incumbent and (checking := clock()) >= next_offer:
                worker.offer(best.plan)
                offered, next_offer = best, checking + (clock() - checking) / CHECKING_SHARE
            temperature = self.heat * P.get("cool", .15) ** progress * best.cost / max(best.plan[-1].sum(), 1)
            t = clock()
            after = move(evaluator, atlas, now, self.donors, now.cost + temperature * rng.exponential(), rng, attention)
            if STATS is not None:
                for key in move.keys: STATS[key] += [1, clock() - t, after is not None and after.cost < now.cost, after is not None and after.cost < best.cost and (progress > .3 or self.strategy not in ("fresh","relaxed")), after is not None]
            attention += (P.get("floor", .1) - attention) * P.get("fade", .01)
            if after is not None and after.cost < now.cost:
                attention[atlas.touching((after.plan != now.plan).any(axis=0))] = 1
            now = after or now
            best = now if now.cost < best.cost else best
            moves += 1
        cost = worker.offer(best.plan)
        return Findings(moves=moves, lps=evaluator.lps - lps, detail=None if cost is None else Priced(cost, best.plan))
