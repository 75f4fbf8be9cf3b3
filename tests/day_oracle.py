"""The oracle's part for units, storage, upgrades, rules and listed outages: one LP for each day, from the case alone.

It uses none of `Study.assets`, `fleet`, `rules` or `timeline`. Tests reach it through `tests/oracle.py`.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from tepdist.problem.case import Asset, Units

TOLERANCE_MW = 1e-3
FORBIDDING_PRICE = 1e4
"""On shedding within the tolerance, so that it is a last resort. It is no part of the cost."""


class Standing(NamedTuple):
    old: list  # circuits of each corridor
    new: list
    plants: list  # units of each entry of `Case.plants`, then a 1 for generation that is known only by bus
    links: list
    storage: list


def is_needed(case):
    corridors = case.corridors
    return bool(
        (case.plants and case.plants.units)
        or case.links.units
        or len(case.storage)
        or case.rules
        or case.outage_sets
        or corridors.replaces is not None
        or corridors.reverse_mw is not None
    )


def units_of(table):
    return table.units if table and table.units else Units.single(len(table or ()))


def steps_of(case):
    """The entries of each generator."""
    steps = {}
    for at in range(len(case.plants or ())):
        steps.setdefault((case.plants.name[at], case.plants.bus[at]), []).append(at)
    return list(steps.values())


@cache
def catalogue(case):
    """The cost and `max_new` of each asset, in the order of a plan's columns."""
    corridors = case.corridors
    found = {Asset("circuit", k): (corridors.cost[k], corridors.max_new[k]) for k in range(len(corridors))}
    for kind, table, positions in (
        ("generator", case.plants, [steps[0] for steps in steps_of(case)]),
        ("link", case.links, range(len(case.links))),
        ("storage", case.storage, range(len(case.storage))),
    ):
        units = units_of(table)
        found |= {Asset(kind, at): (units.build_cost[at], units.max_new[at]) for at in positions if units.max_new[at]}
    return found


def unit_costs(case):
    return np.array([cost for cost, _ in catalogue(case).values()], float)


def standing(study, row):
    case, corridors = study.case, study.case.corridors
    added = dict(zip(catalogue(case), map(int, row), strict=True))
    old = [0 if study.greenfield else int(count) for count in corridors.existing]
    for k in range(len(corridors)):
        if row[k] and corridors.replaces is not None and corridors.replaces[k] >= 0:
            old[corridors.replaces[k]] = 0
    plants = [*units_of(case.plants).existing.tolist(), 1]
    for steps in steps_of(case):
        for at in steps:
            plants[at] += added.get(("generator", steps[0]), 0)
    links, storage = (
        [count + added.get((kind, at), 0) for at, count in enumerate(units_of(table).existing.tolist())]
        for kind, table in (("link", case.links), ("storage", case.storage))
    )
    return Standing(old, list(map(int, row[: len(corridors)])), plants, links, storage)


def broken_rules(case, years, plan):
    """The rules that a plan breaks in some period."""
    costs, before, broken = catalogue(case), np.zeros_like(plan[0]), set()
    for year, row in zip(years, plan, strict=True):
        built = {asset for asset, count in zip(costs, row, strict=True) if count}
        spent = {asset: costs[asset][0] * count for asset, count in zip(costs, row - before, strict=True)}
        broken |= {rule for rule in case.rules if not _keeps(rule, year, built, spent)}
        before = row
    return broken


def _keeps(rule, year, built, spent):
    named = set(rule.assets)
    match rule.kind:
        case "at most one":
            return len(named & built) <= 1
        case "all or none":
            return named <= built or not named & built
        case "only with":
            return set(rule.needs) <= built or not named & built
        case "not before":
            return year is None or year >= rule.year or not named & built
        case "budget":
            total = sum(spent.get(asset, 0) for asset in named or spent)
            return rule.year not in (None, year) or total <= rule.amount + 1e-9
    raise AssertionError(rule.kind)


def _less(counts, *positions):
    return [count - (at in positions) for at, count in enumerate(counts)]


def outages(study, intact):
    """What stands after each outage, and whether generation, links, storage and shedding may respond to it."""
    if study.security == "none":
        return
    case, corrective = study.case, study.security == "n-1"
    for k in np.flatnonzero(case.corridors.outage):
        if intact.old[k]:
            yield intact._replace(old=_less(intact.old, k)), corrective
        if intact.new[k] and (study.model == "hybrid" or not intact.old[k]):
            yield intact._replace(new=_less(intact.new, k)), corrective
    for listed in case.outage_sets:
        old, new = list(intact.old), list(intact.new)
        for k in listed.corridors:
            if old[k]:
                old[k] -= 1
            elif new[k]:
                new[k] -= 1
        yield intact._replace(old=old, new=new), corrective
    for steps in steps_of(case):
        if units_of(case.plants).outage[steps[0]] and intact.plants[steps[0]]:
            yield intact._replace(plants=_less(intact.plants, *steps)), True
    for link in np.flatnonzero(units_of(case.links).outage):
        if intact.links[link]:
            yield intact._replace(links=_less(intact.links, link)), True


class _Program:
    """An expression is a list of (column, factor)."""

    def __init__(self):
        self.columns, self.entries, self.limits = [], [], []

    def column(self, least, most, cost=0.0):
        self.columns.append((least, most, cost))
        return len(self.columns) - 1

    def row(self, terms, least, most):
        self.entries += [(len(self.limits), column, factor) for column, factor in terms]
        self.limits.append((least, most))

    def solve(self):
        """The least cost, and each column's value; inf and None if there is none."""
        least, most, cost = np.array(self.columns, float).T
        row, column, factor = zip(*self.entries, strict=True)
        matrix = coo_array((factor, (row, column)), (len(self.limits), len(cost)), float)
        result = milp(cost, constraints=LinearConstraint(matrix, *np.array(self.limits).T), bounds=Bounds(least, most))
        assert result.status in (0, 2), result.message
        return (math.inf, None) if result.status else (result.fun, result.x)


