"""The destroy operators of `search/destroy.py`, compiled, and one more that grafts a part of another plan."""

from typing import NamedTuple

import numpy as np

from tepdist.network.factors import Factors
from tepdist.problem.arrays import Floats, Index, Ints
from tepdist.problem.compiled import subroutine
from tepdist.search.quick.paths import shortest_ways

OPERATORS = ("drop-circuit", "drop-corridor", "thin-region", "clear-region", "open-route", "add-circuit", "graft")
DROP_CIRCUIT, DROP_CORRIDOR, THIN_REGION, CLEAR_REGION, OPEN_ROUTE, ADD_CIRCUIT, GRAFT = range(7)
SHUNNED, FAVOURED = -1, 1


class Layout(NamedTuple):
    """For each corridor. A plan counts all circuits here, the existing ones too, and buses go as in the factors."""

    least: Floats
    most: Floats
    existing: Floats
    price: Floats  # of a circuit; never 0
    length: Floats
    focus: Floats  # a factor on the chance that a move begins here
    nearest: Ints  # [bus, rank]


@subroutine
def below(count: int) -> int:
    return int(np.random.random() * count)


@subroutine
def pick(weight: Floats) -> int:
    """At random, by weight; -1 if all are 0."""
    total = 0.0
    for k in range(len(weight)):
        total += weight[k]
    total *= np.random.random()
    for k in range(len(weight)):
        total -= weight[k]
        if total < 0:
            return k
    return -1


@subroutine
def destroy(
    operator: int, factors: Factors, layout: Layout, guides: Floats, longer_route: float, plan: Floats, bias: Ints
) -> None:
    """Change `plan`, which is that of the factors, and mark the corridors that its repair should shun or favour."""
    now, weight = factors.circuits, np.empty(len(plan))
    guide = guides[below(len(guides))]
    for k in range(len(plan)):
        if operator == OPEN_ROUTE:
            weight[k] = now[k] == layout.existing[k] and now[k] < layout.most[k]
        elif operator == ADD_CIRCUIT:
            weight[k] = layout.existing[k] < now[k] < layout.most[k]
        elif operator == GRAFT:
            weight[k] = now[k] != guide[k]
        else:
            weight[k] = layout.length[k] * (now[k] > layout.least[k])
        weight[k] *= layout.focus[k]
    corridor = pick(weight)
    if corridor < 0:
        return
    bus = np.int64(factors.tail[corridor] if below(2) else factors.head[corridor])
    if OPEN_ROUTE <= operator <= ADD_CIRCUIT:
        _open_route(factors, layout, corridor, longer_route, plan, bias)
    elif operator == GRAFT:
        _graft(factors, corridor, guide, plan, bias)
    elif operator <= DROP_CORRIDOR:
        plan[corridor] = now[corridor] - 1 if operator == DROP_CIRCUIT else layout.least[corridor]
        bias[corridor] = SHUNNED
    else:
        clear = operator == CLEAR_REGION
        _thin(layout, now, bus, 2 + below(5 if clear else 7), clear, plan)
        bias[corridor] = SHUNNED * below(2)


@subroutine
def _thin(layout: Layout, now: Floats, bus: Index, count: int, clear: bool | np.bool_, plan: Floats) -> None:
    """Take one new circuit, or all, from the built corridors nearest to a bus."""
    for corridor in layout.nearest[bus]:
        if count <= 0:
            break
        if now[corridor] > layout.least[corridor]:
            plan[corridor], count = layout.least[corridor] if clear else now[corridor] - 1, count - 1


@subroutine
def _open_route(factors: Factors, layout: Layout, first: int, longer: float, plan: Floats, bias: Ints) -> None:
    now, tail, head, weight = factors.circuits, factors.tail, factors.head, np.empty(len(plan))
    reached, visited, ends = np.zeros(len(factors.pivot)), np.zeros(len(factors.pivot)), np.empty(2, np.int64)
    for k in range(len(plan)):
        reached[tail[k]] += now[k]
        reached[head[k]] += now[k]
    ends[0], ends[1], bias[first] = tail[first], head[first], FAVOURED
    visited[ends[0]] = visited[ends[1]] = 1
    for side in range(2):
        while not reached[ends[side]] or np.random.random() < longer:
            for k in range(len(plan)):
                leaves = tail[k] == ends[side] or head[k] == ends[side]
                weight[k] = leaves and now[k] < layout.most[k] and visited[tail[k]] != visited[head[k]]
            corridor = pick(weight)
            if corridor < 0:
                break
            ends[side] = np.int64(tail[corridor]) + np.int64(head[corridor]) - ends[side]
            visited[ends[side]], bias[corridor] = 1, FAVOURED
    for k in range(len(plan)):
        weight[k] = layout.length[k] * (0.3 + np.random.random()) / (1 + (now[k] > layout.existing[k]))
        weight[k] = weight[k] if now[k] > 0 and bias[k] != FAVOURED else np.inf
    bus, by = ends[1], shortest_ways(factors, ends[0], weight, weight)[1]
    while by[bus] >= 0:
        plan[by[bus]] = max(now[by[bus]] - 1, layout.least[by[bus]])
        bus = np.int64(tail[by[bus]]) + np.int64(head[by[bus]]) - bus
    for side in range(2):
        _thin(layout, now, ends[side], below(4), np.bool_(False), plan)
    for k in range(len(plan)):
        plan[k] = now[k] + 1 if bias[k] == FAVOURED else plan[k]


@subroutine
def _graft(factors: Factors, first: int, guide: Floats, plan: Floats, bias: Ints) -> None:
    """Take the guide's circuits on one corridor, and on those that differ and join on to it, for some steps."""
    tail, head, step_of = factors.tail, factors.head, np.zeros(len(factors.pivot), np.int64)
    step_of[tail[first]] = step_of[head[first]] = 1
    for step in range(1, 2 + below(8)):
        for k in range(len(plan)):
            if plan[k] != guide[k] and (step_of[tail[k]] == step or step_of[head[k]] == step):
                plan[k], bias[k] = guide[k], FAVOURED * (guide[k] > plan[k])
                step_of[tail[k]], step_of[head[k]] = step_of[tail[k]] or step + 1, step_of[head[k]] or step + 1
