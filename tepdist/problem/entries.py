"""A plan as users see it: a list of what is built."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tepdist.problem.arrays import Plan
from tepdist.problem.study import Study


@dataclass(frozen=True)
class PlanEntry:
    """The circuits built on one corridor, counted from 1, in one year; `cost` is for all of them, discounted."""

    corridor: int
    from_bus: str
    to_bus: str
    circuits: int
    cost: float
    year: int | None = None


@dataclass(frozen=True)
class AssetEntry:
    """The units of a generator, a DC link or storage built in one year; `cost` is for all of them, discounted."""

    kind: str
    name: str
    units: int
    cost: float
    year: int | None = None


def asset_entries_of(study: Study, plan: Plan) -> tuple[AssetEntry, ...]:
    assets, built = study.assets, np.diff(plan, axis=0, prepend=0)
    return tuple(
        AssetEntry(
            assets[asset].kind,
            study.case.name_of(assets[asset]),
            int(built[period, asset]),
            float(built[period, asset] * assets.unit_cost[asset] * study.discount[period]),
            study.years[period],
        )
        for period, asset in np.argwhere(built).tolist()
        if asset >= len(study.case.corridors)
    )


def entries_of(study: Study, plan: Plan) -> tuple[PlanEntry, ...]:
    corridors, names = study.case.corridors, study.case.buses.name
    built = np.diff(plan[:, : len(corridors)], axis=0, prepend=0)
    return tuple(
        PlanEntry(
            corridor + 1,
            names[corridors.from_bus[corridor]],
            names[corridors.to_bus[corridor]],
            int(built[period, corridor]),
            float(built[period, corridor] * corridors.cost[corridor] * study.discount[period]),
            study.years[period],
        )
        for period, corridor in np.argwhere(built).tolist()
    )


def plan_of(study: Study, builds: Iterable[tuple[int, int, int | None]]) -> Plan:
    """The plan that builds each (position in `Study.assets`, units, year). No year means from the start."""
    plan = np.zeros(study.shape, np.int64)
    for asset, units, year in builds:
        standing = [year is None or period_year is None or year <= period_year for period_year in study.years]
        plan[standing, asset] += units
    return plan
