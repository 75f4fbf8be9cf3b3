"""From checked tables to a `Case`, with the checks that span columns and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tepdist.formats.assembly.ac import with_ac
from tepdist.formats.assembly.corridors import corridors_of, warn_of_scale
from tepdist.formats.assembly.ends import UNKNOWN, BusIndex
from tepdist.formats.assembly.plants import COSTS, Generation, check_costs, generates, generator_names, plants_of
from tepdist.formats.assembly.profiles import Profiles
from tepdist.formats.assembly.scenarios import scenarios_of
from tepdist.formats.assembly.snapshots import with_snapshots
from tepdist.formats.remarks import Remarks, quoted
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.case import NO_PROFILE, Buses, Case, Links, Plants

_GENERATION = ("gen_mw", "gen_setpoint_mw", "gen_max_mw", "gen_min_mw")


def assemble(name: str, tables: Mapping[str, Table], candidates: Sequence[Table], remarks: Remarks) -> Case:
    """`tables` are by the name of their schema; `candidates` are further corridors, numbered after the others."""
    bus_table = tables["buses"]
    index = BusIndex(bus_table.texts("bus"), bus_table.place)
    live = bus_table.values("in_service") > 0
    if not live.all():
        remarks.notes.append(f"{bus_table.where(~live)}: isolated, so left out with all that is joined there")
    if "loads" in tables:
        _take_loads(bus_table, tables["loads"], index)
    source = _source_of_generation(bus_table, tables.get("generators"), remarks)
    bus = np.arange(len(bus_table)) if source is bus_table else index.column(source, "bus")
    on = (source.values("in_service") > 0) & np.append(live, False)[bus]  # UNKNOWN indexes the last
    generation = _generation(source)
    profiles = Profiles(tables.get("snapshots"), remarks)
    buses = _buses(bus_table, _summed_by_bus(generation, bus, on, len(bus_table)), live, remarks)
    buses = _with_profiles(buses, bus_table, tables.get("loads"), index, live, profiles)
    plants = _plants(source, bus_table, bus, on, generation, profiles)
    corridors = corridors_of([tables["corridors"], *candidates], index, live, remarks)
    links = _links(tables["links"], index, live) if "links" in tables else Links()
    shunt_mw = bus_table.values("shunt_mw")
    scenarios = scenarios_of(tables["scenarios"], buses, shunt_mw, index, live) if "scenarios" in tables else ()
    if "load_mw" in bus_table.numbers and len(bus_table) and not scenarios and _is_blank(bus_table, "load_mw"):
        remarks.faults.append(f"{bus_table.place}: column {bus_table.headers['load_mw']} has no numbers")
    redispatch = bus_table.gives("gen_setpoint_mw") or source.gives("gen_setpoint_mw")
    case = Case(name, buses, corridors, links, scenarios, redispatch, plants=plants)
    case = with_snapshots(case, profiles, tables.get("scenarios"), remarks)
    remarks.raise_faults()
    case = with_ac(case, tables, candidates, index, live)
    check_costs(case, source, [tables["corridors"], *candidates], remarks)
    warn_of_scale(corridors, tables["corridors"].place, remarks)
    notes, cost_notes = (tuple(dict.fromkeys(told.notes)) for told in (remarks, remarks.costs))
    return replace(case, notes=notes, cost_faults=tuple(remarks.costs.distinct_faults()), cost_notes=cost_notes)


def _is_blank(table: Table, name: str) -> bool:
    return not table.gives(name) and not any(column == name for _, column in table.faulty)


def _source_of_generation(buses: Table, generators: Table | None, remarks: Remarks) -> Table:
    if generators is None or (not len(generators) and any(map(buses.gives, _GENERATION))):
        return buses
    if not len(generators):
        if generators.headers:  # else it could not be read, which is already a fault
            remarks.faults.append(f"{generators.place}: there is no generation, since the table has no rows")
    elif any(np.nan_to_num(buses.given(name)).any() for name in _GENERATION):
        remarks.faults.append(f"{buses.place}: generation is given both here and in {generators.place}; keep one")
    if headers := [buses.headers[name] for name in COSTS if buses.gives(name)]:
        remarks.costs.warn(f"{buses.place}: column {headers[0]} is not read, since generation is in {generators.place}")
    return generators


def _plants(
    source: Table, buses: Table, bus: Ints, on: Flags, generation: Generation, profiles: Profiles
) -> Plants | None:
    if source is buses:
        priced = ~np.isnan([buses.given(name) for name in COSTS]).all(axis=0)
        on = on & priced.any() & (priced | generates(generation))
        names, profile = buses.texts("bus"), np.full(len(buses), NO_PROFILE)
    else:
        figures = [source.given(name) for name in _GENERATION]
        if (blank := on & np.isnan(figures).all(axis=0)).any():
            source.remarks.warn(f"{source.where(blank)}: the generator's output is blank, and is read as 0")
        bus_names = [*buses.texts("bus"), ""]
        names = generator_names(source, [bus_names[at] for at in bus.tolist()])
        size_mw = next((figure for figure in generation[1::-1] if figure is not None), generation[2])
        profile = profiles.followed(source, on, size_mw)
    return plants_of(source, on, bus, names, generation, profile) if on.any() else None


def _with_profiles(
    buses: Buses, table: Table, loads: Table | None, index: BusIndex, live: Flags, profiles: Profiles
) -> Buses:
    load_mw, shunt_mw = table.values("load_mw"), np.where(live, table.values("shunt_mw"), 0.0)
    profile = profiles.followed(table, live, load_mw)
    if loads is not None and loads.gives("profile"):
        if table.gives("profile"):
            table.remarks.warn(
                f"{table.place}: column {table.headers['profile']} is not read, since {loads.place} has one"
            )
        bus = index.column(loads, "bus")
        on = (loads.values("in_service") > 0) & np.append(live, False)[bus]
        profile = profiles.of_loads(loads, on, bus, table.texts("bus"))
    if (profile == NO_PROFILE).all():
        return buses
    gives_power = np.any([np.nan_to_num(table.given(name)) != 0 for name in _GENERATION], axis=0)
    if (unloaded := (profile != NO_PROFILE) & (load_mw == 0) & gives_power).any():
        table.remarks.warn(
            f"{table.where(unloaded)}: a bus's profile multiplies only its load, and there is none; for generation to "
            "follow one, give it in a table of generators"
        )
    return replace(buses, profile=profile, shunt_mw=shunt_mw if shunt_mw.any() else None)


def _buses(table: Table, generation: Generation, live: Flags, remarks: Remarks) -> Buses:
    first_rows: dict[str, int] = {}
    for row, name in enumerate(table.texts("bus")):
        if name and first_rows.setdefault(name, row) != row:
            table.fault(
                row, "bus", f"bus {quoted(name)} is repeated from {table.row_word} {table.rows[first_rows[name]]}"
            )
    if not len(table) and "bus" in table.names:
        remarks.faults.append(f"{table.place}: the buses table has no rows")
    if (blank := np.isnan(table.given("load_mw"))).any():
        remarks.notes.append(f"{table.where(blank)}: a blank load is read as 0")
    load_mw = np.where(live, table.values("load_mw") + table.values("shunt_mw"), 0.0)
    return _placed(Buses(tuple(table.texts("bus")), load_mw, *generation), table)


def _take_loads(buses: Table, loads: Table, index: BusIndex) -> None:
    at = index.column(loads, "bus")
    on = (loads.values("in_service") > 0) & (at != UNKNOWN)
    buses.numbers["load_mw"] = np.bincount(at[on], loads.values("load_mw")[on], len(buses)).astype(float)


def _generation(table: Table) -> Generation:
    if table.gives("gen_mw") and table.gives("gen_setpoint_mw"):
        table.remarks.faults.append(f"{table.place}: has both gen_mw and gen_setpoint_mw; keep one")
    level_name = "gen_setpoint_mw" if table.gives("gen_setpoint_mw") else "gen_mw"
    level, most, least = table.values(level_name), table.given("gen_max_mw"), table.values("gen_min_mw")
    has_level, has_most = table.gives(level_name), table.gives("gen_max_mw")
    if len(table) and not (has_level or has_most or any(name in _GENERATION for _, name in table.faulty)):
        table.remarks.faults.append(f"{table.place}: there is no generation; give a column gen_mw or gen_max_mw")
    if "gen_min_mw" not in table.numbers:
        for name, values in ((level_name, level), ("gen_max_mw", most)):
            table.refuse(values < 0, name, "is negative; only a gen_min_mw below 0 lets a generator draw power")
    elif not has_most or has_level:
        table.refuse(np.isnan(most) & (level < least), level_name, lambda row: f"is below the least, {least[row]:g}")
    most = np.where(np.isnan(most), level, most)
    on = table.values("in_service") > 0
    if has_most and "gen_min_mw" in table.numbers:
        table.refuse(on & (most < least), "gen_max_mw", lambda row: f"{most[row]:g} is below the least, {least[row]:g}")
    if (over := on & (level > most)).any():
        table.remarks.warn(f"{table.where(over)}: generation is above its maximum, which holds only with redispatch")
    return level if has_level else None, most if has_most else None, least


def _summed_by_bus(generation: Generation, bus: Ints, on: Flags, count: int) -> Generation:
    def summed(values: Floats) -> Floats:
        return np.bincount(bus[on], values[on], count).astype(float)

    level, most, least = generation
    return None if level is None else summed(level), None if most is None else summed(most), summed(least)


def _placed(buses: Buses, table: Table) -> Buses:
    for across, up in (("lon", "lat"), ("x", "y")):
        if table.gives(across) and table.gives(up):
            x, y = table.given(across), table.given(up)
            for name, own, other in ((across, x, y), (up, y, x)):
                table.refuse(np.isnan(own) & ~np.isnan(other), name, "is blank, but the other coordinate is given")
            return replace(buses, x=x, y=y, geographic=across == "lon")
        if table.gives(across) or table.gives(up):
            table.remarks.notes.append(
                f"{table.place}: a position needs both {across} and {up}, so one alone is ignored"
            )
    return buses


def _links(table: Table, index: BusIndex, live: Flags) -> Links:
    start, end = index.ends(table)
    reachable = np.append(live, True)  # UNKNOWN indexes the last
    on = (table.values("in_service") > 0) & reachable[start] & reachable[end]
    least, most = table.values("min_mw"), table.values("max_mw")
    table.refuse(on & (start == end) & (start != UNKNOWN), "to_bus", "the link joins a bus to itself")
    table.refuse(on & (most < least), "max_mw", lambda row: f"{most[row]:g} is below the least, {least[row]:g}")
    return Links(
        start[on], end[on], least[on], most[on], table.values("loss_mw")[on], table.values("loss_fraction")[on]
    )
