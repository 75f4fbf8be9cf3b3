"""From a case's units, storage, upgrades, rules and outage sets to tables and further columns."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tepdist.formats.asset_names import AssetNames
from tepdist.problem.case import NO_CORRIDOR, Asset, Case, Units

Columns = dict[str, Any]


def add_assets(case: Case, tables: dict[str, Columns]) -> None:
    """A column is left out where it would say nothing."""
    names, corridors, storage = AssetNames(case), case.corridors, case.storage

    def written(assets: Iterable[Asset]) -> str:
        return "; ".join(map(names.written, assets))

    tables["corridors"] = {"name": corridors.name, **tables["corridors"]}
    tables["corridors"] |= {name: getattr(corridors, name) for name in ("reverse_mw", "reverse_emergency_mw")}
    if corridors.replaces is not None:
        replaced = corridors.replaces.tolist()
        tables["corridors"]["replaces"] = [
            "" if at == NO_CORRIDOR else written([Asset("circuit", at)]) for at in replaced
        ]
    if case.plants is not None:
        tables["generators"] |= _units(case.plants.units)
    if len(case.links):
        tables["links"] = {"name": case.links.name, **tables["links"], **_units(case.links.units)}
    if len(storage):
        tables["storage"] = {
            "name": storage.name,
            "bus": [case.buses.name[bus] for bus in storage.bus],
            **{name: getattr(storage, name) for name in ("power_mw", "energy_mwh", "efficiency")},
            "start_mwh": None if np.isnan(storage.start_mwh).all() else storage.start_mwh,
            "cost_per_mwh": storage.cost_per_mwh if storage.cost_per_mwh.any() and not case.cost_faults else None,
            **_units(storage.units),
        }
    if rules := case.rules:
        tables["rules"] = {
            "name": [rule.name for rule in rules],
            "rule": [rule.kind for rule in rules],
            **{part: [written(getattr(rule, part)) for rule in rules] for part in ("assets", "needs")},
            **{part: np.array([getattr(rule, part) for rule in rules], float) for part in ("year", "amount")},
        }
    if sets := case.outage_sets:
        members = [written(Asset("circuit", at) for at in one.corridors) for one in sets]
        tables["outage_sets"] = {"outage_set": [one.name for one in sets], "corridors": members}


def _units(units: Units | None) -> Columns:
    if units is None:
        return {}
    choice = {"max_new": units.max_new, "build_cost": units.build_cost} if units.max_new.any() else {}
    outage = np.where(units.outage, "yes", "no").tolist() if units.outage.any() else None
    return {"existing": units.existing, **choice, "outage": outage}
