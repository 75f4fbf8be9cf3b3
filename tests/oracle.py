"""Brute force: every plan in order of cost, each judged by a plain dense LP that shares nothing with the product."""

import heapq
import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tepdist.problem.work import Priced
from tests import day_oracle
from tests.day_oracle import TOLERANCE_MW

MOST_WITHOUT_A_PLAN = 12
"""Circuits tried on an unlimited corridor while no plan is known. Once one is, its cost is the only limit."""


class State(NamedTuple):
    """A snapshot under a scenario, worked out from the case alone."""

    period: int
    weight: float  # of an hour's cost
    load_mw: np.ndarray
    bus: np.ndarray  # of each generator, as are the next three, which are for one unit
    min_mw: np.ndarray
    max_mw: np.ndarray
    cost_per_mwh: np.ndarray
    cost_per_hour: float
    entry: np.ndarray = None  # of each generator in `Case.plants`; -1 where it is known only by bus
    day: tuple = ()  # the same for states that follow one another
    duration_h: float = 1.0

    @property
    def gen_min_mw(self):
        return np.bincount(self.bus, self.min_mw, len(self.load_mw))

    @property
    def gen_max_mw(self):
        return np.bincount(self.bus, self.max_mw, len(self.load_mw))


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
    if not allows(study, plan):
        return math.inf
    cost = _investment(study, plan)
    if day_oracle.is_needed(study.case):
        return cost + cost_by_days(study, plan, cutoff - cost)
    if _by_snapshots(study):
        cost += _least_charge(study)  # which each state in turn makes exact
        for index, state in enumerate(states_of(study)):
            hourly = hourly_cost(study, index, tuple(plan[state.period].tolist())) if cost <= cutoff else math.inf
            if math.inf in (cost, hourly):
                return math.inf
            cost += state.weight * (hourly - _least_hourly_cost(study, index))
        return cost
    for judge in (_cut_shedding, least_shedding):
        total = cost
        for index, state in enumerate(study.states):
            total += _charge(state, judge(study, index, tuple(plan[state.period].tolist())))
            if total > cutoff or total == math.inf:
                return math.inf
    return total


def allows(study, plan):
    """Whether a plan keeps to the limits on what is built, and to the case's rules."""
    within = (plan >= study.lower).all() and (plan <= study.upper).all() and (plan[1:] >= plan[:-1]).all()
    within = within and all(plan[-1, members].sum() <= limit for members, limit in study.routes)
    return bool(within) and not (study.case.rules and broken_rules(study, plan))


def broken_rules(study, plan):
    return day_oracle.broken_rules(study.case, _years(study), plan)


@cache
def days_of(study):
    """The positions in `states_of` of each day's states. Without storage, each state stands alone."""
    days = {}
    for index, state in enumerate(states_of(study)):
        days.setdefault(state.day if len(study.case.storage) else index, []).append(index)
    return list(days.values())


@cache
def day_cost(study, day, row, secure=True):
    """Of `days_of(study)[day]`, weighted, under a tuple that is one period's row of a plan; inf if it fails."""
    states = [states_of(study)[index] for index in days_of(study)[day]]
    return day_oracle.day_cost(study, states, day_oracle.standing(study, row), secure)


def cost_by_days(study, plan, cutoff=math.inf):
    """`operating_cost` for any study. The intact network is priced first, since it often passes `cutoff` by itself."""
    costs = list(_copper_plate_days(study))
    for secure in (False, True)[: 1 + (study.security != "none")]:
        for day, (first, *_) in enumerate(days_of(study)):
            if sum(costs) > cutoff + 1e-7 or math.inf in costs:
                return math.inf
            costs[day] = day_cost(study, day, tuple(plan[states_of(study)[first].period].tolist()), secure)
    return float(sum(costs))


@cache
def _copper_plate_days(study):
    fewest, most = (day_oracle.standing(study, row) for row in (np.zeros(len(study.upper)), _plenty(study)))
    days = [[states_of(study)[index] for index in day] for day in days_of(study)]
    return [day_oracle.day_cost(study, day, most, fewest=fewest) for day in days]


def operating_cost(study, plan):
    """Over all of `states_of`, weighted; inf if one fails."""
    if day_oracle.is_needed(study.case):
        return cost_by_days(study, plan)
    states = states_of(study)
    costs = [hourly_cost(study, index, tuple(plan[state.period].tolist())) for index, state in enumerate(states)]
    return math.inf if math.inf in costs else float(np.dot([state.weight for state in states], costs))


@cache
def hourly_cost(study, index, new):
    """Of generation and shedding in `states_of(study)[index]`, with a tuple of `new` circuits; inf if it fails."""
    return state_cost(study, states_of(study)[index], new)


