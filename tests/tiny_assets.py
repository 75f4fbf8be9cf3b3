"""The features that `tiny.asset_study` adds to a case. Each is aimed at the largest loads, where it may well pay."""

import math
from dataclasses import replace

import numpy as np

from tepdist.problem.case import NO_CORRIDOR, NO_PROFILE, Links, OutageSet, Plants, Rule, Storage, Units
from tests.day_oracle import catalogue, steps_of, units_of


def _needy(case):
    """Buses, by what they must import."""
    return np.argsort(case.buses.gen_max_mw - case.buses.load_mw, kind="stable")


def _units(*rows):
    existing, max_new, cost = np.array(rows).T
    return Units(existing.astype(np.int64), max_new.astype(np.int64), cost.astype(float), np.zeros(len(rows), bool))


def _joined(one, other):
    if isinstance(one, Plants | Links | Units):
        return type(one)(*map(_joined, vars(one).values(), vars(other).values()))
    return one + other if isinstance(one, tuple) else np.concatenate([one, other])


def _with_corridors(case, **columns):
    return replace(case, corridors=replace(case.corridors, **columns))


def _units_of_a_generator(case, rng):
    """One generator is two or three alike units, and may get another."""
    plants, steps = case.plants, steps_of(case)
    own = np.isin(np.arange(len(plants)), steps[rng.integers(len(steps))])
    count = np.where(own, rng.choice([2, 2, 3]), 1)
    more = own * (rng.random() < 0.6 and plants.cost_per_mwh[own].min() >= 0)
    figures = {name: getattr(plants, name) / count for name in ("gen_mw", "gen_max_mw", "gen_min_mw", "cost_per_hour")}
    units = Units(count, more.astype(np.int64), more * float(rng.integers(1, 8)), np.zeros(len(plants), bool))
    return replace(case, plants=replace(plants, **figures, units=units))


def _generators(case, rng):
    """Two sites. The first has a curve of two steps, and may have a least output; the second may follow the wind."""
    bus, size_mw = _needy(case)[[0, 0, 1]], rng.choice([10.0, 20.0, 30.0]) * np.array([1, 1, 2])
    least, cost = np.array([rng.choice([0.0, 5.0]), 0, 0]), np.array([0.1, 0.4, rng.choice([0, 0.2, 0.6])])
    profile = np.array([NO_PROFILE, NO_PROFILE, rng.choice([NO_PROFILE, 2]) if case.snapshots else NO_PROFILE])
    first, second = (0, rng.integers(1, 3), rng.integers(8, 35)), (0, 1, rng.integers(5, 30))
    fixed, units = np.array([rng.choice([0.0, 2.0]), 0, 0]), _units(first, first, second)
    added = Plants(("gas", "gas", "farm"), bus, size_mw, 1.25 * size_mw, least, cost, fixed, profile, units)
    return replace(case, plants=_joined(replace(case.plants, units=units_of(case.plants)), added))


def _new_links(case, rng):
    start, end = _needy(case)[[-1, 0]]
    least, loss, fraction = np.array([[-30, 0, 0], [0, 1, 0.05], [5, 0.5, 0.02]])[rng.integers(3), :, None]
    units = _units((rng.random() < 0.25, rng.integers(1, 3), rng.integers(5, 30)))
    added = Links(np.array([start]), np.array([end]), least, np.array([30.0]), loss, fraction, ("cable",), units)
    links = replace(case.links, name=("",) * len(case.links), units=units_of(case.links))
    return replace(case, links=_joined(links, added))


