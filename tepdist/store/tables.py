"""A run's plans, records and checkpoint as Arrow tables, and back."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from tepdist.problem.arrays import Plan
from tepdist.problem.entries import plan_of
from tepdist.problem.study import Study
from tepdist.problem.work import Tables
from tepdist.store.pool import Found
from tepdist.store.records import Event, Step, Tally

TEXT, REAL, WHOLE = pa.string(), pa.float64(), pa.int64()
KINDS = {
    Step: (REAL, REAL, REAL, TEXT, TEXT),
    Tally: (TEXT, WHOLE, REAL, WHOLE, WHOLE, WHOLE, REAL, REAL, WHOLE, REAL),
    Event: (REAL, TEXT),
}
PLANNER = "planner/"
CIRCUITS, ASSETS = ("corridor", "circuits", "year"), ("asset", "units", "asset_year")


def records_table(kind: Any, records: Iterable[tuple[Any, ...]]) -> pa.Table:
    columns = list(zip(*records, strict=True)) or [()] * len(kind._fields)
    return pa.table(list(map(pa.array, columns, KINDS[kind])), names=kind._fields)


def records_of(kind: Any, table: pa.Table) -> list[Any]:
    """A column that an earlier release did not write has its default."""
    return [
        kind(**row) for row in table.select([name for name in kind._fields if name in table.column_names]).to_pylist()
    ]


def plans_table(study: Study, plans: Sequence[Found]) -> pa.Table:
    """A row for each plan, with lists of the circuits that it builds, and of other assets if the study has any."""
    built, corridors = [np.diff(found.plan, axis=0, prepend=0) for found in plans], len(study.case.corridors)
    columns = {
        "cost": pa.array([found.cost for found in plans], REAL),
        "strategy": pa.array([found.strategy for found in plans], TEXT),
        "shed_mw": pa.array([found.shed_mw for found in plans], REAL),
        **dict(zip(CIRCUITS, _lists(study, [units[:, :corridors] for units in built], 1), strict=True)),
    }
    if study.assets.others:
        columns |= zip(ASSETS, _lists(study, [units[:, corridors:] for units in built], corridors + 1), strict=True)
        assets = [[study.assets[number - 1] for number in numbers] for numbers in columns["asset"].to_pylist()]
        columns["asset_kind"] = pa.array([[asset.kind for asset in own] for own in assets], pa.list_(TEXT))
        columns["asset_name"] = pa.array([list(map(study.case.name_of, own)) for own in assets], pa.list_(TEXT))
    return pa.table(columns)


def _lists(study: Study, built: list[Plan], first_number: int) -> list[pa.Array]:
    """For each plan: the numbers of what it builds, how many units of each, and in which years."""
    places = [np.nonzero(units) for units in built]
    numbers = [positions + first_number for _, positions in places]
    counts = [units[place] for units, place in zip(built, places, strict=True)]
    years = [[study.years[period] for period in periods.tolist()] for periods, _ in places]
    return [pa.array(lists, pa.list_(WHOLE)) for lists in (numbers, counts, years)]


def plans_of(study: Study, columns: Mapping[str, list[Any]]) -> list[Found]:
    def builds(row: int) -> Iterator[tuple[int, int, int | None]]:
        for names in (CIRCUITS, ASSETS) if study.assets.others else (CIRCUITS,):
            for number, units, year in zip(*(columns[name][row] for name in names), strict=True):
                yield number - 1, units, year

    rows = enumerate(zip(columns["cost"], columns["strategy"], strict=True))
    plans = [Found(cost, plan_of(study, builds(row)), strategy) for row, (cost, strategy) in rows]
    sheds = columns.get("shed_mw") or [None] * len(plans)  # format 1 lacks it
    return [found._replace(shed_mw=shed_mw) for found, shed_mw in zip(plans, sheds, strict=True)]


def checkpoint_table(study: Study, plans: Sequence[Found], planner: Tables) -> pa.Table:
    """One row, with a struct of lists for each table, so that all are replaced in one step.

    A frontier has been pruned by the plans known at the time, so it is sound only together with them.
    """
    pool = plans_table(study, plans)
    tables = {"plans": {name: pool[name].combine_chunks() for name in pool.column_names}}
    for name, columns in planner.items():
        tables[PLANNER + name] = {column: pa.array(values) for column, values in columns.items()}
    return pa.table({name: _as_one_row(columns) for name, columns in tables.items()})


def checkpoint_of(study: Study, table: pa.Table) -> tuple[list[Found], Tables]:
    tables = {
        name: {field.name: table[name][0][field.name].values.to_pylist() for field in table[name].type}
        for name in table.column_names
    }
    plans = plans_of(study, tables.pop("plans"))
    return plans, {name.removeprefix(PLANNER): columns for name, columns in tables.items()}


def _as_one_row(columns: Mapping[str, pa.Array]) -> pa.Array:
    if not columns:
        return pa.array([{}], pa.struct([]))
    lists = [pa.ListArray.from_arrays([0, len(values)], values) for values in columns.values()]
    return pa.StructArray.from_arrays(lists, names=list(columns))