def state_cost(study, state, new, relaxed=False):
    """`hourly_cost` for any `State`. If `relaxed`, a lower bound on that of any plan within `new`."""
    networks, priced = list(_networks(study, new)), study.shed_cost is not None
    together = networks if study.security == "n-1-preventive" else networks[:1]
    worst = 0.0
    for network in networks[len(together) :]:
        worst = max(worst, _solve(study, state, [network], relaxed))
        if worst >= (math.inf if priced else TOLERANCE_MW):
            return math.inf
    cost = _solve(study, state, together, relaxed, charged_mw=(worst, np.inf) if priced else (0, 0))
    if cost == math.inf and not priced and (needed := _solve(study, state, together, relaxed)) < TOLERANCE_MW:
        cost = _solve(study, state, together, relaxed, charged_mw=(0, needed + 1e-7))
    return cost + state.cost_per_hour


def copper_plate_cost(study):
    """With all buses as one. It is inf where they cannot balance. Units that could be built stand for free."""
    if day_oracle.is_needed(study.case):
        return sum(_copper_plate_days(study))
    links, total = study.case.links, 0.0
    for state in states_of(study):
        sheddable = 0 if study.shed_cost is None else np.maximum(state.load_mw, 0).sum()
        bounds = Bounds([*state.min_mw, 0, *links.min_mw], [*state.max_mw, sheddable, *links.max_mw])
        demand = state.load_mw.sum() + links.loss_mw.sum()
        balance = LinearConstraint([[*np.ones(len(state.bus)), 1, *-links.loss_fraction]], demand, demand)
        result = milp(
            [*state.cost_per_mwh, study.shed_cost or 0, *0 * links.min_mw], constraints=balance, bounds=bounds
        )
        total += state.weight * (result.fun + state.cost_per_hour) if result.status == 0 else math.inf
    return total


@cache
def states_of(study):
    """By year, then scenario, then snapshot."""
    case, snapshots, states = study.case, study.case.snapshots, []
    lone_hours = (study.hours or 8760) if study.objective == "total" and not snapshots else 1
    for period, (year, worth) in enumerate(zip(_years(study), _worths(study)[0], strict=True)):
        for scenario in case.scenarios or [None]:
            for at in range(len(snapshots)) if snapshots else [None]:
                own_year = snapshots.year[at] if snapshots and snapshots.year is not None else None
                if {own_year, scenario and scenario.year} <= {None, year}:
                    hours = (scenario.weight if scenario else lone_hours) * (snapshots.hours[at] if snapshots else 1)
                    factors = snapshots.factors[at] if snapshots else None
                    conditions = _conditions(study, scenario or case.buses, factors)
                    day = (period, scenario, (snapshots and snapshots.day and snapshots.day[at]) or at)
                    duration_h = snapshots.duration_h[at] if snapshots and snapshots.duration_h is not None else 1.0
                    states.append(State(period, worth * hours, *conditions, day, duration_h))
    return states


def _conditions(study, table, factors):
    """The rest of a `State`, from the figures by bus in `table` and a snapshot's factors."""
    buses, plants, column = study.case.buses, study.case.plants, "gen_max_mw" if study.redispatch else "gen_mw"

    def factor(profiles, at):
        return 1.0 if factors is None or profiles is None or profiles[at] < 0 else factors[profiles[at]]

    def share(name, unit, bus):
        whole = buses if getattr(table, name) is None else table
        own = getattr(plants, name)[unit]
        if not existing[unit]:
            return own
        return own and own * getattr(whole, name)[bus] / getattr(buses, name)[bus]

    load, generators, existing = [], [], day_oracle.units_of(plants).existing
    for bus in range(len(buses)):
        steady = 0 if buses.shunt_mw is None else buses.shunt_mw[bus]
        load.append(steady + (table.load_mw[bus] - steady) * factor(buses.profile, bus))
        units = np.flatnonzero(plants.bus == bus) if plants else []
        for unit in units:
            most = share(column, unit, bus) * factor(plants.profile, unit)
            generators.append((bus, min(share("gen_min_mw", unit, bus), most), most, plants.cost_per_mwh[unit], unit))
        if not existing[units].any():
            most, least = getattr(table, column)[bus], (buses if table.gen_min_mw is None else table).gen_min_mw[bus]
            generators.append((bus, min(least, most), most, 0.0, -1))
    bus, least, most, cost, entry = map(np.array, zip(*generators, strict=True))
    priced = study.objective == "total" and plants is not None
    return np.array(load), bus, least, most, cost * priced, plants.cost_per_hour @ existing if priced else 0.0, entry


def _by_snapshots(study):
    return study.objective == "total" or study.case.snapshots is not None


