"""A study and the exact copy of its case in a run folder."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from tepdist.problem.case import Amendments, Buses, Case, Corridors, Links, Plants, Scenario, Snapshots
from tepdist.problem.study import Study
from tepdist.store.ac import ac_fields, read_ac, write_ac
from tepdist.store.assets import asset_fields, read_assets, take_units, unit_columns, write_storage
from tepdist.store.files import read_table, write_table

BUS_COLUMNS = ("load_mw", "gen_mw", "gen_max_mw", "gen_min_mw", "x", "y", "shunt_mw", "kv")
SCENARIO_COLUMNS = ("load_mw", "gen_mw", "gen_max_mw", "gen_min_mw")  # older run folders lack the last
PLANT_COLUMNS = ("gen_mw", "gen_max_mw", "gen_min_mw", "cost_per_mwh", "cost_per_hour")
REMARKS = ("notes", "cost_faults", "cost_notes")  # format 1 has only the first
ENDS = ("from_bus", "to_bus")
FLAGS: tuple[str, ...] = ("model", "redispatch", "greenfield", "shed_cost", "max_new", "security", "discount_rate")
FLAGS += ("objective", "lifetime", "hours")  # format 1 lacks these


def study_fields(study: Study) -> dict[str, Any]:
    """All that the case's tables do not hold. Corridors and other assets are counted from 1, as in every file."""
    case = study.case
    return {
        "case": case.name,
        "geographic": bool(case.buses.geographic),
        "prefers_redispatch": bool(case.prefers_redispatch),
        **{name: getattr(case, name) for name in REMARKS},
        "amendments": case.amendments._asdict(),
        "plants": case.plants is not None,
        "ac": ac_fields(case.ac),
        "profiles": None if case.snapshots is None else case.snapshots.profiles,
        **asset_fields(case),
        **{flag: getattr(study, flag) for flag in FLAGS},
        "forbid": [corridor + 1 for corridor in study.forbid],
        "require": [[corridor + 1, circuits] for corridor, circuits in study.require],
    }


def write_case(folder: Path, case: Case) -> None:
    names = case.buses.name
    write_ac(folder, case.ac)
    write_table(
        folder / "buses.arrow", pa.table({"bus": names, **_present(case.buses, (*BUS_COLUMNS, "profile", "long_name"))})
    )
    if (plants := case.plants) is not None:
        labels = {
            "name": pa.array(plants.name, pa.string()),
            "bus": pa.array([names[at] for at in plants.bus], pa.string()),
        }
        figures = _present(plants, (*PLANT_COLUMNS, "profile")) | unit_columns(plants.units)
        write_table(folder / "generators.arrow", pa.table(labels | figures))
    write_storage(folder, case)
    if case.snapshots is not None:
        write_table(folder / "snapshots.arrow", _snapshots_table(case.snapshots))
    for name, part in (("corridors", case.corridors), ("links", case.links)):
        columns = _present(part, tuple(field.name for field in fields(part)))
        columns |= unit_columns(columns.pop("units", None))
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
    figures = {name: _floats(table.get(name)) for name in BUS_COLUMNS}
    profile = np.array(table["profile"], np.int64) if "profile" in table else None
    long_name = tuple(table["long_name"]) if "long_name" in table else None
    buses = Buses(names, **figures, geographic=saved["geographic"], profile=profile, long_name=long_name)
    corridors = _branches(read_table(folder / "corridors.arrow"), names)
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
    remarks: dict[str, Any] = {name: tuple(saved.get(name, ())) for name in REMARKS}
    case = Case(
        saved["case"],
        buses,
        Corridors(**corridors),
        links,
        scenarios,
        saved["prefers_redispatch"],
        plants=_read_plants(folder, names) if saved.get("plants") else None,
        snapshots=None if saved.get("profiles") is None else _read_snapshots(folder, tuple(saved["profiles"])),
        amendments=Amendments(**saved.get("amendments", {})),
        ac=read_ac(folder, saved.get("ac")),
        **read_assets(folder, saved, names),
        **remarks,
    )
    return Study(
        case,
        **{flag: saved[flag] for flag in FLAGS if flag in saved},
        forbid=tuple(number - 1 for number in saved["forbid"]),
        require=tuple((number - 1, circuits) for number, circuits in saved["require"]),
    )


def _snapshots_table(snapshots: Snapshots) -> pa.Table:
    """A snapshot's factors are one list, so that thousands of profiles are one array to write and to read."""
    ends = np.arange(len(snapshots) + 1) * len(snapshots.profiles)
    factors = pa.LargeListArray.from_arrays(ends, np.ravel(snapshots.factors).astype(float, copy=False))
    own = _present(snapshots, ("hours", "year", "day", "duration_h"))
    return pa.table({"snapshot": snapshots.name, **own, "factors": factors})


def _read_snapshots(folder: Path, profiles: tuple[str, ...]) -> Snapshots:
    table = read_table(folder / "snapshots.arrow")
    own = _columns(table.drop_columns("factors"))
    factors = np.array(table["factors"].chunk(0).flatten().to_numpy()).reshape(len(table), len(profiles))
    return Snapshots(own.pop("snapshot"), _floats(own.pop("hours")), own.pop("year", None), profiles, factors, **own)


def _read_plants(folder: Path, names: tuple[str, ...]) -> Plants:
    table = read_table(folder / "generators.arrow").to_pydict()
    position = {name: bus for bus, name in enumerate(names)}
    return Plants(
        tuple(table["name"]),
        np.array([position[name] for name in table["bus"]], np.int64),
        **{name: _floats(table.get(name)) for name in PLANT_COLUMNS},
        profile=np.array(table["profile"], np.int64),
        units=take_units(table),
    )


def _present(part: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(part, name) for name in names if getattr(part, name) is not None}


def _floats(values: list[float] | None) -> Any:
    return None if values is None else np.array(values, dtype=float)


def _columns(table: pa.Table) -> dict[str, Any]:
    """Text is held in tuples, and figures in arrays."""
    arrays = {name: np.array(table[name].to_numpy()) for name in table.column_names}
    return {name: tuple(values) if values.dtype == object else values for name, values in arrays.items()}


def _branches(table: pa.Table, names: tuple[str, ...]) -> dict[str, Any]:
    position = {name: bus for bus, name in enumerate(names)}
    columns = _columns(table)
    if units := take_units(columns):
        columns["units"] = units
    return columns | {end: np.array([position[name] for name in columns[end]], np.int64) for end in ENDS}
