"""A study and the exact copy of its case in a run folder."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from tepdist.problem.case import Buses, Case, Corridors, Links, Scenario
from tepdist.problem.study import Study
from tepdist.store.files import read_table, write_table

BUS_COLUMNS = ("load_mw", "gen_mw", "gen_max_mw", "gen_min_mw", "x", "y")
SCENARIO_COLUMNS = ("load_mw", "gen_mw", "gen_max_mw", "gen_min_mw")  # older run folders lack the last
ENDS = ("from_bus", "to_bus")
FLAGS: tuple[str, ...] = ("model", "redispatch", "greenfield", "shed_cost", "max_new", "security", "discount_rate")
FLAGS += ("objective", "lifetime", "hours")  # format 1 lacks these


def study_fields(study: Study) -> dict[str, Any]:
    """All that the case's tables do not hold. Corridors are counted from 1, as in every file."""
    case = study.case
    return {
        "case": case.name,
        "geographic": bool(case.buses.geographic),
        "prefers_redispatch": bool(case.prefers_redispatch),
        "notes": case.notes,
        **{flag: getattr(study, flag) for flag in FLAGS},
        "forbid": [corridor + 1 for corridor in study.forbid],
        "require": [[corridor + 1, circuits] for corridor, circuits in study.require],
    }


def write_case(folder: Path, case: Case) -> None:
    names = case.buses.name
    write_table(folder / "buses.arrow", pa.table({"bus": names, **_present(case.buses, BUS_COLUMNS)}))
    for name, part in (("corridors", case.corridors), ("links", case.links)):
        columns = _present(part, tuple(field.name for field in fields(part)))
        columns |= {end: pa.array([names[bus] for bus in columns[end]], pa.string()) for end in ENDS}
        write_table(folder / f"{name}.arrow", pa.table(columns))
    scenarios = [
        {"scenario": scenario.name, "year": scenario.year, "weight": float(scenario.weight)}
        | {name: getattr(scenario, name) for name in SCENARIO_COLUMNS}
        for scenario in case.scenarios
    ]
    schema = {"scenario": pa.string(), "year": pa.int64(), "weight": pa.float64()}
    schema |= dict.fromkeys(SCENARIO_COLUMNS, pa.list_(pa.float64()))
    write_table(folder / "scenarios.arrow", pa.Table.from_pylist(scenarios, pa.schema(schema)))


def read_study(folder: Path, saved: dict[str, Any]) -> Study:
    table = read_table(folder / "buses.arrow").to_pydict()
    names = tuple(table["bus"])
    buses = Buses(names, **{name: _floats(table.get(name)) for name in BUS_COLUMNS}, geographic=saved["geographic"])
    corridors = _branches(read_table(folder / "corridors.arrow"), names)
    corridors["route"] = tuple(corridors["route"])
    scenarios = tuple(
        Scenario(
            row["scenario"],
            year=row["year"],
            weight=row["weight"],
            **{name: _floats(row.get(name)) for name in SCENARIO_COLUMNS},
        )
        for row in read_table(folder / "scenarios.arrow").to_pylist()
    )
    links = Links(**_branches(read_table(folder / "links.arrow"), names))
    case = Case(
        saved["case"], buses, Corridors(**corridors), links, scenarios, saved["prefers_redispatch"], (*saved["notes"],)
    )
    return Study(
        case,
        **{flag: saved[flag] for flag in FLAGS if flag in saved},
        forbid=tuple(number - 1 for number in saved["forbid"]),
        require=tuple((number - 1, circuits) for number, circuits in saved["require"]),
    )


def _present(part: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(part, name) for name in names if getattr(part, name) is not None}


def _floats(values: list[float] | None) -> Any:
    return None if values is None else np.array(values, dtype=float)


def _branches(table: pa.Table, names: tuple[str, ...]) -> dict[str, Any]:
    position = {name: bus for bus, name in enumerate(names)}
    columns = {name: np.array(table[name].to_numpy()) for name in table.column_names}
    return columns | {end: np.array([position[name] for name in columns[end]], np.int64) for end in ENDS}
