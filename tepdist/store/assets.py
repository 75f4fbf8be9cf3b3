"""Units, storage, rules and outage sets in a run folder. Positions are counted from 1, as in every file."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from tepdist.problem.case import Asset, Case, OutageSet, Rule, Storage, Units
from tepdist.store.files import read_table, write_table

_UNITS = {"existing": np.int64, "max_new": np.int64, "build_cost": np.float64, "outage": np.bool_}
_STORAGE = ("power_mw", "energy_mwh", "efficiency", "start_mwh", "cost_per_mwh")


def unit_columns(units: Units | None) -> dict[str, Any]:
    return {} if units is None else vars(units)


def take_units(columns: dict[str, Any]) -> Any:
    """Out of a table's columns, if it has them."""
    if "build_cost" not in columns:
        return None
    return Units(*(np.array(columns.pop(name), kind) for name, kind in _UNITS.items()))


def asset_fields(case: Case) -> dict[str, Any]:
    def numbered(assets: tuple[Asset, ...]) -> list[Any]:
        return [[kind, int(position) + 1] for kind, position in assets]

    return {
        "storage": bool(len(case.storage)),
        "rules": [vars(rule) | {"assets": numbered(rule.assets), "needs": numbered(rule.needs)} for rule in case.rules],
        "outage_sets": [[one.name, [int(corridor) + 1 for corridor in one.corridors]] for one in case.outage_sets],
    }


def write_storage(folder: Path, case: Case) -> None:
    if len(storage := case.storage):
        labels = {"name": storage.name, "bus": [case.buses.name[bus] for bus in storage.bus]}
        figures = {name: getattr(storage, name) for name in _STORAGE}
        write_table(folder / "storage.arrow", pa.table(labels | figures | unit_columns(storage.units)))


def read_assets(folder: Path, saved: dict[str, Any], bus_names: tuple[str, ...]) -> dict[str, Any]:
    """The fields of a `Case`. Format 1 has none of them."""

    def placed(numbered: list[Any]) -> tuple[Asset, ...]:
        return tuple(Asset(kind, number - 1) for kind, number in numbered)

    rules = (rule | {part: placed(rule[part]) for part in ("assets", "needs")} for rule in saved.get("rules", ()))
    return {
        "storage": _read_storage(folder, bus_names) if saved.get("storage") else Storage(),
        "rules": tuple(Rule(**rule) for rule in rules),
        "outage_sets": tuple(
            OutageSet(name, tuple(number - 1 for number in numbers)) for name, numbers in saved.get("outage_sets", ())
        ),
    }


def _read_storage(folder: Path, bus_names: tuple[str, ...]) -> Storage:
    table = read_table(folder / "storage.arrow").to_pydict()
    position = {name: bus for bus, name in enumerate(bus_names)}
    return Storage(
        tuple(table["name"]),
        np.array([position[name] for name in table["bus"]], np.int64),
        **{name: np.array(table[name], float) for name in _STORAGE},
        units=take_units(table),
    )
