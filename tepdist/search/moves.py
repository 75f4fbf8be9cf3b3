"""One move of ruin-and-rebuild: break a plan, repair it, and prune what the repair made spare."""

import math

import numpy as np

from tepdist.problem.arrays import Floats
from tepdist.search.evaluator import Evaluator, Operated
from tepdist.search.prune import prune
from tepdist.search.repair import Style, repair
from tepdist.search.ruins import RUINS, Ruin, Site, in_some_years

DEAR = 10.0
"""The markup on a corridor that a repair should shun."""

NOISES = (0.1, 0.15, 0.3)
SHARES = (0.3, 0.6, 1.0)
BY_RELIEF = 0.85
SMALL_NEED = 0.3
SOME_YEARS = 0.6

SLACK = 1.5
"""How far, in typical circuits, a repair may overspend on average. Pruning seldom wins back more."""

LAST = 1e-3
"""Puts a corridor at the end of the order of pruning."""


def typical_cost(operated: Operated) -> float:
    """The cost of one circuit, on which the scales of the search rest."""
    return operated.cost / max(operated.plan[-1].sum(), 1)


def markup_of(ruin: Ruin, noise: float, rng: np.random.Generator) -> Floats:
    markup = rng.lognormal(0, noise, ruin.plan.shape[1:])
    markup[ruin.dear] *= DEAR
    return markup


def move(
    evaluator: Evaluator, site: Site, now: Operated, goal: float, without: frozenset[str] = frozenset()
) -> Operated | None:
    """Another plan that holds and costs at most `goal`, or None. It gives up once that looks unlikely."""
    rng, corridors = site.rng, now.plan.shape[1]
    ruins = [ruin for name, ruin in RUINS.items() if name not in without and (site.donors or name != "graft")]
    ruin = ruins[rng.integers(len(ruins))](site)
    if len(now.plan) > 1 and rng.random() < SOME_YEARS:
        ruin = in_some_years(site, ruin)
    slack = typical_cost(now) * rng.exponential(SLACK) + evaluator.circuit_cost[ruin.favoured].sum() / 2
    style = Style(
        markup_of(ruin, NOISES[rng.integers(len(NOISES))], rng),
        share=SHARES[rng.integers(len(SHARES))],
        need_mw=evaluator.rating_mw[rng.integers(corridors)] if rng.random() < SMALL_NEED else math.inf,
        by_relief=rng.random() < BY_RELIEF and "relief" not in without,
        budget=math.inf if "giving-up" in without else goal + slack,
    )
    repaired = repair(evaluator, evaluator.confined(ruin.plan), style, now)
    if repaired is None or np.array_equal(repaired.plan, now.plan):
        return None
    priority = evaluator.circuit_cost * rng.lognormal(0, NOISES[-1], corridors)
    priority[ruin.favoured] *= LAST
    if rng.random() < 0.5:
        priority[repaired.plan[-1] > now.plan[-1]] *= LAST
    pruned = prune(evaluator, repaired, priority, math.inf if "giving-up" in without else goal)
    return pruned if pruned.cost <= goal and not np.array_equal(pruned.plan, now.plan) else None
