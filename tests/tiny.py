"""Seeded random studies of 3 to 6 buses, small enough to enumerate, and a few fixed ones with a trap in them."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from tepdist.problem.case import NO_PROFILE, Links, Plants, Scenario, Snapshots
from tepdist.problem.entries import plan_of
from tepdist.problem.study import Study
from tests import oracle, tiny_assets
from tests.networks import make_case, paper_case

SEEDS = (*range(24), 30, 46)
"""Between them these have every kind of network; `tests/verify/test_tiny.py` holds that true."""

MODELS = ("dc", "disjunctive", "hybrid", "transport")
MATPOWER_FEATURES = ("shifts", "angle_limits", "unrated", "negative_reactance", "negative_load", "min_gen", "links")
FEATURES = (*MATPOWER_FEATURES, "routes", "scenarios", "years")
SNAPSHOT_FEATURES = ("costs", "snapshots")
ASSET_FEATURES = (*tiny_assets.CHOICES, *tiny_assets.OUTAGES, *tiny_assets.RULES)

TABLE_5 = [
    dict(zip(("1-5", "2-6", "3-5", "4-6"), row, strict=True))
    for row in [(0, 4, 1, 2), (0, 3, 1, 3), (0, 5, 1, 1), (1, 4, 0, 2), (1, 3, 0, 3)]
]
"""The paper's optimal plans for Garver's system: all hold for transport, three for hybrid and the first for DC."""


@cache
def tiny_study(seed, *, matpower=False, unlimited=None, **options):
    """The same arguments give the same object, so that the oracle's answers are kept.

    Each of FEATURES and SNAPSHOT_FEATURES is a keyword, and `matpower` turns on all MATPOWER_FEATURES. `unlimited`
    says whether some corridors have no `max_new`. Other keywords go to `Study`; the seed chooses `redispatch`,
    `greenfield`, `shed_cost` and `unlimited` where they are not given.
    """
    features = [name for name in _ADD if options.pop(name, matpower and name in MATPOWER_FEATURES)]
    rng = np.random.default_rng(seed)
    chosen = {
        "redispatch": bool(rng.random() < 0.5),
        "greenfield": bool(rng.random() < 0.12),
        "shed_cost": float(rng.choice([0.3, 1.0, 5.0])) if rng.random() < 0.25 else None,
        "discount_rate": 0.1 if "years" in features else None,
    }
    secure = options.get("security", "none") != "none"
    open_ended = rng.random() < 0.4
    # Outages need more circuits and years multiply the plans, so both get fewer corridors to choose from.
    candidates = 3 if "years" in features else 4 if secure else 5
    case = _network(rng, candidates, open_ended if unlimited is None else unlimited, secure)
    for name in features:
        case = _ADD[name](case, np.random.default_rng([seed, list(_ADD).index(name)]))
    return Study(case, **(chosen | options))


def economic_study(seed, **options):
    """A `tiny_study` of the total cost, with priced generators and 2 or 3 snapshots. It takes the same keywords.

    An hour's operation costs about as much as a circuit, and every corridor has a `max_new` unless `unlimited`.
    """
    rng = np.random.default_rng([seed, 100])
    chosen = {"objective": "total", "costs": True, "snapshots": True, "unlimited": False}
    chosen |= {"redispatch": bool(rng.random() < 0.8), "shed_cost": (None, 1.5, 4.0, 20.0)[rng.integers(4)]}
    if options.get("snapshots") is False and not options.get("scenarios") and not options.get("years"):
        chosen["hours"] = 2.0
    if options.get("lifetime"):
        chosen["discount_rate"] = 0.1
    return tiny_study(seed, **(chosen | options))


def asset_study(seed, features=None, **options):
    """A tiny study with some ASSET_FEATURES, which the seed chooses if they are None. It takes `tiny_study`'s keywords.

    The seed also chooses the `objective`, `shed_cost` and `snapshots`, and `security` where a feature is an outage.
    "not before" brings `years`. Rules are made against the optimum without them, which takes a brute force.
    """
    return _asset_study(seed, None if features is None else frozenset(features), **options)


def full_study(seed, **options):
    """An `asset_study` with every feature, and rules made without a brute force: for tests that solve nothing."""
    study = asset_study(seed, (*tiny_assets.CHOICES, *tiny_assets.OUTAGES), **options)
    kinds = [kind for kind in tiny_assets.RULES if kind != "not before" or len(study.years) > 1]
    return replace(study, case=tiny_assets.with_rules(study.case, kinds, None, np.random.default_rng(seed)))


@cache
def _asset_study(seed, features, **options):
    rng = np.random.default_rng([seed, 200])
    drawn = rng.random(len(ASSET_FEATURES)) < [0.4 if name in tiny_assets.CHOICES else 0.12 for name in ASSET_FEATURES]
    if features is None:
        features = {name for name, on in zip(ASSET_FEATURES, drawn, strict=True) if on} or {"storage"}
    assert features <= set(ASSET_FEATURES), features
    security = ("n-1", "n-1-preventive")[rng.integers(2)]
    chosen = {
        "objective": ("investment", "total")[rng.integers(2)],
        "shed_cost": (None, None, 1.5, 4.0, 20.0)[rng.integers(5)],
        "snapshots": bool(rng.random() < (0.9 if "storage" in features else 0.4)),
        "security": security if features & set(tiny_assets.OUTAGES) else "none",
        "years": "not before" in features,
    }
    options = chosen | {"costs": True, "unlimited": False, "greenfield": False} | options
    if options["objective"] == "total" and not any(map(options.get, ("snapshots", "scenarios", "years"))):
        options.setdefault("hours", 2.0)
    if options.get("lifetime"):
        options.setdefault("discount_rate", 0.1)
    limits = {name: options.pop(name) for name in ("forbid", "require") if name in options}
    base = tiny_study(seed, **options)
    case = base.case
    for at, (name, add) in enumerate((tiny_assets.CHOICES | tiny_assets.OUTAGES).items()):
        if name in features:
            case = add(case, np.random.default_rng([seed, 201, at]))
    case = tiny_assets.thinned(case, rng, 100 // (1 + (base.security != "none") + len(base.years) // 2))
    for _ in range(5):  # until the network as it stands is well short
        study = replace(base, case=case)
        free = oracle.copper_plate_cost(study)
        if oracle.cost_by_days(study, np.zeros(study.shape, np.int64), free + 20) >= free + 20:
            break
        case = tiny_assets.derated(case, 0.7)
    if kinds := [kind for kind in tiny_assets.RULES if kind in features]:
        best = oracle.best_plan(replace(base, case=case))
        case = tiny_assets.with_rules(case, kinds, best and best.plan, rng)
    return replace(base, case=case, **limits)


def _network(rng, candidates, unlimited, secure):
    buses = int(rng.integers(3, 7))
    order = rng.permutation(buses) + 1
    pairs = [(order[k], order[rng.integers(k)]) for k in range(1, buses)]
    pairs += [tuple(rng.choice(order, 2, replace=False)) for _ in range(rng.integers(2, 4))]
    count = len(pairs)
    buildable = rng.permutation(count) < candidates
    existing = np.where(buildable, rng.choice([0, 0, 1], count), rng.choice([1, 1, 2], count) + secure)
    capacity = rng.choice([30, 50, 80, 120], count)
    cost = rng.integers(10, 60, count) * (rng.random(count) > 0.08)
    max_new = np.where(buildable, rng.choice([1, 2, 2], count) + secure, 0).astype(float)
    if unlimited:  # a free circuit keeps its limit, or no cost would end the enumeration
        max_new[np.flatnonzero(buildable & (cost > 0))[:2]] = math.inf
    rows = np.column_stack([pairs, existing, rng.choice([0.05, 0.1, 0.2, 0.4, 0.7], count), capacity, cost, max_new])

    load = rng.choice([0, 30, 50, 70, 100], buses) * (0.7 if secure else 1.0)
    generators = rng.choice(buses, rng.integers(1, 3), replace=False)
    load[generators[0]] = 0
    load[np.delete(np.arange(buses), generators)[0]] += 20
    gen = np.zeros(buses)
    gen[generators] = rng.multinomial(round(load.sum()), rng.dirichlet(np.full(len(generators), 3)))
    emergency, outage = capacity * rng.choice([1, 1, 1.25], count), rng.random(count) > 0.15
    return make_case(load, gen, rows, gen_max_mw=1.5 * gen, emergency_mw=emergency, outage=outage)


def _some(rng, count, most=2):
    return rng.permutation(count) < rng.integers(1, most + 1)


def _with_corridors(case, **columns):
    return replace(case, corridors=replace(case.corridors, **columns))


def _shifts(case, rng):
    count = len(case.corridors)
    return _with_corridors(case, shift_deg=_some(rng, count) * rng.choice([-6.0, -2.0, 3.0, 8.0], count))


def _angle_limits(case, rng):
    count = len(case.corridors)
    least, most = (np.where(_some(rng, count, 3), rng.choice([4.0, 9.0, 15.0], count), np.inf) for _ in range(2))
    return _with_corridors(case, angle_min_deg=-least, angle_max_deg=most)


def _unrated(case, rng):
    lifted = np.where(_some(rng, len(case.corridors)), np.inf, 0)
    old = case.corridors
    return _with_corridors(case, capacity_mw=old.capacity_mw + lifted, emergency_mw=old.emergency_mw + lifted)


def _negative_reactance(case, rng):
    # No sum of the other reactances cancels this one.
    reactance = np.where(_some(rng, len(case.corridors), 1), -0.0317, case.corridors.reactance_pu)
    return _with_corridors(case, reactance_pu=reactance)


def _negative_load(case, rng):
    load = case.buses.load_mw.copy()
    load[rng.choice(np.delete(np.arange(len(load)), load.argmax()))] = -rng.choice([10, 25])
    return replace(case, buses=replace(case.buses, load_mw=load))


def _min_gen(case, rng):
    least = np.floor(case.buses.gen_mw * rng.choice([0.2, 0.4, 0.7], len(case.buses)))
    return replace(case, buses=replace(case.buses, gen_min_mw=least))


def _links(case, rng):
    start, end = rng.choice(len(case.buses), (2, 1), replace=False)
    least, loss, fraction = np.array([[-30, 0, 0], [0, 1, 0.05], [10, 0.5, 0.02]])[rng.integers(3), :, None]
    spare = 5 * (case.buses.gen_mw > 0)  # for the losses
    buses = replace(case.buses, gen_mw=case.buses.gen_mw + spare, gen_max_mw=case.buses.gen_max_mw + spare)
    return replace(case, buses=buses, links=Links(start, end, least, np.array([30.0]), loss, fraction))


def _routes(case, rng):
    shared = np.isin(np.arange(len(case.corridors)), rng.choice(np.flatnonzero(case.corridors.max_new), 2, False))
    limit = np.where(shared, float(rng.integers(1, 4)), np.inf)
    return _with_corridors(case, route=tuple("valley" if member else "" for member in shared), route_max_new=limit)


def _scenarios(case, rng):
    buses = case.buses
    moved = rng.permutation(buses.load_mw) * 0.8
    peak = Scenario("peak", buses.load_mw, buses.gen_mw, buses.gen_max_mw, weight=0.25)
    return replace(case, scenarios=(peak, Scenario("moved", moved, buses.gen_mw, buses.gen_max_mw, weight=2.0)))


def _years(case, rng):
    buses, growth = case.buses, rng.choice([0.5, 0.7])
    late = case.scenarios or (Scenario("late", buses.load_mw, buses.gen_mw, buses.gen_max_mw),)
    early = Scenario("early", buses.load_mw * growth, buses.gen_mw * growth, buses.gen_max_mw * growth, year=2030)
    return replace(case, scenarios=(*(replace(scenario, year=2035) for scenario in late), early))


def _costs(case, rng):
    """Each generating bus gets a curve of 1 to 3 steps, and another bus a dear generator."""
    buses, own = case.buses, np.flatnonzero(case.buses.gen_max_mw)
    steps = rng.integers(1, 4, len(own))
    bus, share = np.repeat(own, steps), np.repeat(1 / steps, steps)
    cost = np.concatenate([np.sort(rng.choice([-0.05, 0, 0.1, 0.2, 0.35, 0.5], count)) for count in steps])
    peaker = np.arange(len(buses)) == rng.choice(np.flatnonzero(buses.gen_max_mw == 0))
    size_mw = float(rng.choice([20, 40, 80]))
    level, most = (np.append(share * figure[bus], size_mw) for figure in (buses.gen_mw, buses.gen_max_mw))
    least, bus = np.append(share * buses.gen_min_mw[bus], 0), np.append(bus, peaker.argmax())
    fixed = np.append(0.05 * most[:-1] * (cost < 0), rng.choice([0, 3]))  # so that no hour costs less than nothing
    cost, unprofiled = np.append(cost, rng.choice([0.7, 1.2, 2.0])), np.full(len(bus), NO_PROFILE)
    plants = Plants(tuple(f"unit {at + 1}" for at in bus), bus, level, most, least, cost, fixed, unprofiled)

    def with_peaker(table):
        return replace(table, gen_mw=table.gen_mw + size_mw * peaker, gen_max_mw=table.gen_max_mw + size_mw * peaker)

    return replace(case, buses=with_peaker(buses), scenarios=tuple(map(with_peaker, case.scenarios)), plants=plants)


def _snapshots(case, rng):
    """Loads follow two profiles, and some generators a third. One snapshot may last no time."""
    count, buses, plants = int(rng.integers(2, 4)), case.buses, case.plants
    factors = np.column_stack([rng.choice([0.5, 0.8, 1.0], (count, 2)), rng.choice([0, 0.5, 1.0, 1.2], count)])
    hours, year = np.append(rng.choice([0, 0.5, 1.0]), rng.choice([0.5, 1.0, 2.0], count - 1)), None
    if any(scenario.year for scenario in case.scenarios) and rng.random() < 0.5:
        year = np.append([2035, 2030], rng.choice([2030, 2035], count - 2))
    snapshots = Snapshots(
        tuple(f"hour {at + 1}" for at in range(count)), hours, year, ("town", "mill", "wind"), factors
    )
    shunt_mw = 0.1 * buses.load_mw * (rng.random(len(buses)) < 0.2)
    buses = replace(buses, profile=rng.choice([NO_PROFILE, 0, 0, 1], len(buses)), shunt_mw=shunt_mw)
    if plants is not None:
        plants = replace(plants, profile=np.where(_some(rng, len(plants), 1), 2, NO_PROFILE))
    return replace(case, buses=buses, plants=plants, snapshots=snapshots)


_ADD = {
    "shifts": _shifts,
    "angle_limits": _angle_limits,
    "unrated": _unrated,
    "negative_reactance": _negative_reactance,
    "negative_load": _negative_load,
    "min_gen": _min_gen,
    "links": _links,
    "routes": _routes,
    "scenarios": _scenarios,
    "years": _years,
    "costs": _costs,
    "snapshots": _snapshots,
}


def preventive_is_dearer(security, model="dc"):
    """Either generator can serve the load over its own circuit: `n-1` costs 0, and `n-1-preventive` 10."""
    corridors = [(1, 3, 1, 0.1, 100, 10, 2), (2, 3, 1, 0.1, 100, 15, 2)]
    return Study(make_case([0, 0, 100], [100, 100, 0], corridors), model, security=security)


def outage_removes_short_path(security="n-1", model="dc"):
    """Costs 7, for a circuit on 3-2, in every model.

    Intact, the stiff circuit 1-2 keeps the angle across the dear candidate beside it under 0.01 rad. Without it the
    angle is 0.75 rad, so an M taken from the intact network would force that candidate, at 100, to be built.
    """
    corridors = [
        (1, 2, 1, 0.01, 100, 500, 0),
        (1, 3, 1, 0.5, 100, 500, 0),
        (3, 2, 1, 0.5, 50, 7, 1),
        (1, 2, 0, 0.1, 100, 100, 1),
    ]
    return Study(make_case([0, 100, 0], [100, 0, 0], corridors), model, security=security)


def adding_overloads(model="dc"):
    """The network holds as it stands, and under the voltage law fails with the stiff, weak candidate built."""
    corridors = [(1, 2, 1, 0.4, 100, 30, 1), (1, 3, 1, 0.1, 20, 30, 0), (3, 2, 0, 0.1, 100, 0, 1)]
    return Study(make_case([0, 100, 0], [100, 0, 0], corridors), model)


def garver_through_the_years():
    """Garver's system at 70 %, 100 % and 130 % of its load and generation, in years 0, 5 and 10."""
    case = paper_case("garver6")
    columns = case.buses.load_mw, case.buses.gen_mw, case.buses.gen_max_mw
    growth = {0: 0.7, 5: 1.0, 10: 1.3}
    scenarios = (Scenario(f"year {year}", *(share * c for c in columns), year=year) for year, share in growth.items())
    return replace(case, scenarios=tuple(scenarios))


def garver_plan(study, circuits):
    """The plan that builds, from the start, the circuits of a mapping such as `{"2-6": 4}`."""
    return plan_of(study, ((study.case.between(*ends.split("-"))[0], count, None) for ends, count in circuits.items()))
