"""Brute force: every plan in order of cost, each judged by a plain dense LP that shares nothing with the product."""

import heapq
import itertools
import math
from functools import cache

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tepdist.problem.work import Priced

TOLERANCE_MW = 1e-3
MOST_WITHOUT_A_PLAN = 12
"""Circuits tried on an unlimited corridor while no plan is known. Once one is, its cost is the only limit."""


def brute_force(study):
    """The optimal cost, or inf if the study is infeasible."""
    best = best_plan(study)
    return best.cost if best else math.inf


@cache
def best_plan(study):
    """An optimal plan with its cost, or None."""
    if _least_charge(study) == math.inf:
        return None
    best = _cheapest(study, np.where(np.isinf(study.upper), MOST_WITHOUT_A_PLAN, study.upper), None)
    if best and np.isinf(study.upper).any():
        best = _cheapest(study, study.upper, best)
    return best


def plans_up_to(study, cost):
    """Every plan that holds and costs at most `cost`, cheapest first; inf needs a limit on every corridor."""
    assert math.isfinite(cost) or np.isfinite(study.upper).all()
    most = cost * (1 + 1e-9) + 1e-9
    if _least_charge(study) == math.inf:
        return []
    plans = itertools.takewhile(
        lambda priced: priced.cost + _least_charge(study) <= most, by_investment(study, study.upper)
    )
    priced = [Priced(plan_cost(study, plan, most), plan) for _, plan in plans]
    return sorted((one for one in priced if one.cost <= most and one.cost < math.inf), key=lambda one: one.cost)


def plan_cost(study, plan, cutoff=math.inf):
    """The cost of a plan, or inf if it fails. A cost above `cutoff` may also be given as inf."""
    if not study.allows(plan):
        return math.inf
    cost = _investment(study, plan)
    for judge in (_cut_shedding, least_shedding):
        total = cost
        for index, state in enumerate(study.states):
            total += _charge(state, judge(study, index, tuple(plan[state.period].tolist())))
            if total > cutoff or total == math.inf:
                return math.inf
    return total


def by_investment(study, upper):
    """Every plan within `upper`, with its investment, cheapest first."""
    periods, corridors = study.shape
    slots = [(period, corridor) for corridor in range(corridors) if upper[corridor] > 0 for period in range(periods)]
    costs = study.case.corridors.cost
    assert not (np.isinf(upper) & (costs == 0)).any(), "free circuits without a limit cannot be enumerated"
    heap, ticket = [(0.0, 0, 0, np.zeros(study.shape, np.int64))], itertools.count(1)
    while heap:
        cost, _, first, plan = heapq.heappop(heap)
        yield Priced(cost, plan)
        for position, (period, corridor) in enumerate(slots[first:], first):
            if plan[-1, corridor] < upper[corridor]:
                larger = plan.copy()
                larger[period:, corridor] += 1
                heapq.heappush(heap, (cost + costs[corridor] * study.discount[period], next(ticket), position, larger))


def _cheapest(study, upper, best):
    for investment, plan in by_investment(study, upper):
        cutoff = best.cost if best else math.inf
        if investment + _least_charge(study) >= cutoff - 1e-9:
            break
        if (cost := plan_cost(study, plan, cutoff)) < cutoff:
            best = Priced(cost, plan)
    return best


def _investment(study, plan):
    return float(study.discount @ np.diff(plan, axis=0, prepend=0) @ study.case.corridors.cost)


def _charge(state, shed_mw):
    if state.shed_price is None:
        return 0.0 if shed_mw < TOLERANCE_MW else math.inf
    return state.shed_price * shed_mw if shed_mw < math.inf else math.inf


@cache
def _least_charge(study):
    """What shedding costs even with everything built and no KVL."""
    plenty = tuple(np.minimum(study.upper, 100).astype(int).tolist())
    return sum(_charge(state, _worst(study, state, plenty, relaxed=True)) for state in study.states)


def _networks(study, new):
    """(existing circuits, new circuits, whether after an outage), intact first."""
    old, new = np.array(study.existing), np.array(new)
    yield old, new, False
    if study.security != "none":
        for corridor in np.flatnonzero(study.case.corridors.outage):
            one = np.arange(len(old)) == corridor
            if old[corridor]:
                yield old - one, new, True
            if new[corridor] and (study.model == "hybrid" or not old[corridor]):
                yield old, new - one, True


@cache
def _cuts(study):
    """Each set of buses, and each corridor's crossing of its border."""
    corridors = study.case.corridors
    inside = np.array(list(itertools.product([0.0, 1.0], repeat=len(study.case.buses))))
    return inside, np.abs(inside[:, corridors.from_bus] - inside[:, corridors.to_bus])


