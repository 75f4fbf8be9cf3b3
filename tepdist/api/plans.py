"""The plans that a user points to: a result, a run folder, a file, rows, or a result's JSON once loaded."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from tepdist.formats.asset_names import KINDS, AssetNames
from tepdist.formats.plans import read_plan
from tepdist.formats.sheets.results import asset_entries, plan_entries
from tepdist.problem.arrays import Plan
from tepdist.problem.assets import NO_ASSET
from tepdist.problem.case import Case
from tepdist.problem.entries import asset_entries_of, entries_of, plan_of
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.store.reader import SavedRun, read_run
from tepdist.store.study import FLAGS
from tepdist.views.result import Result
from tepdist.views.words import assumptions

Row = Mapping[str, Any]
PlanSource: TypeAlias = Result | str | Path | pa.Table | Row | Iterable[Row]


def plan_from(source: PlanSource, study: Study, notes: list[str]) -> Plan:
    """A run stands for its best plan. What the user should know of how it was read is added to `notes`."""
    rows: Any = source
    if run := _run_of(source):
        if not run.plans:
            raise InputError(*run.damage, f"{run.folder} has no plan")
        notes += run.damage
        amended = run.study.case.amendments != study.case.amendments
        if amended or any(getattr(run.study, flag) != getattr(study, flag) for flag in FLAGS):
            notes.append(f"the flags given here apply, not those of {run.folder}: {', '.join(assumptions(run.study))}")
        rows, place = _rows_of(run, run.plans[0].plan), str(run.folder)
    elif isinstance(source, str | Path):
        return read_plan(source, study, notes=notes)
    elif isinstance(source, Mapping):
        rows, place = [*plan_entries(source, "the plan"), *asset_entries(source, "the plan")], "the plan"
    else:
        rows, place = rows.to_pylist() if isinstance(source, pa.Table) else list(rows), "the plan"
    plan, faults = _placed(rows, study)
    if faults:
        raise InputError(*(f"{place}, {fault}" for fault in faults))
    last = study.years[-1]
    if late := [row["year"] for row in rows if last is not None and (row.get("year") or 0) > last]:
        notes.append(
            f"warning: {place}: what is built in year {min(late)} or later is left out; the case ends in {last}"
        )
    return plan


def alternatives_from(source: PlanSource, study: Study) -> list[Plan]:
    """Those that a run lists, with its best plan first. No other source has any."""
    run = _run_of(source)
    placed = [_placed(_rows_of(run, found.plan), study) for found in run.alternatives] if run else []
    for number, (_, faults) in enumerate(placed, 1):
        if run and faults:
            raise InputError(*(f"{run.folder}, alternative {number}, {fault}" for fault in faults))
    return [plan for plan, _ in placed]


def starts_from(source: PlanSource, study: Study, notes: list[str]) -> list[Plan]:
    """All of a run's plans, less whatever this study has no asset for or does not allow."""
    run = _run_of(source)
    if run and run.plans:
        placed = [_placed(_rows_of(run, found.plan), study) for found in run.plans]
        if placed[0][1] and not placed[0][0].any():
            what = "assets" if run.study.assets.others else "corridors"
            raise InputError(f"--start {run.folder}: {study.case.name} has none of the {what} that its plan uses")
        notes += run.damage + [f"left out of the start from {run.folder}, {fault}" for fault in placed[0][1]]
        plans = [plan for plan, _ in placed]
    else:
        plans = [plan_from(source, study, notes)]
    allowed = (np.clip(plan, study.lower, study.upper).astype(np.int64) for plan in plans)
    return list({plan.tobytes(): plan for plan in allowed}.values())


def _run_of(source: PlanSource) -> SavedRun | None:
    if isinstance(source, Result):
        return source._run
    return read_run(source) if isinstance(source, str | Path) and Path(source).is_dir() else None


def _rows_of(run: SavedRun, plan: Plan) -> list[Row]:
    return [*map(asdict, entries_of(run.study, plan)), *map(asdict, asset_entries_of(run.study, plan))]


def _placed(rows: list[Row], study: Study) -> tuple[Plan, list[str]]:
    builds, faults, names = [], [], AssetNames(study.case)
    for number, row in enumerate(rows, 1):
        try:
            if isinstance(row, Mapping) and row.get("circuits") is None and row.get("name") is not None:
                builds.append((*_units_of(row, study, names), _year_of(row)))
                continue
            if not isinstance(row, Mapping) or not _is_count(row.get("circuits")):
                raise ValueError('"circuits" must be a whole number, 0 or more')
            builds.append((_corridor_of(row, study.case), int(row["circuits"]), _year_of(row)))
        except ValueError as fault:
            faults.append(f"row {number}: {fault}")
    return plan_of(study, builds), faults


def _units_of(row: Row, study: Study, names: AssetNames) -> tuple[int, int]:
    name, kind = str(row["name"]), row.get("kind")
    if kind is not None and str(kind) not in KINDS:
        raise ValueError(f'"kind" must be circuit, generator, link or storage, not "{kind}"')
    if not _is_count(row.get("units")):
        raise ValueError('"units" must be a whole number, 0 or more')
    try:
        asset = study.assets.position(names.one(name, kind and KINDS[kind]))
    except ValueError as cause:
        raise ValueError(f'"{name}": {cause}') from None
    if asset == NO_ASSET and row["units"]:
        raise ValueError(f'"{name}" cannot be built in {study.case.name}, where its max_new is 0')
    return asset, int(row["units"])


def _corridor_of(row: Row, case: Case) -> int:
    """The buses come before the number, which may be from another case with other rows."""
    number = int(row["corridor"]) if _is_count(row.get("corridor")) else 0
    if "from_bus" not in row or "to_bus" not in row:
        if not 1 <= number <= len(case.corridors):
            raise ValueError(f'give "from_bus" and "to_bus", or a "corridor" from 1 to {len(case.corridors)}')
        return number - 1
    ends = str(row["from_bus"]), str(row["to_bus"])
    matches = case.between(*ends)
    if number - 1 in matches:
        return number - 1
    if len(matches) != 1:
        raise ValueError(f"{len(matches) or 'no'} corridors of {case.name} join {ends[0]} and {ends[1]}")
    return matches[0]


def _year_of(row: Row) -> int | None:
    if (year := row.get("year")) is not None and not _is_count(year):
        raise ValueError('"year" must be a whole number')
    return None if year is None else int(year)


def _is_count(value: Any) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < 2**31 and float(value).is_integer()
