"""Greedy repair in the DC model: at a given dispatch, add the circuit that takes away most overload for its cost.

The effect of a circuit on every flow, after outages too, is exact: it is a rank-one change to the PTDF and LODF.
"""

from typing import NamedTuple

import numpy as np

from tepdist.network.factors import BLOCK, OPERATIONS, Factors, add_transfer, circuit_flows, solve, transfer_angles
from tepdist.network.limits import BRIDGE, Limits, add_circuits, add_row
from tepdist.operation.redispatch import SET_ASIDE, Marks
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.compiled import compiled, subroutine

RELIEVED, UNFINISHED, STUCK, OVERSPENT = range(4)

OVERLOAD_MW = 1e-7
WEIGHT, LEAST, MOST = range(3)
ALL_ROWS, LOADED = 400, 0.7
"""With more limits than the one, only those that are loaded beyond the other are followed."""


class Market(NamedTuple):
    """For each corridor."""

    cost: Floats  # of a circuit, as the repair sees it
    price: Floats  # of a circuit, against the budget
    room: Floats  # for more circuits; lessened as they are built
    added: Ints


@compiled
def relieve(
    factors: Factors,
    limits: Limits,
    injection_mw: Floats,
    marks: Marks,
    dual_rows: Ints,
    duals: Floats,
    guard: float,
    market: Market,
    budget: float,
    steps: int,
) -> int:
    """Build up to `steps` circuits. With no budget, it builds for the worst overload even if others grow by as much.

    Where the dispatch is the best that there is, its `duals` weigh the overloads, and say which full limits hold it
    back. Any other limit then counts only by `guard`, since another dispatch may keep within it.
    """
    buses, corridors = len(factors.pivot), len(factors.tail)
    work, flow, angles = np.empty(buses), np.empty(corridors), np.empty((buses, BLOCK))
    rows, terms = np.empty(len(limits.lodf), np.int64), np.empty((len(limits.lodf), 3))
    options, gains = np.empty(BLOCK, np.int64), np.empty((2, BLOCK))
    for _ in range(steps):
        circuit_flows(factors, injection_mw, work, flow)
        count, worst, overload = _loaded_rows(factors, limits, flow, marks, dual_rows, duals, guard, rows, terms)
        if worst < 0:
            return RELIEVED
        offered = _shortlist(factors, limits, flow, rows[:count], terms, worst, market, work, options)
        transfer_angles(factors, options, offered, angles)
        _weigh(factors, limits, flow, rows[:count], terms, worst, options[:offered], angles, gains)
        best, merit = -1, 0.0
        for aim in range(2 if budget == np.inf else 1):
            for k in range(offered if best < 0 else 0):
                worth = min(gains[aim, k], overload) / market.cost[options[k]]
                if gains[aim, k] > 1e-6 * overload and worth > merit:
                    best, merit = options[k], worth
        if best < 0:
            return STUCK
        budget -= market.price[best]
        if budget < 0:
            return OVERSPENT
        add_circuits(factors, limits, best, 1.0)
        market.added[best] += 1
        market.room[best] -= 1
    return UNFINISHED


@subroutine
def _loaded_rows(
    factors: Factors,
    limits: Limits,
    flow: Floats,
    marks: Marks,
    dual_rows: Ints,
    duals: Floats,
    guard: float,
    rows: Ints,
    terms: Floats,
) -> tuple[int, int, float]:
    """The rows to follow, with their terms. Returns their count, the place of the worst, and the weighted overload."""
    count, worst, largest, total = 0, -1, 0.0, 0.0
    loaded = LOADED if len(limits.lodf) > ALL_ROWS else 0.0
    for row in range(len(limits.lodf)):
        monitored, least, most = limits.monitored[row], limits.range_mw[row, 0], limits.range_mw[row, 1]
        value = flow[monitored] + limits.lodf[row] * flow[limits.outaged[row]]
        if (marks[row] or not loaded * least < value < loaded * most) and most < np.inf:
            if factors.circuits[monitored] == 0 or marks[row] == SET_ASIDE:
                continue
            over, weight = max(value - most, least - value), guard * factors.circuits[monitored]
            for k in range(len(dual_rows) if marks[row] else 0):
                weight = abs(duals[k]) if dual_rows[k] == row else weight
            rows[count], terms[count, WEIGHT], terms[count, LEAST], terms[count, MOST] = row, weight, least, most
            if over > OVERLOAD_MW:
                total += weight * over
                if weight * over > largest:
                    worst, largest = count, weight * over
            count += 1
    # Room on a full limit that has a dual lets the dispatch take away overload, so it counts as overloaded too.
    for place in range(count if len(dual_rows) else 0):
        for k in range(len(dual_rows) if marks[rows[place]] else 0):
            if dual_rows[k] == rows[place] and _excess(limits, flow, rows[place], terms[place]) <= OVERLOAD_MW:
                side = MOST if duals[k] > 0 else LEAST
                rating = abs(limits.emergency_mw[limits.monitored[rows[place]], side - LEAST])
                terms[place, side] -= min(max(total / duals[k], -rating), rating)
                terms[place, LEAST + MOST - side] = -np.inf * duals[k]
    factors.counts[OPERATIONS] += 4 * len(limits.lodf)
    return count, worst, total


@subroutine
def _excess(limits: Limits, flow: Floats, row: int, term: Floats) -> float:
    value = flow[limits.monitored[row]] + limits.lodf[row] * flow[limits.outaged[row]]
    return max(value - term[MOST], term[LEAST] - value, 0.0)