def _storage(case, rng):
    """A candidate, and at times a store that stands. Snapshots get days, which are mixed up in their table."""
    count = 1 + (rng.random() < 0.3)
    power_mw = np.array([rng.choice([20.0, 40.0]), 10.0])
    energy_mwh, efficiency = power_mw * rng.choice([0.5, 1, 2, 4], 2), rng.choice([0.64, 0.9, 1.0], 2)
    start_mwh = energy_mwh * rng.choice([np.nan, np.nan, np.nan, 0, 0.5, 1] if case.snapshots else [np.nan, 0.5, 1], 2)
    columns = ("battery", "lake"), _needy(case), power_mw, energy_mwh, efficiency, start_mwh, rng.choice([0, 0.05], 2)
    units = _units(*[(0, rng.integers(1, 3), rng.integers(1, 12)), (rng.integers(1, 3), 0, 0)][:count])
    case = replace(case, storage=Storage(*(column[:count] for column in columns), units))
    if not case.snapshots:
        return case
    day = [("mon", "mon"), ("mon", "", "mon"), ("mon",) * 3, ("mon", "tue", "mon"), ("mon", "tue", "mon", "tue")]
    day, year = day[rng.integers(len(day))], None
    load = np.array([[0.3, 0.6, 1, 0.8], [1, 0.6, 0.3, 0.4]])[int(rng.random() < 0.3)]
    load = load[[0, 2]] if len(day) == 2 else load[: len(day)]
    if case.snapshots.year is not None:  # one name for a day of each year
        day, load, year = ("mon",) * 4, np.array([0.3, 1, 1, 0.4]), np.array([2035, 2030, 2035, 2030])
    factors = np.column_stack([load, load, rng.choice([0, 0.5, 1.0], len(day))])
    duration_h = rng.choice([0.5, 1.0, 2.0], len(day)) if rng.random() < 0.6 else None
    hours = rng.choice([0.5, 1.0]) * (np.ones(len(day)) if duration_h is None else duration_h)
    hours[0] *= rng.choice([1, 1, 1, 0, 2])
    names = tuple(f"hour {at + 1}" for at in range(len(day)))
    snapshots = replace(case.snapshots, name=names, hours=hours, year=year, factors=factors)
    buses = replace(case.buses, profile=np.where(np.arange(len(case.buses)) == _needy(case)[0], 0, case.buses.profile))
    return replace(case, buses=buses, snapshots=replace(snapshots, day=day, duration_h=duration_h))


def _weakest(case):
    """Corridors by their loading, those with existing circuits first."""
    corridors, buses = case.corridors, case.buses
    incidence = np.eye(len(buses))[corridors.from_bus] - np.eye(len(buses))[corridors.to_bus]
    each = incidence / abs(corridors.reactance_pu[:, None])
    angles = np.linalg.pinv(incidence.T * (corridors.existing + 0.2) @ each)
    flow = each @ angles @ (buses.gen_mw * buses.load_mw.sum() / buses.gen_mw.sum() - buses.load_mw)
    order = np.argsort(-np.round(abs(flow) / corridors.capacity_mw, 6), kind="stable")
    return [*order[corridors.existing[order] > 0], *order]


def _upgrades(case, rng):
    """A stronger kind of circuit in place of the most loaded one, now and then to another bus."""
    corridors, old = case.corridors, _weakest(case)[0]
    columns = {
        name: (*column, column[old]) if isinstance(column, tuple) else np.append(column, column[old])
        for name, column in vars(corridors).items()
        if column is not None
    }
    strength = max(corridors.existing[old], 1) * rng.choice([1.5, 2.5])
    for name in ("capacity_mw", "emergency_mw"):
        columns[name][-1] *= strength
    columns["reactance_pu"][-1] = rng.choice([0.1, 0.2, abs(corridors.reactance_pu[old])])
    columns["existing"][-1], columns["cost"][-1], columns["max_new"][-1] = 0, rng.integers(3, 20), rng.integers(1, 3)
    if rng.random() < 0.15:
        columns["to_bus"][-1] = next(bus for bus in _needy(case) if bus != corridors.from_bus[old])
    names, replaces = ("",) * len(corridors) + ("uprating",), np.append(np.full(len(corridors), NO_CORRIDOR), old)
    return _with_corridors(case, **columns, name=names, replaces=replaces)


def _reverse_ratings(case, rng):
    corridors = case.corridors
    reverse_mw = corridors.capacity_mw * rng.choice([0.4, 0.6, 1.5, 2], len(corridors))
    emergency_mw = reverse_mw * rng.choice([1, 1.3], len(corridors))
    return _with_corridors(case, reverse_mw=reverse_mw, reverse_emergency_mw=emergency_mw)


def _generator_outages(case, rng):
    """Of candidates, of generators with several units, and of one other."""
    units, steps = units_of(case.plants), steps_of(case)
    outage = units.existing != 1
    outage[steps[rng.integers(len(steps))]] = True
    return replace(case, plants=replace(case.plants, units=replace(units, outage=outage)))


