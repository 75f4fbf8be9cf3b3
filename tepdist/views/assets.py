"""What a plan builds, of whatever kind, as tables and in words."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from tepdist.problem.arrays import Plan
from tepdist.problem.case import NO_CORRIDOR, Asset, Case, Rule
from tepdist.problem.entries import asset_entries_of, entries_of
from tepdist.problem.study import Study
from tepdist.store.tables import REAL, TEXT, WHOLE
from tepdist.views.tables import CORRIDOR
from tepdist.views.words import figure


def plan_table(study: Study, plan: Plan) -> pa.Table:
    return _table(study, entries_of(study, plan), CORRIDOR)


def assets_table(study: Study, plan: Plan) -> pa.Table:
    return _table(study, asset_entries_of(study, plan), {"kind": TEXT, "name": TEXT, "units": WHOLE})


def corridor_remark(study: Study, corridor: int) -> str:
    """Its own name or those of its buses, and what it takes the place of. Empty for most."""
    corridors = study.case.corridors
    old = NO_CORRIDOR if corridors.replaces is None else int(corridors.replaces[corridor])
    upgrade = f"an upgrade that replaces {study.words_for(old)}" if old != NO_CORRIDOR and study.existing[old] else ""
    ends = [bus_words(study.case, end[corridor]) for end in (corridors.from_bus, corridors.to_bus)]
    places = " to ".join(ends) if study.case.buses.long_name and all(ends) else ""
    return ", ".join(filter(None, [places or (corridors.name[corridor] if corridors.name else ""), upgrade]))


def bus_words(case: Case, bus: int) -> str:
    """What is known of it beside its `name`, such as `NORTH 230 kV`."""
    buses = case.buses
    level = "" if buses.kv is None or np.isnan(buses.kv[bus]) else f"{buses.kv[bus]:g} kV"
    return " ".join(filter(None, [buses.long_name[bus] if buses.long_name else "", level]))


def unit_words(study: Study, asset: Asset) -> str:
    """The size and place of one unit, such as `40 MW and 160 MWh at bus 2`."""
    case, at, names = study.case, asset.position, study.case.buses.name
    if asset.kind == "storage":
        power_mw, energy_mwh = (figure(float(size[at])) for size in (case.storage.power_mw, case.storage.energy_mwh))
        return f"{power_mw} MW and {energy_mwh} MWh at bus {names[case.storage.bus[at]]}"
    if asset.kind == "link":
        most_mw = figure(float(max(case.links.max_mw[at], -case.links.min_mw[at])))
        return f"{most_mw} MW from bus {names[case.links.from_bus[at]]} to bus {names[case.links.to_bus[at]]}"
    plants = study.timeline.plants
    steps = (plants.bus == plants.bus[at]) & (np.array(plants.name, object) == plants.name[at])
    size_mw = next(column for column in (plants.gen_max_mw, plants.gen_mw) if column is not None)
    return f"{figure(float(size_mw[steps].sum()))} MW at bus {names[plants.bus[at]]}"


def rule_words(study: Study, rule: Rule) -> str:
    def named(assets: tuple[Asset, ...], joint: str) -> str:
        names = [study.case.name_of(asset) for asset in assets]
        return f" {joint} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))

    if rule.kind == "budget":
        when = f" in year {rule.year}" if rule.year is not None else " in each year" * (len(study.years) > 1)
        return f"Spend at most {figure(rule.amount)}{when}" + f" on {named(rule.assets, 'and')}" * bool(rule.assets)
    return {
        "at most one": f"Build at most one of {named(rule.assets, 'and')}",
        "all or none": f"Build all or none of {named(rule.assets, 'and')}",
        "only with": f"Build {named(rule.assets, 'or')} only with {named(rule.needs, 'and')}",
        "not before": f"Do not build {named(rule.assets, 'or')} before year {rule.year}",
    }[rule.kind]


def _table(study: Study, entries: tuple[Any, ...], columns: dict[str, Any]) -> pa.Table:
    columns = columns | {"cost": REAL} | ({} if study.years == (None,) else {"year": WHOLE})
    return pa.Table.from_pylist(list(map(asdict, entries)), pa.schema(columns))
