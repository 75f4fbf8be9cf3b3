"""From a `Case` to the rows of its tables, for a folder or a workbook."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from tepdist.formats.ac_columns import AC_SCHEMAS
from tepdist.formats.columns import CASE_SCHEMAS, LOADS, Schema
from tepdist.formats.sheets.grid import Cell
from tepdist.formats.tables.ac_writer import add_ac_columns
from tepdist.formats.tables.asset_writer import add_assets
from tepdist.problem.arrays import Ints
from tepdist.problem.case import NO_PROFILE, Buses, Case, Plants, Snapshots

Rows = list[list[Cell]]


def tables_of(case: Case) -> dict[str, Iterable[list[Cell]]]:
    """Each table, header first. An optional column is left out where it would say nothing."""
    tables = {"buses": _buses(case), "corridors": _corridors(case)}
    if case.plants is not None:
        tables["generators"] = _generators(case, case.plants)
    if case.scenarios:
        tables["scenarios"] = _scenarios(case)
    if len(case.links):
        tables["links"] = _links(case)
    add_assets(case, tables)
    add_ac_columns(case, tables)
    written: dict[str, Iterable[list[Cell]]] = {name: _rows(columns) for name, columns in tables.items()}
    if case.snapshots is not None:
        written["snapshots"] = _snapshots(case.snapshots)
    return written


def guide() -> Rows:
    """What each column means, so that a written workbook serves as a template."""
    rows: Rows = [["Name", "Needed", "Meaning"]]
    for schema in (*CASE_SCHEMAS, LOADS):
        rows += [[], [f"Sheet {schema.name}"], *_guide_to(schema)]
        rows += _guide_to(AC_SCHEMAS[schema.name]) if schema.name in AC_SCHEMAS else []
    return rows


def _guide_to(schema: Schema) -> Rows:
    return [[column.name, "yes" * column.required, column.meaning.replace("`", "")] for column in schema.columns]


def _buses(case: Case) -> dict[str, Any]:
    buses = case.buses
    columns: dict[str, Any] = {"bus": buses.name, "load_mw": buses.load_mw}
    if buses.shunt_mw is not None:
        columns |= {"load_mw": buses.load_mw - buses.shunt_mw, "shunt_mw": buses.shunt_mw}
    columns |= {"profile": _profile_names(case, buses.profile), "long_name": buses.long_name}
    if case.plants is None:
        columns |= _generation(case, buses)
    across, up = ("lon", "lat") if buses.geographic else ("x", "y")
    return columns | {across: buses.x, up: buses.y}


def _generators(case: Case, plants: Plants) -> dict[str, Any]:
    """Costs of which some could not be read are all left out, so that none passes for 0."""
    columns = {"name": plants.name, "bus": [case.buses.name[bus] for bus in plants.bus], **_generation(case, plants)}
    if is_priced(case):
        columns["cost_per_mwh"] = plants.cost_per_mwh
        columns["cost_per_hour"] = plants.cost_per_hour if plants.cost_per_hour.any() else None
    return columns | {"profile": _profile_names(case, plants.profile)}


def is_priced(case: Case) -> bool:
    plants = case.plants
    return plants is not None and not case.cost_faults and bool(plants.cost_per_mwh.any() or plants.cost_per_hour.any())


def _generation(case: Case, part: Buses | Plants) -> dict[str, Any]:
    columns = {"gen_setpoint_mw" if case.prefers_redispatch else "gen_mw": part.gen_mw, "gen_max_mw": part.gen_max_mw}
    draws_power = part.gen_mw is not None and (part.gen_mw < 0).any()
    return columns | {"gen_min_mw": part.gen_min_mw if part.gen_min_mw.any() or draws_power else None}


def _profile_names(case: Case, profile: Ints | None) -> list[str] | None:
    if case.snapshots is None or profile is None or (profile == NO_PROFILE).all():
        return None
    return ["" if at == NO_PROFILE else case.snapshots.profiles[at] for at in profile.tolist()]


def _snapshots(snapshots: Snapshots) -> Iterator[list[Cell]]:
    """A row at a time, since there may be millions of factors."""
    days = {"day": snapshots.day, "duration_h": snapshots.duration_h}
    own = _rows({"snapshot": snapshots.name, "hours": snapshots.hours, "year": snapshots.year} | days)
    yield [*own[0], *snapshots.profiles]
    for cells, factors in zip(own[1:], snapshots.factors, strict=True):
        yield cells + factors.tolist()


def _corridors(case: Case) -> dict[str, Any]:
    corridors = case.corridors
    optional = {
        "emergency_mw": (corridors.emergency_mw, corridors.emergency_mw != corridors.capacity_mw),
        "outage": (np.where(corridors.outage, "yes", "no").tolist(), ~corridors.outage),
        "route": (corridors.route, np.array([bool(route) for route in corridors.route])),
        "route_max_new": (_blank_if_endless(corridors.route_max_new), np.isfinite(corridors.route_max_new)),
        "shift_deg": (corridors.shift_deg, corridors.shift_deg != 0),
        "angle_min_deg": (_blank_if_endless(corridors.angle_min_deg), np.isfinite(corridors.angle_min_deg)),
        "angle_max_deg": (_blank_if_endless(corridors.angle_max_deg), np.isfinite(corridors.angle_max_deg)),
    }
    return {
        "from_bus": [case.buses.name[bus] for bus in corridors.from_bus],
        "to_bus": [case.buses.name[bus] for bus in corridors.to_bus],
        "existing": corridors.existing,
        "reactance_pu": corridors.reactance_pu,
        "capacity_mw": corridors.capacity_mw,
        "cost": corridors.cost,
        "max_new": _blank_if_endless(corridors.max_new),
        "length_km": corridors.length_km,
        **{name: values for name, (values, matters) in optional.items() if matters.any()},
    }


def _scenarios(case: Case) -> dict[str, Any]:
    scenarios, count = case.scenarios, len(case.buses)
    columns: dict[str, Any] = {"scenario": [scenario.name for scenario in scenarios for _ in range(count)]}
    if scenarios[0].year is not None:
        columns["year"] = np.repeat(np.array([scenario.year for scenario in scenarios]), count)
    if any(scenario.weight != 1 for scenario in scenarios):
        columns["weight"] = np.repeat([scenario.weight for scenario in scenarios], count)
    columns["bus"] = case.buses.name * len(scenarios)
    for name in ("load_mw", "gen_mw", "gen_max_mw", "gen_min_mw"):
        parts = [getattr(scenario, name) for scenario in scenarios]
        if any(part is not None for part in parts):
            columns[name] = np.concatenate([np.full(count, np.nan) if part is None else part for part in parts])
    if case.buses.shunt_mw is not None:  # it is added to every scenario's load on reading
        columns["load_mw"] -= np.tile(case.buses.shunt_mw, len(scenarios))
    return columns


def _links(case: Case) -> dict[str, Any]:
    links = case.links
    return {
        "from_bus": [case.buses.name[bus] for bus in links.from_bus],
        "to_bus": [case.buses.name[bus] for bus in links.to_bus],
        **{name: getattr(links, name) for name in ("min_mw", "max_mw", "loss_mw", "loss_fraction")},
    }


def _blank_if_endless(values: Any) -> Any:
    return np.where(np.isinf(values), np.nan, values)


def _rows(columns: Mapping[str, Any]) -> Rows:
    given = {name: values for name, values in columns.items() if values is not None}
    return [list(given), *([_cell(value) for value in row] for row in zip(*given.values(), strict=True))]


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value
    return "" if np.isnan(value) else "unlimited" if np.isinf(value) else float(value)
