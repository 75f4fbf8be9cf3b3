"""Plan files, in and out."""

import re
from pathlib import Path

import numpy as np

from tepdist.formats.assembly.ends import UNKNOWN, BusIndex
from tepdist.formats.asset_names import KINDS, AssetNames
from tepdist.formats.limits import read_bytes
from tepdist.formats.locate.files import plan_in_file
from tepdist.formats.numerals import read_numeral
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.sheets.delimited import csv_text
from tepdist.formats.sheets.files import sheets_of
from tepdist.formats.sheets.results import is_json, result_sheet
from tepdist.formats.tables.reading import read_tables
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.assets import NO_ASSET
from tepdist.problem.case import Case
from tepdist.problem.entries import asset_entries_of, entries_of, plan_of
from tepdist.problem.study import Study


def read_plan(path: str | Path, study: Study, notes: list[str] | None = None) -> Plan:
    """Read a plan from a table in any format, or from a result in JSON. How it was read is added to `notes`.

    A plan beyond the study's limits is read as it is, for the check to judge.
    """
    remarks, case = Remarks(), study.case
    data = read_bytes(path := Path(path))
    in_json = is_json(data) or path.suffix.lower() == ".json"
    sheets = [result_sheet(data, str(path))] if in_json else sheets_of(data, path, remarks)
    (table,) = read_tables([plan_in_file(path, sheets, remarks)], remarks, bus_names=case.buses.name)
    if in_json:
        _drop_other_numbers(table, case)
    given = table.names.keys()
    if not (given & {"corridor", "from_to", "name"} or {"from_bus", "to_bus"} <= given):
        remarks.faults.append(f"{table.place}: a plan needs a column corridor, or both from_bus and to_bus")
        remarks.raise_faults()
    units, years = _units(table), _years(table, study)
    named = _named(table, study, (units != 0).tolist())
    assets = _corridors(table, case, (units != 0).tolist(), named)
    remarks.raise_faults()
    builds = [build for build in zip(assets, map(int, units), years, strict=True) if build[1]]
    if len({(asset, year) for asset, _, year in builds}) < len(builds):
        what = "asset" if named else "corridor"
        remarks.notes.append(f"{table.place}: rows that name the same {what} are added together")
    if notes is not None:
        notes += remarks.notes
    return plan_of(study, builds)


def plan_csv(study: Study, plan: Plan) -> str:
    names = ["corridor", "from_bus", "to_bus", "circuits", *["kind", "name", "units"] * bool(study.assets.others)]
    names += ["cost"] + ["year"] * (study.years != (None,))
    entries = (*entries_of(study, plan), *asset_entries_of(study, plan))
    return csv_text([names, *([getattr(entry, name, "") for name in names] for entry in entries)])


def _units(table: Table) -> Floats:
    circuits, units = table.given("circuits"), table.given("units")
    counts = np.where(np.isnan(circuits), units, circuits)
    table.refuse(np.abs(counts - units) > 0, "units", "differs from circuits; give only one of the two")
    told = {row for row, column in table.faulty if column in ("circuits", "units")}
    if not table.numbers.keys() & {"circuits", "units"}:  # which is already a fault
        return counts
    for row in sorted(set(np.flatnonzero(np.isnan(counts)).tolist()) - told):
        by_name = "units" in table.numbers and (table.texts("name")[row] or "circuits" not in table.numbers)
        table.fault(row, "units" if by_name else "circuits", "is blank")
    return counts


def _named(table: Table, study: Study, builds: list[bool]) -> dict[int, int]:
    """The asset of each row that names one. Beside a corridor's number or buses, a name is only a remark."""
    names, assets = AssetNames(study.case), {}
    places = zip(*map(table.texts, ("corridor", "from_to", "from_bus", "to_bus")), strict=True)
    for row, (word, name, place) in enumerate(zip(table.texts("kind"), table.texts("name"), places, strict=True)):
        kind = KINDS.get(word.casefold())
        if kind in (None, "circuit") and (any(place) or not name):
            continue
        assets[row], name = NO_ASSET, name or "-".join(filter(None, place))
        if word and not kind:
            table.fault(row, "kind", f"{quoted(word)} is not circuit, generator, link or storage")
            continue
        try:
            assets[row] = study.assets.position(names.one(name, kind))
        except ValueError as cause:
            table.fault(row, "name", f"{quoted(name)}: {cause}" if name else "is blank")
        if assets[row] == NO_ASSET and builds[row]:
            table.fault(row, "name", f"{quoted(name)} cannot be built in {study.case.name}, where its max_new is 0")
    return assets


