"""Studies of the total cost for the check's tests, and plans for them."""

from dataclasses import replace

import numpy as np

from tepdist.problem.case import NO_PROFILE, Plants, Snapshots
from tepdist.problem.study import Study
from tests.networks import make_case
from tests.tiny import economic_study


def varied(seed, **options):
    """Between them, seeds 0 to 11 combine every feature."""
    features = {"matpower": seed % 2 == 0, "years": seed % 3 == 0, "scenarios": seed % 5 < 2}
    return economic_study(seed, **features, **({"lifetime": 3} if seed % 4 == 1 else {}), **options)


def some_plans(study, seed):
    """One at random, and the fullest."""
    built = np.random.default_rng(seed).integers(0, study.upper + 1, study.shape)
    return np.sort(built, axis=0), np.tile(study.upper.astype(int), (study.shape[0], 1))


def priced(case, generators, load_factors, hours=1.0, year=None):
    """The case with generators of (bus, most MW, cost for a MWh), and a snapshot for each factor on its loads."""
    bus, most, cost = np.array(generators, float).T
    bus, none, count = bus.astype(np.int64) - 1, np.zeros(len(bus)), len(load_factors)
    plants = Plants(tuple(map(str, bus)), bus, most, most, none, cost, none, np.full(len(bus), NO_PROFILE))
    at_buses, factors = np.bincount(bus, most, len(case.buses)), np.array(load_factors, float)[:, None]
    buses = replace(case.buses, gen_mw=at_buses, gen_max_mw=at_buses, profile=np.zeros(len(case.buses), np.int64))
    names = tuple(f"h{at + 1}" for at in range(count))
    snapshots = Snapshots(names, np.full(count, hours, float), year and np.array(year), ("load",), factors)
    return replace(case, buses=buses, plants=plants, snapshots=snapshots)


def town(load_factors=(1.0,), local_mw=100, hours=1.0, year=None, **options):
    """A town of 100 MW generates at 50 a MWh, and imports at 10 over a circuit of 40 MW. Two more cost 1,000 each."""
    case = make_case([0, 100], [0, 0], [(1, 2, 1, 0.1, 40, 1000, 2)])
    case = priced(case, [(1, 500, 10), (2, local_mw, 50)], load_factors, hours, year)
    return Study(case, **({"objective": "total"} | options))


def ring(seed, buses=12, snapshots=6, **options):
    """A ring with chords, a doubled spur and a lone one to a generator. Its circuits are often full."""
    rng, inner = np.random.default_rng(seed), buses - 2
    pairs = [(bus + 1, (bus + 1) % inner + 1) for bus in range(inner)]
    pairs += [*(rng.choice(inner, 2, replace=False) + 1 for _ in range(inner // 2)), (1, buses - 1), (2, buses)]
    count = len(pairs)
    columns = np.append(rng.choice([1, 1, 2], count - 2), [2, 1]), rng.uniform(0.05, 0.4, count)
    rows = np.column_stack([pairs, *columns, rng.uniform(25, 70, count), np.ones((count, 2))])
    case = make_case(np.append(rng.uniform(10, 45, buses - 1), 0), np.zeros(buses), rows, emergency_mw=1.2 * rows[:, 4])
    sites = [*rng.choice(inner, 4, replace=False) + 1, buses]
    generators = np.column_stack([sites, rng.uniform(80, 200, 5), rng.uniform(5, 80, 5)])
    case = priced(case, generators, rng.uniform(0.4, 1.1, snapshots), hours=rng.uniform(1, 9, snapshots))
    return Study(case, **({"objective": "total", "shed_cost": 300.0} | options))