def _years(study):
    snapshots, years = study.case.snapshots, {scenario.year for scenario in study.case.scenarios}
    years |= set(snapshots.year.tolist()) if snapshots and snapshots.year is not None else set()
    return sorted(years - {None}) or [None]


@cache
def _worths(study):
    """What each period's operation counts for, and what the cost of a circuit that is built in it does."""
    years, rate = [year or 0 for year in _years(study)], study.discount_rate or 0

    def worth(first, end):
        return sum((1 + rate) ** (years[0] - year) for year in range(first, end))

    if study.objective != "total":
        return (np.array([worth(year, year + 1) for year in years]),) * 2
    ends, annuity = [*years[1:], years[-1] + 1], 1
    if study.lifetime:
        annuity = rate / (1 - (1 + rate) ** -study.lifetime) if rate else 1 / study.lifetime
    return np.array(list(map(worth, years, ends))), np.array([annuity * worth(year, ends[-1]) for year in years])


def by_investment(study, upper):
    """Every plan within `upper`, with its investment, cheapest first."""
    periods, corridors = study.shape
    slots = [(period, corridor) for corridor in range(corridors) if upper[corridor] > 0 for period in range(periods)]
    costs = day_oracle.unit_costs(study.case)
    assert not (np.isinf(upper) & (costs == 0)).any(), "free circuits without a limit cannot be enumerated"
    heap, ticket = [(0.0, 0, 0, np.zeros(study.shape, np.int64))], itertools.count(1)
    while heap:
        cost, _, first, plan = heapq.heappop(heap)
        yield Priced(cost, plan)
        for position, (period, corridor) in enumerate(slots[first:], first):
            if plan[-1, corridor] < upper[corridor]:
                larger = plan.copy()
                larger[period:, corridor] += 1
                dearer = cost + costs[corridor] * _worths(study)[1][period]
                heapq.heappush(heap, (dearer, next(ticket), position, larger))


def _cheapest(study, upper, best):
    for investment, plan in by_investment(study, upper):
        cutoff = best.cost if best else math.inf
        if investment + _least_charge(study) >= cutoff - 1e-9:
            break
        if (cost := plan_cost(study, plan, cutoff)) < cutoff:
            best = Priced(cost, plan)
    return best


def _investment(study, plan):
    return float(_worths(study)[1] @ np.diff(plan, axis=0, prepend=0) @ day_oracle.unit_costs(study.case))


def _charge(state, shed_mw):
    if state.shed_price is None:
        return 0.0 if shed_mw < TOLERANCE_MW else math.inf
    return state.shed_price * shed_mw if shed_mw < math.inf else math.inf


@cache
def _least_charge(study):
    """What operation costs even with everything built and no KVL."""
    if day_oracle.is_needed(study.case):
        return sum(_copper_plate_days(study))
    if _by_snapshots(study):
        costs = [_least_hourly_cost(study, index) for index in range(len(states_of(study)))]
        return math.inf if math.inf in costs else float(np.dot([state.weight for state in states_of(study)], costs))
    return sum(_charge(state, _worst(study, state, _plenty(study), relaxed=True)) for state in study.states)


@cache
def _least_hourly_cost(study, index):
    return state_cost(study, states_of(study)[index], _plenty(study), relaxed=True)


def _plenty(study):
    return tuple(np.minimum(study.upper, 100).astype(int).tolist())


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


def _solve(study, state, networks, relaxed, charged_mw=None):
    """Columns: generation, shedding and links, then each network's angles and the flows free of KVL.

    It gives the least shedding or, with bounds on the shedding that is `charged_mw`, the least cost. That adds a
    column for each generator and one for the charge.
    If `relaxed`, no flow obeys that law and any of the new circuits may be left unbuilt.
    """
    corridors, links = study.case.corridors, study.case.links
    buses, count = len(state.load_mw), len(corridors)
    shared, each = 2 * buses + len(links), buses + count
    units = shared + each * len(networks)
    width = units + (len(state.bus) + 1 if charged_mw else 0)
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
    cost = shedding = column[buses : 2 * buses].sum(axis=0)
    if charged_mw:
        least[units:], most[units:] = [*state.min_mw, charged_mw[0]], [*state.max_mw, charged_mw[1]]
        rows += [(column[units:-1][state.bus == bus].sum(axis=0) - column[bus], 0, 0) for bus in range(buses)]
        rows.append((column[-1] - shedding, 0, np.inf))
        cost = np.append(state.cost_per_mwh, study.shed_cost or 0) @ column[units:]
    matrix, low, high = map(np.array, zip(*rows, strict=True))
    result = milp(cost, constraints=LinearConstraint(matrix, low, high), bounds=Bounds(least, most))
    assert result.status in (0, 2), result.message
    return math.inf if result.status else result.fun if charged_mw else max(result.fun, 0.0)
