"""From the table of scenarios to `Scenario`s."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from tepdist.formats import limits
from tepdist.formats.assembly.ends import UNKNOWN, BusIndex
from tepdist.formats.numerals import plain
from tepdist.formats.remarks import quoted
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.case import Buses, Scenario


def scenarios_of(table: Table, buses: Buses, shunt_mw: Floats, index: BusIndex, live: Flags) -> tuple[Scenario, ...]:
    bus = index.column(table, "bus")
    figures = {name: table.given(name) for name in ("load_mw", "gen_mw", "gen_max_mw", "gen_min_mw")}
    if "bus" in table.names:
        changes = ~np.isnan(list(figures.values())).all(axis=0)
        table.refuse(changes & (np.array(table.names["bus"], dtype=object) == ""), "bus", "is blank")
    known = bus != UNKNOWN
    if not len(buses) or (len(table) and not ("scenario" in table.names or "year" in table.numbers)):
        return ()
    floor = np.minimum(0, np.minimum(buses.gen_min_mw, 0 if buses.gen_mw is None else buses.gen_mw))
    floor = np.fmin(floor[bus], figures["gen_min_mw"])
    for name in ("gen_mw", "gen_max_mw"):
        table.refuse(known & (figures[name] < floor), name, "is negative, beyond the bus's gen_min_mw")
    figures["load_mw"] = figures["load_mw"] + shunt_mw[bus]
    groups = _groups(table, bus)
    limits.check_extent(f"{table.place}, as a figure for each bus in each scenario", 0, len(groups) * len(buses))
    years, weights = table.given("year"), table.given("weight")
    dated = table.gives("year")
    scenarios = []
    for name, rows in groups.items():
        _refuse_repeats(table, name, rows, bus)
        year, weight = _shared(table, "year", years, name, rows), _shared(table, "weight", weights, name, rows)
        if dated and year is None:
            table.fault(int(rows[0]), "year", f"scenario {quoted(name)} has no year, but others have")
        rows = rows[known[rows] & live[bus[rows]]]
        load, level, most, least = (figures[column][rows] for column in figures)
        load_mw = _changed(buses.load_mw, None, bus[rows], load)
        assert load_mw is not None
        gen_mw = _changed(buses.gen_mw, buses.gen_max_mw, bus[rows], level)
        gen_max_mw = _changed(buses.gen_max_mw, gen_mw, bus[rows], most)
        if buses.gen_mw is None:  # the one column of `buses` serves for both, as this scenario has changed it
            gen_mw = _changed(None, gen_max_mw, bus[rows], level)
        gen_min_mw = _changed(None, buses.gen_min_mw, bus[rows], least)
        highest = gen_mw if gen_max_mw is None else gen_max_mw
        if highest is not None and (over := least > highest[bus[rows]]).any():
            wrong = np.isin(np.arange(len(table)), rows[over])
            table.remarks.warn(f"{table.where(wrong)}: gen_min_mw is above the most generation, and is lowered to it")
        when = None if year is None else int(year)
        scenarios.append(
            Scenario(name, load_mw, gen_mw, gen_max_mw, when, 1.0 if weight is None else weight, gen_min_mw)
        )
    return tuple(scenarios)


def _groups(table: Table, bus: Ints) -> dict[str, Ints]:
    """The rows of each scenario. A name that lists the same buses in several years is a scenario in each."""
    years = table.given("year")
    if "scenario" not in table.names:
        table.refuse(np.isnan(years), "year", "is blank")
    by_name: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    for row, name in enumerate(table.names.get("scenario") or [f"year {plain(year)}" for year in years]):
        if (first := spellings.setdefault(name.casefold(), name)) != name:
            table.fault(row, "scenario", f"{quoted(name)} and {quoted(first)} differ only in case; write them alike")
        by_name.setdefault(name, []).append(row)
    _warn_of_twins(table, by_name)
    groups: dict[str, Ints] = {}
    for name, found in by_name.items():
        rows = np.array(found)
        dated = not np.isnan(years[rows]).any()
        parts = {f"{name} ({plain(year)})": rows[years[rows] == year] for year in np.unique(years[rows])}
        alike = len({frozenset(bus[part].tolist()) for part in parts.values()}) == 1
        if dated and alike and len(parts) > 1 and by_name.keys().isdisjoint(parts):
            table.remarks.notes.append(f"{table.place}: {quoted(name)} is read as one scenario in each of its years")
            groups |= parts
        else:
            groups[name] = rows
    return groups


def _warn_of_twins(table: Table, names: Iterable[str]) -> None:
    spellings: dict[str, str] = {}
    for name in names:
        spelling = re.sub(r"[\s_]|[.,;:]+$", "", unicodedata.normalize("NFKC", name))
        if (first := spellings.setdefault(spelling, name)) != name:
            table.remarks.warn(f"{table.place}: {quoted(first)} and {quoted(name)} are read as two scenarios")


def _refuse_repeats(table: Table, name: str, rows: Ints, bus: Ints) -> None:
    first_rows: dict[int, int] = {}
    for row in rows.tolist():
        if bus[row] != UNKNOWN and (first := first_rows.setdefault(bus[row], row)) != row:
            repeated = quoted(table.names["bus"][row])
            table.fault(
                row, "bus", f"bus {repeated} is repeated from row {table.rows[first]} in scenario {quoted(name)}"
            )


def _shared(table: Table, column: str, values: Floats, name: str, rows: Ints) -> float | None:
    """The one value that a scenario's rows give."""
    given = rows[~np.isnan(values[rows])]
    if not len(given):
        return None
    first = given[0]
    for row in given[values[given] != values[first]].tolist():
        cause = f"is {values[row]:g}, but {values[first]:g} in row {table.rows[first]}"
        table.fault(row, column, f"{cause}; scenario {quoted(name)} can have only one {column}")
    return float(values[first])


def _changed(base: Floats | None, stand_in: Floats | None, buses: Ints, values: Floats) -> Floats | None:
    """A column of `buses` with a scenario's figures put in; where `buses` lacks it, they go into its stand-in."""
    given = ~np.isnan(values)
    start = stand_in if base is None and given.any() else base
    if start is None:
        return None
    changed = start.copy()
    changed[buses[given]] = values[given]
    return changed