def _drop_other_numbers(table: Table, case: Case) -> None:
    """As with a run folder, the buses come before the number, which may be from another case with other rows."""
    numbers = table.names["corridor"]
    for row, (one, other) in enumerate(zip(table.names["from_bus"], table.names["to_bus"], strict=True)):
        if (joining := case.between(one, other)) and numbers[row] not in {str(corridor + 1) for corridor in joining}:
            numbers[row] = ""


def _years(table: Table, study: Study) -> list[int | None]:
    years = table.given("year")
    if study.years == (None,):
        if table.gives("year"):
            table.remarks.notes.append(f"{table.place}: the case has no years, so all of the plan is built at once")
        return [None] * len(table)
    table.refuse(
        ~np.isnan(years) & ~np.isin(years, np.array(study.years)),
        "year",
        lambda row: f"{years[row]:g} is not one of the case's years: {listed(study.years)}",
    )
    if len(study.years) > 1 and (blank := np.isnan(years)).any():
        table.remarks.notes.append(
            f"{table.where(blank)}: no year is given, so they are built in year {study.years[0]}"
        )
    return [None if np.isnan(year) else int(year) for year in years]


def _corridors(table: Table, case: Case, builds: list[bool], named: dict[int, int]) -> list[int]:
    """The asset of each row, given those that are `named`."""
    index = BusIndex(case.buses.name, f"the case {case.name}")
    joining: dict[frozenset[int], list[int]] = {}
    for corridor, pair in enumerate(zip(case.corridors.from_bus.tolist(), case.corridors.to_bus.tolist(), strict=True)):
        joining.setdefault(frozenset(pair), []).append(corridor)
    ends_column = next(name for name in ("from_to", "to_bus", "corridor", "name") if name in table.names)
    corridors = []
    for row, (text, *ends) in enumerate(zip(table.texts("corridor"), *index.ends(table), strict=True)):
        if row in named:
            corridors.append(named[row])
            continue
        corridor = UNKNOWN
        if re.search(r".[-\u2013\u2014].", text) and not read_numeral(text):
            pair = index.pair(table, row, "corridor")
            if UNKNOWN not in (*ends, *pair) and set(pair) != set(ends):
                table.fault(row, "corridor", f"{quoted(text)} is not between the row's from_bus and to_bus")
            ends = list(pair)
        elif text:
            corridor = _numbered(table, row, case, ends)
        elif UNKNOWN in ends and not any((row, name) in table.faulty for name in table.names):
            table.fault(row, ends_column, "the row names neither a corridor nor both its buses")
        if corridor == UNKNOWN and UNKNOWN not in ends:
            found = joining.get(frozenset(ends), [])
            between = " and ".join(quoted(case.buses.name[bus]) for bus in ends)
            if not found:
                table.fault(row, ends_column, f"no corridor joins buses {between}")
            elif len(found) > 1 and builds[row] and (row, "corridor") not in table.faulty:
                numbers = listed(corridor + 1 for corridor in found)
                table.fault(
                    row, ends_column, f"corridors {numbers} all join buses {between}; say which in a column corridor"
                )
            corridor = found[0] if found else UNKNOWN
        corridors.append(corridor)
    return corridors


def _numbered(table: Table, row: int, case: Case, ends: list[int]) -> int:
    text, count = table.names["corridor"][row], len(case.corridors)
    numeral = read_numeral(text)
    readings = {numeral.point, numeral.comma} if numeral and not numeral.unit else set()
    numbers = [int(value) for value in readings if value is not None and 1 <= value <= count and value.is_integer()]
    if len(numbers) != 1:
        table.fault(row, "corridor", f"{quoted(text)} is not the number of one corridor; the case has 1 to {count}")
        return UNKNOWN
    corridor = numbers[0] - 1
    joined = {case.corridors.from_bus[corridor], case.corridors.to_bus[corridor]}
    if not set(ends) - {UNKNOWN} <= joined:
        stated = "-".join(case.buses.name[bus] for bus in ends if bus != UNKNOWN)
        table.fault(row, "corridor", f"corridor {corridor + 1} is {case.label(corridor)} in this case, not {stated}")
    return corridor