@subroutine
def _shortlist(
    factors: Factors,
    limits: Limits,
    flow: Floats,
    rows: Ints,
    terms: Floats,
    worst: int,
    market: Market,
    price: Floats,
    options: Ints,
) -> int:
    """The corridors that promise most, to first order, in the state of the worst overload. Returns how many."""
    tail, head, susceptance, corridors = factors.tail, factors.head, factors.susceptance, len(factors.tail)
    overloaded, lost = np.int64(limits.monitored[rows[worst]]), np.int64(limits.outaged[rows[worst]])
    intact, moved, angles, own = rows[worst] < corridors, 0.0, np.zeros(len(price)), np.zeros(corridors)
    elsewhere = 1 - susceptance[lost] * limits.reactance[rows[worst], 1]
    if not intact and abs(elsewhere) >= BRIDGE:
        add_transfer(factors, lost, 1.0, angles)
        solve(factors, angles)
        moved = flow[lost] / elsewhere
    for bus in range(len(price)):
        price[bus] = 0.0
    for place, row in enumerate(rows):
        monitored, outaged = np.int64(limits.monitored[row]), np.int64(limits.outaged[row])
        excess = _excess(limits, flow, row, terms[place])
        own[monitored] = max(own[monitored], terms[place, WEIGHT] * excess)
        if (row < corridors) == intact and (intact or outaged == lost) and excess > 0:
            forward = flow[monitored] + limits.lodf[row] * flow[outaged] > terms[place, MOST]
            add_row(factors, monitored, outaged, limits.lodf[row], terms[place, WEIGHT] * (2 * forward - 1), price)
    solve(factors, price)

    count, least, promises = 0, 0, np.empty(BLOCK)
    for corridor in range(corridors):
        i, j = tail[corridor], head[corridor]
        taken = flow[corridor] + susceptance[corridor] * (angles[i] - angles[j]) * moved
        taken = min(max(taken, limits.emergency_mw[corridor, 0]), limits.emergency_mw[corridor, 1])
        promise = max(taken * (price[i] - price[j]), own[corridor]) / market.cost[corridor]
        promise = np.inf if corridor == overloaded or corridor == lost else promise  # noqa: SIM109
        if promise > (promises[least] if count == BLOCK else 0) and market.room[corridor] > 0:
            if factors.island[i] != factors.island[j]:
                continue
            place, count = min(count, least) if count == BLOCK else count, min(count + 1, BLOCK)
            options[place], promises[place] = corridor, promise
            for k in range(count):
                least = k if promises[k] < promises[least] else least
    factors.counts[OPERATIONS] += 6 * corridors + 600
    return count


@subroutine
def _weigh(
    factors: Factors,
    limits: Limits,
    flow: Floats,
    rows: Ints,
    terms: Floats,
    worst: int,
    options: Ints,
    angles: Floats,
    gains: Floats,
) -> None:
    """What one more circuit on each option takes off the weighted overload: `gains[0]` of all, `gains[1]` the worst."""
    tail, head, susceptance, corridors = factors.tail, factors.head, factors.susceptance, len(factors.tail)
    taken, stiffness, after = np.zeros(BLOCK), np.zeros(BLOCK), np.empty(BLOCK)
    for k in range(BLOCK):
        gains[0, k] = 0.0
    for k, corridor in enumerate(options):
        damping = 1 + susceptance[corridor] * (angles[tail[corridor], k] - angles[head[corridor], k])
        taken[k], stiffness[k] = flow[corridor] / damping, susceptance[corridor] / damping
        if factors.circuits[corridor] == 0:
            over = max(taken[k] - limits.range_mw[corridor, 1], limits.range_mw[corridor, 0] - taken[k], 0.0)
            gains[0, k] = -terms[worst, WEIGHT] * over
    for place, row in enumerate(rows):
        monitored, outaged = limits.monitored[row], limits.outaged[row]
        i, j, b, now = tail[monitored], head[monitored], susceptance[monitored], flow[monitored]
        weight, least, most = terms[place, WEIGHT], terms[place, LEAST], terms[place, MOST]
        for k in range(BLOCK):
            after[k] = now - b * (angles[i, k] - angles[j, k]) * taken[k]
        if row >= corridors and monitored == outaged and factors.circuits[outaged] == 1:
            for k, corridor in enumerate(options):  # a bridge, unless the new circuit gives another way
                other_way = abs(angles[i, k] - angles[j, k]) > 1e-6 * limits.reactance[row, 1]
                after[k] = min(max(0.0, least), most) if other_way or corridor == outaged else after[k]
        elif row >= corridors:
            p, q, lost, lost_b = tail[outaged], head[outaged], flow[outaged], susceptance[outaged]
            mutual, own = limits.reactance[row, 0], limits.reactance[row, 1]
            for k in range(BLOCK):
                across = angles[p, k] - angles[q, k]
                lodf = b * (mutual - stiffness[k] * across * (angles[i, k] - angles[j, k]))
                after[k] += (
                    lodf / (1 - lost_b * (own - stiffness[k] * across * across)) * (lost - lost_b * across * taken[k])
                )
        before = _excess(limits, flow, row, terms[place])
        for k in range(BLOCK):
            after[k] = weight * (before - max(max(after[k] - most, least - after[k]), 0.0))
            gains[0, k] += after[k]
        for k in range(BLOCK if place == worst else 0):
            gains[1, k] = after[k]
        factors.counts[OPERATIONS] += 25 if row < corridors else 50