def day_cost(study, day, stands, secure=True, fewest=None):
    """Of a list of the oracle's states, weighted; inf if it fails. Unless `secure`, outages are left out.

    With `fewest`, all buses are one, and each generator and link acts as any number of units from there to `stands`.
    """
    storage, program, charged, fixed = study.case.storage, _Program(), [], 0.0
    held = [[program.column(0, size) for size in storage.energy_mwh * stands.storage] for _ in day]
    starts = zip(held[-1], storage.start_mwh * stands.storage, strict=True)
    opening = [last if math.isnan(start) else program.column(start, start) for last, start in starts]
    for state, before, after in zip(day, [opening, *held], held, strict=False):
        if study.shed_cost is None:
            charged.append(program.column(0, TOLERANCE_MW, FORBIDDING_PRICE))
        else:
            charged.append(program.column(0, math.inf, state.weight * study.shed_cost))
        net, demand = _dispatch(program, study, state, stands, fewest or stands, before, after, charged[-1])
        if fewest:
            program.row([term for terms in net for term in terms], sum(demand), sum(demand))
        else:
            _network(program, study, stands, False, net, demand)
        for left, responds in outages(study, stands) if secure and not fewest else ():
            run = _dispatch(program, study, state, left, left, before, None, charged[-1]) if responds else (net, demand)
            _network(program, study, left, True, *run)
        if study.objective == "total" and (plants := study.case.plants):
            hourly = [plants.cost_per_hour * one.plants[:-1] for one in (stands, fewest or stands)]
            fixed += state.weight * np.minimum(*hourly).sum()
    cost, values = program.solve()
    if study.shed_cost is None and values is not None:
        cost -= FORBIDDING_PRICE * values[charged].sum()
    return cost + fixed


def _dispatch(program, study, state, stands, fewest, before, after, charged):
    """What is fed in at each bus, and what must be. `after` is None for the response to an outage, which is free."""
    links, storage, weight = study.case.links, study.case.storage, 0 if after is None else state.weight
    shed = [program.column(0, max(load, 0)) for load in state.load_mw]
    program.row([(charged, 1), *((column, -1) for column in shed)], 0, math.inf)
    net, demand = [[(column, 1)] for column in shed], state.load_mw.tolist()
    for bus, entry, *limits, cost in zip(
        state.bus, state.entry, state.min_mw, state.max_mw, state.cost_per_mwh, strict=True
    ):
        ends = [limit * one.plants[entry] for limit in limits for one in (stands, fewest)]
        net[bus].append((program.column(min(ends), max(ends), weight * cost), 1))
    for at in range(len(links)):
        count, flow = program.column(fewest.links[at], stands.links[at]), program.column(-math.inf, math.inf)
        program.row([(flow, 1), (count, -links.min_mw[at])], 0, math.inf)
        program.row([(flow, 1), (count, -links.max_mw[at])], -math.inf, 0)
        net[links.from_bus[at]].append((flow, -1))
        net[links.to_bus[at]] += [(flow, 1 - links.loss_fraction[at]), (count, -links.loss_mw[at])]
    for at, count in enumerate(stands.storage):
        price = weight * storage.cost_per_mwh[at] * (study.objective == "total")
        charge, discharge = (program.column(0, count * storage.power_mw[at], cost) for cost in (0, price))
        net[storage.bus[at]] += [(charge, -1), (discharge, 1)]
        one_way, hours = math.sqrt(storage.efficiency[at]), state.duration_h
        level = [(before[at], 1), (charge, hours * one_way), (discharge, -hours / one_way)]
        if after is None:
            program.row(level, 0, count * storage.energy_mwh[at])
        else:
            program.row([*level, (after[at], -1)], 0, 0)
    return net, demand


def _network(program, study, stands, emergency, net, demand):
    corridors, net, demand = study.case.corridors, [list(terms) for terms in net], list(demand)
    forward = corridors.emergency_mw if emergency else corridors.capacity_mw
    reverse = corridors.reverse_emergency_mw if emergency else corridors.reverse_mw
    degrees = [program.column(-math.inf, math.inf) for _ in net]
    for k, (old, new) in enumerate(zip(stands.old, stands.new, strict=True)):
        i, j, per_degree = corridors.from_bus[k], corridors.to_bus[k], math.pi / 1.8 / corridors.reactance_pu[k]
        offset = per_degree * corridors.shift_deg[k]
        low, high = sorted([per_degree * corridors.angle_min_deg[k], per_degree * corridors.angle_max_deg[k]])
        low, high = max(low - offset, -(forward if reverse is None else reverse)[k]), min(high - offset, forward[k])
        ohmic = {"transport": 0, "hybrid": old}.get(study.model, old + new)
        for count, obeys_kvl in ((ohmic, True), (old + new - ohmic, False)):
            if count:
                each = program.column(low, math.inf)
                program.row([(each, 1)], -math.inf, high)  # a row, since `high` may lie below `low`
                net[i].append((each, -count))
                net[j].append((each, count))
                if obeys_kvl:
                    program.row([(degrees[i], per_degree), (degrees[j], -per_degree), (each, -1)], offset, offset)
    for terms, mw in zip(net, demand, strict=True):
        program.row(terms, mw, mw)