def _link_outages(case, rng):
    if not len(case.links):
        links = _new_links(case, rng).links
        case = replace(case, links=replace(links, max_mw=2 * links.max_mw, units=_units((rng.integers(1, 3), 0, 0))))
    units = replace(units_of(case.links), outage=np.ones(len(case.links), bool))
    return replace(case, links=replace(case.links, units=units))


def _outage_sets(case, rng):
    """Two circuits of the most loaded corridor, or one of it and one of a candidate."""
    first = int(_weakest(case)[0])
    second = first if rng.random() < 0.4 else int(rng.choice(np.flatnonzero(case.corridors.max_new)))
    return replace(case, outage_sets=(OutageSet("tower", (first, second)),))


def thinned(case, rng, most_plans):
    """With fewer choices, so that one period has about `most_plans` at most. What is no longer a choice may stand."""

    def plans():
        return math.prod(most + 1 for _, most in catalogue(case).values() if math.isfinite(most))

    lines = np.flatnonzero(case.corridors.max_new)
    lines = rng.permutation([k for k in lines if not (case.corridors.name and case.corridors.name[k])])
    for k in lines[2:]:
        if plans() > most_plans:
            existing, max_new = case.corridors.existing.copy(), case.corridors.max_new.copy()
            existing[k], max_new[k] = max(existing[k], min(max_new[k], 2)), 0
            case = _with_corridors(case, existing=existing, max_new=max_new)
    for name in rng.permutation(["plants", "links", "storage"]):
        if plans() > most_plans and (table := getattr(case, name)) and table.units:
            units = replace(table.units, max_new=table.units.max_new.clip(max=1))
            case = replace(case, **{name: replace(table, units=units)})
    if plans() > most_plans:
        spare = np.where(np.isfinite(case.corridors.max_new), case.corridors.max_new - 1, 0).clip(0, 1).astype(np.int64)
        spare[[k for k in range(len(spare)) if k not in lines]] = 0
        case = _with_corridors(
            case, existing=case.corridors.existing + spare, max_new=case.corridors.max_new.clip(max=1)
        )
    return case


def derated(case, factor):
    ratings = {name: column for name, column in vars(case.corridors).items() if name.endswith("_mw")}
    return _with_corridors(case, **{name: factor * column for name, column in ratings.items() if column is not None})


def with_rules(case, kinds, plan, rng):
    """A rule of each kind, made so that `plan`, which is optimal without rules or None, tends to break it."""
    costs, rules = catalogue(case), []
    assets = [asset for asset, (_, most) in costs.items() if most]
    counts = dict(zip(costs, np.zeros(len(costs)) if plan is None else plan[-1], strict=True))
    for kind in kinds:
        order = sorted((assets[at] for at in rng.permutation(len(assets))), key=lambda asset: not counts[asset])
        spent = sum(costs[asset][0] * count for asset, count in counts.items())
        fields = {
            "at most one": {"assets": tuple(order[: rng.integers(2, 4)])},
            "all or none": {"assets": tuple(dict.fromkeys([order[0], *order[-rng.integers(1, 3) :]]))},
            "only with": {"assets": (order[0],), "needs": tuple(order[1:][-rng.integers(1, 3) :])},
            "not before": {"assets": tuple(order[: rng.integers(1, 3)]), "year": 2035},
            "budget": {"amount": float(round(0.8 * spent))},
        }[kind]
        if kind == "budget" and rng.random() < 0.4:
            fields = {"assets": tuple(order[:2]), "amount": float(costs[order[0]][0])}
        if kind == "budget" and any(scenario.year for scenario in case.scenarios):
            fields["year"] = (None, 2030, 2035)[rng.integers(3)]
        rules.append(Rule(f"rule {len(rules) + 1}", kind, **fields))
    return replace(case, rules=tuple(rules))


CHOICES = {
    "units": _units_of_a_generator,
    "generators": _generators,
    "new_links": _new_links,
    "storage": _storage,
    "upgrades": _upgrades,
    "reverse_ratings": _reverse_ratings,
}
OUTAGES = {"generator_outages": _generator_outages, "link_outages": _link_outages, "outage_sets": _outage_sets}
RULES = ("at most one", "all or none", "only with", "not before", "budget")
