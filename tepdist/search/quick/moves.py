"""A run of moves at one temperature: destroy, repair, prune, and accept or go back."""

from typing import NamedTuple

import numpy as np

from tepdist.network.factors import OPERATIONS, UPDATES, Factors, Indices, factorise, update
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.compiled import compiled, subroutine
from tepdist.search.quick.destroy import FAVOURED, SHUNNED, Layout, below, destroy, pick
from tepdist.search.quick.grid import DC, HYBRID, INTACT, Grid, Mending, change
from tepdist.search.quick.hybrid import warm_up
from tepdist.search.quick.serving import doubtful, serve
from tepdist.search.relief import Market

LAST = 1e-3
"""Puts a corridor at the end of the order of pruning."""


class Tuning(NamedTuple):
    """As in `SearchParameters`, with costs in the study's unit."""

    weights: Floats  # of the destroy operators
    markups: Floats  # [noise, draw]: random factors on costs, of which a move takes a stretch
    longer_route: float
    shunned: float
    small_need: float
    guard: float
    overspending: float
    typical_elastic_price: float
    price_range: float


@compiled
def run_moves(
    grid: Grid, layout: Layout, tuning: Tuning, guides: Floats, temperature: float, work: float, seed: int, best: Floats
) -> int:
    """Move from the plan of the factors until `work` operations are done. Keeps the `best` plan, and counts moves."""
    np.random.seed(seed)
    factors, price, count = grid.factors, layout.price, len(best)
    now, plan, bias = np.empty(count), np.empty(count), np.empty(count, np.int64)
    market = Market(np.empty(count), price, np.empty(count), np.empty(count, np.int64))
    elastic_price, priority, drops = np.empty(count), np.empty(count), np.empty(count, np.int64)
    share, pivot, island = factors.share.copy(), factors.pivot.copy(), factors.island.copy()
    served_mw, shipped_mw = grid.served_mw[INTACT].copy(), grid.shipped_mw[INTACT].copy()
    _copy(factors.circuits, now)
    cost, moves = _cost(price, now), 0
    if grid.model == HYBRID:
        warm_up(grid)
    while not moves or factors.counts[OPERATIONS] < work:
        moves += 1
        factors.counts[OPERATIONS] += 20 * count
        for k in range(count):
            plan[k], bias[k] = now[k], 0
        destroy(pick(tuning.weights), factors, layout, guides, tuning.longer_route, plan, bias)
        goal = cost - temperature * np.log(1 - np.random.random())
        budget = goal - tuning.overspending * np.log(1 - np.random.random()) - _cost(price, plan)
        markup = tuning.markups[below(len(tuning.markups)), below(tuning.markups.shape[1] - count) :]
        for k in range(count):
            budget += price[k] / 2 * (bias[k] == FAVOURED)
            market.cost[k] = price[k] * markup[k] * (tuning.shunned if bias[k] == SHUNNED else 1)
            market.room[k], market.added[k] = layout.most[k] - plan[k], 0
            relative = market.cost[k] / (grid.rating_mw[k] * tuning.typical_elastic_price)
            relative = relative if market.room[k] > 0 else np.inf
            elastic_price[k] = min(max(relative, 1 / tuning.price_range), tuning.price_range)
        need_mw = grid.rating_mw[below(count)] if np.random.random() < tuning.small_need else np.inf
        mending = Mending(market, elastic_price, tuning.guard, need_mw)
        if grid.model != DC:
            _copy(plan, factors.circuits)
        _go_to(factors, plan)
        if budget >= 0 and serve(grid, mending, budget, np.int64(-1)) and _differ(factors.circuits, now):
            markup, added_last = tuning.markups[-1, below(tuning.markups.shape[1] - count) :], below(2)
            for k in range(count):
                priority[k] = price[k] * markup[k] * (LAST if bias[k] == FAVOURED else 1)
                priority[k] *= LAST if added_last and factors.circuits[k] > now[k] else 1
            after = _prune(grid, layout, mending, priority, drops, goal)
            if after <= goal and _differ(factors.circuits, now):
                cost = after
                factorise(factors)
                _copy(factors.circuits, now)
                _copy(factors.share, share)
                _copy(factors.pivot, pivot)
                _copy(factors.island, island)
                _copy(grid.served_mw[INTACT], served_mw)
                _copy(grid.shipped_mw[INTACT], shipped_mw)
                if cost < _cost(price, best):
                    _copy(now, best)
        _copy(now, factors.circuits)
        _copy(share, factors.share)
        _copy(pivot, factors.pivot)
        _copy(island, factors.island)
        _copy(served_mw, grid.served_mw[INTACT])
        _copy(shipped_mw, grid.shipped_mw[INTACT])
        factors.counts[UPDATES] = 0
    return moves


@subroutine
def _prune(grid: Grid, layout: Layout, mending: Mending, priority: Floats, drops: Ints, goal: float) -> float:
    """Drop circuits by `priority` while a cost of `goal` is within reach. Returns the cost."""
    factors, price, circuits, model = grid.factors, layout.price, grid.factors.circuits, grid.model
    cost, count, saving = _cost(price, circuits), doubtful(grid, layout.least, drops, grid.duals), 0.0
    for drop in drops[:count]:
        saving += price[drop] * (circuits[drop] - layout.least[drop])
    while count and cost - saving <= goal:
        place = 0
        for other in range(count):
            place = other if priority[drops[other]] > priority[drops[place]] else place
        drop, count = drops[place], count - 1
        drops[place] = drops[count]
        saving -= price[drop] * (circuits[drop] - layout.least[drop])
        while circuits[drop] > layout.least[drop]:
            change(model, factors, drop, -1.0)
            if not serve(grid, mending, 0.0, drop):
                change(model, factors, drop, 1.0)
                break
            cost -= price[drop]
    return _cost(price, circuits)


@subroutine
def _go_to(factors: Factors, plan: Floats) -> None:
    changes = 0
    for k in range(len(plan)):
        changes += plan[k] != factors.circuits[k]
    if changes > 2:
        _copy(plan, factors.circuits)
        factorise(factors)
    for k in range(len(plan)):
        if plan[k] != factors.circuits[k]:
            update(factors, k, plan[k] - factors.circuits[k])


@subroutine
def _cost(price: Floats, plan: Floats) -> float:
    total = 0.0
    for k in range(len(plan)):
        total += price[k] * plan[k]
    return total


@subroutine
def _differ(one: Floats, other: Floats) -> bool:
    for k in range(len(one)):  # noqa: SIM110
        if one[k] != other[k]:
            return True
    return False


@subroutine
def _copy(source: Floats | Indices, target: Floats | Indices) -> None:
    for k in range(len(source)):
        target[k] = source[k]