@cache
def _cut_shedding(study, index, new):
    """A cheap lower bound on `least_shedding`: what some set of buses cannot import, or inf if it cannot export."""
    state, corridors, links = study.states[index], study.case.corridors, study.case.links
    inside, crossing = _cuts(study)
    networks = list(_networks(study, new))
    ratings = np.minimum([corridors.emergency_mw if after else corridors.capacity_mw for *_, after in networks], 1e7)
    border = (crossing @ (np.array([old + added for old, added, _ in networks]) * ratings).T).min(axis=1)
    reach = np.maximum(abs(links.min_mw), abs(links.max_mw)) + abs(links.loss_mw)
    border = border + np.maximum(inside[:, links.from_bus], inside[:, links.to_bus]) @ reach
    if (inside @ (state.gen_min_mw - state.load_mw) - border).max() > TOLERANCE_MW:
        return math.inf
    return max(0.0, (inside @ (state.load_mw - state.gen_max_mw) - border).max() - 1e-9)


@cache
def least_shedding(study, index, new):
    """The worst state's least shedding in scenario `index` with the `new` circuits, or inf if one cannot balance.

    Without a price on shedding, it stops at the first state that fails.
    """
    return _worst(study, study.states[index], new, relaxed=False)


def _worst(study, state, new, relaxed):
    networks, worst = list(_networks(study, new)), 0.0
    for together in [networks] if study.security == "n-1-preventive" else [[network] for network in networks]:
        worst = max(worst, _solve(study, state, together, relaxed))
        if _charge(state, worst) == math.inf:
            break
    return worst


def _solve(study, state, networks, relaxed):
    """Columns: generation, shedding and links, then each network's angles and the flows free of KVL.

    If `relaxed`, no flow obeys that law and any of the new circuits may be left unbuilt.
    """
    corridors, links = study.case.corridors, study.case.links
    buses, count = len(state.load_mw), len(corridors)
    shared, each = 2 * buses + len(links), buses + count
    width = shared + each * len(networks)
    column = np.eye(width)
    least, most = np.full(width, -np.inf), np.full(width, np.inf)
    least[:shared] = [*state.gen_min_mw, *np.zeros(buses), *links.min_mw]
    most[:shared] = [*state.gen_max_mw, *np.maximum(state.load_mw, 0), *links.max_mw]
    rows = []
    for position, (old, new, after) in enumerate(networks):
        angle, loose = shared + each * position, shared + each * position + buses
        net, demand = column[:buses] + column[buses : 2 * buses], state.load_mw.copy()
        for link in range(len(links)):
            net[links.from_bus[link]] -= column[2 * buses + link]
            net[links.to_bus[link]] += (1 - links.loss_fraction[link]) * column[2 * buses + link]
            demand[links.to_bus[link]] += links.loss_mw[link]
        for k in range(count):
            i, j, per_degree = corridors.from_bus[k], corridors.to_bus[k], math.pi / 1.8 / corridors.reactance_pu[k]
            ohmic = {"transport": 0, "hybrid": old[k]}.get(study.model, old[k] + new[k]) * (not relaxed)
            free, offset = old[k] + new[k] - ohmic, per_degree * corridors.shift_deg[k]
            rating = (corridors.emergency_mw if after else corridors.capacity_mw)[k]
            low, high = sorted([per_degree * corridors.angle_min_deg[k], per_degree * corridors.angle_max_deg[k]])
            low, high = max(low - offset, -rating), min(high - offset, rating)
            if relaxed and low > high and not old[k]:
                free = 0
            if ohmic + free and low > high:
                return math.inf
            driven = per_degree * (column[angle + i] - column[angle + j])
            if ohmic:
                rows.append((driven, low + offset, high + offset))
            least[loose + k], most[loose + k] = (free * low, free * high) if free else (0, 0)
            if relaxed:
                sure = old[k] * np.array([low, high]) if old[k] else (0, 0)
                least[loose + k], most[loose + k] = min(least[loose + k], sure[0]), max(most[loose + k], sure[1])
            for bus, sign in ((i, -1), (j, 1)):
                net[bus] += sign * (ohmic * driven + column[loose + k])
                demand[bus] += sign * ohmic * offset
        rows += zip(net, demand, demand, strict=True)
    matrix, low, high = map(np.array, zip(*rows, strict=True))
    cost = column[buses : 2 * buses].sum(axis=0)
    result = milp(cost, constraints=LinearConstraint(matrix, low, high), bounds=Bounds(least, most))
    assert result.status in (0, 2), result.message
    return max(result.fun, 0.0) if result.status == 0 else math.inf
