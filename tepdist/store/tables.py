"""A run's plans, records and checkpoint as Arrow tables, and back."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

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


def records_table(kind: Any, records: Iterable[tuple[Any, ...]]) -> pa.Table:
    columns = list(zip(*records, strict=True)) or [()] * len(kind._fields)
    return pa.table(list(map(pa.array, columns, KINDS[kind])), names=kind._fields)


def records_of(kind: Any, table: pa.Table) -> list[Any]:
    """A column that an earlier release did not write has its default."""
    return [
        kind(**row) for row in table.select([name for name in kind._fields if name in table.column_names]).to_pylist()
    ]


def plans_table(study: Study, plans: Sequence[Found]) -> pa.Table:
    """A row for each plan, with lists of what it builds."""
    built = [np.diff(found.plan, axis=0, prepend=0) for found in plans]
    places = [np.nonzero(circuits) for circuits in built]
    lists = pa.list_(WHOLE)
    return pa.table(
        {
            "cost": pa.array([found.cost for found in plans], REAL),
            "strategy": pa.array([found.strategy for found in plans], TEXT),
            "shed_mw": pa.array([found.shed_mw for found in plans], REAL),
            "corridor": pa.array([corridors + 1 for _, corridors in places], lists),
            "circuits": pa.array([circuits[place] for circuits, place in zip(built, places, strict=True)], lists),
            "year": pa.array([[study.years[period] for period in periods.tolist()] for periods, _ in places], lists),
        }
    )


def plans_of(study: Study, columns: Mapping[str, list[Any]]) -> list[Found]:
    rows = zip(*(columns[name] for name in ("cost", "strategy", "corridor", "circuits", "year")), strict=True)
    plans = [
        Found(cost, plan_of(study, zip([number - 1 for number in corridors], circuits, years, strict=True)), strategy)
        for cost, strategy, corridors, circuits, years in rows
    ]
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
