"""From a `Case` to the rows of its tables, for a folder or a workbook."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tepdist.formats.columns import CASE_SCHEMAS, LOADS, Schema
from tepdist.formats.sheets.grid import Cell
from tepdist.problem.case import Buses, Case

Rows = list[list[Cell]]


def tables_of(case: Case) -> dict[str, Rows]:
    """Each table, header first. An optional column is left out where it would say nothing."""
    tables = {"buses": _buses(case), "corridors": _corridors(case)}
    if case.scenarios:
        tables["scenarios"] = _scenarios(case)
    if len(case.links):
        tables["links"] = _links(case)
    return {name: _rows(columns) for name, columns in tables.items()}


def guide() -> Rows:
    """What each column means, so that a written workbook serves as a template."""
    rows: Rows = [["Name", "Needed", "Meaning"]]
    for schema in (*CASE_SCHEMAS, LOADS):
        rows += [[], [f"Sheet {schema.name}"], *_guide_to(schema)]
    return rows


def _guide_to(schema: Schema) -> Rows:
    return [[column.name, "yes" * column.required, column.meaning.replace("`", "")] for column in schema.columns]


def _buses(case: Case) -> dict[str, Any]:
    buses = case.buses
    level = "gen_setpoint_mw" if case.prefers_redispatch else "gen_mw"
    columns = {"bus": buses.name, "load_mw": buses.load_mw, level: buses.gen_mw, "gen_max_mw": buses.gen_max_mw}
    if buses.gen_min_mw.any() or _draws_power(buses):
        columns["gen_min_mw"] = buses.gen_min_mw
    across, up = ("lon", "lat") if buses.geographic else ("x", "y")
    return columns | {across: buses.x, up: buses.y}


def _draws_power(buses: Buses) -> bool:
    return buses.gen_mw is not None and bool((buses.gen_mw < 0).any())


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


def _rows(columns: Mapping[str, Sequence[Any] | None]) -> Rows:
    given = {name: values for name, values in columns.items() if values is not None}
    return [list(given), *([_cell(value) for value in row] for row in zip(*given.values(), strict=True))]


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value
    return "" if np.isnan(value) else "unlimited" if np.isinf(value) else float(value)
