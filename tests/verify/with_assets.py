"""Studies with generators, DC links and storage to build, small enough to work by hand, and plans for seeded ones."""

from dataclasses import replace

import numpy as np

from tepdist.problem.case import Storage, Units
from tests import tiny_assets
from tests.tiny import asset_study
from tests.verify.economic import town


def units(existing, max_new=0, build_cost=0.0, outage=False):
    existing, max_new, build_cost, outage = np.broadcast_arrays(np.atleast_1d(existing), max_new, build_cost, outage)
    return Units(existing.astype(np.int64), max_new.astype(np.int64), build_cost.astype(float), outage.astype(bool))


def amended(study, **tables):
    """Each keyword is a field of the case: its new value, or a dict of a table's new columns."""
    case = study.case
    changed = {name: replace(getattr(case, name), **new) if type(new) is dict else new for name, new in tables.items()}
    return replace(study, case=replace(case, **changed))


def with_storage(study, buses, power_mw, energy_mwh, efficiency=1.0, start_mwh=np.nan, cost=0.0, days=None, **counts):
    """At buses counted from 1. Unless `days` are given, the snapshots are one day."""
    bus = np.array(buses, np.int64) - 1
    figures = (np.full(len(bus), one, float) for one in (power_mw, energy_mwh, efficiency, start_mwh, cost))
    names = tuple(f"battery {one}" for one in buses)
    storage = Storage(names, bus, *figures, units(**({"existing": np.ones(len(bus))} | counts)))
    return amended(study, storage=storage, snapshots={"day": tuple(days or ["mon"] * len(study.case.snapshots))})


def battery_town(load_factors=(0.1, 0.6), energy_mwh=100, efficiency=1.0, start_mwh=np.nan, days=None, **options):
    """The `town`, where one battery of 30 MW may be built for 200."""
    study = town(load_factors, **options)
    return with_storage(
        study, [2], 30, energy_mwh, efficiency, start_mwh, 0, days, existing=0, max_new=1, build_cost=200
    )


def mixed(seed, **options):
    """A tiny study with about half of all that a case may have beside circuits, and no rules."""
    rng = np.random.default_rng(seed)
    names = [*tiny_assets.CHOICES, *tiny_assets.OUTAGES]
    features = [name for name in names if rng.random() < (0.7 if name == "storage" else 0.5)]
    return asset_study(seed, features, matpower=bool(rng.random() < 0.4), **options)


def well_built(study, seed):
    """A plan at random, in which most assets have all their units."""
    rng = np.random.default_rng(seed)
    plan = np.sort(rng.integers(0, study.upper + 1, study.shape), axis=0)
    return np.maximum(plan, study.upper.astype(np.int64) * (rng.random(study.shape[1]) < 0.6))
