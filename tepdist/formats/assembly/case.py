"""From checked tables to a `Case`, with the checks that span columns and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tepdist.formats.assembly.ac import with_ac
from tepdist.formats.assembly.corridors import corridors_of, warn_of_scale
from tepdist.formats.assembly.ends import UNKNOWN, BusIndex
from tepdist.formats.assembly.generation import GENERATION, generation_of, source_of_generation
from tepdist.formats.assembly.links import links_of
from tepdist.formats.assembly.ohms import turn_ohms_to_per_unit
from tepdist.formats.assembly.plants import Generation, check_costs
from tepdist.formats.assembly.profiles import Profiles
from tepdist.formats.assembly.rules import outage_sets_of, rules_of, with_upgrades
from tepdist.formats.assembly.scenarios import scenarios_of
from tepdist.formats.assembly.snapshots import with_snapshots
from tepdist.formats.assembly.storage import storage_of, warn_of_days
from tepdist.formats.columns import LINKS
from tepdist.formats.remarks import Remarks, quoted
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.case import NO_PROFILE, Buses, Case, Storage


def assemble(name: str, tables: Mapping[str, Table], candidates: Sequence[Table], remarks: Remarks) -> Case:
    """`tables` are by the name of their schema; `candidates` are further corridors or links, after the others."""
    of_links = [table for table in (*tables.values(), *candidates) if table.schema is LINKS]
    candidates = [table for table in candidates if table.schema is not LINKS]
    priced = [replace(table, money=table.build_money) for table in tables.values() if table.build_money]
    bus_table = tables["buses"]
    index = BusIndex(bus_table.texts("bus"), bus_table.place)
    live = bus_table.values("in_service") > 0
    if not live.all():
        remarks.notes.append(f"{bus_table.where(~live)}: isolated, so left out with all that is joined there")
    if "loads" in tables:
        _take_loads(bus_table, tables["loads"], index)
    source = source_of_generation(bus_table, tables.get("generators"), remarks)
    profiles = Profiles(tables.get("snapshots"), remarks)
    profile, steady_mw = _load_profiles(bus_table, tables.get("loads"), index, live, profiles)
    by_bus, plants = generation_of(source, tables, index, live, profiles)
    buses = replace(_buses(bus_table, by_bus, live, remarks), profile=profile, shunt_mw=steady_mw)
    for table in (tables["corridors"], *candidates):
        turn_ohms_to_per_unit(table, bus_table, index)
    corridors = corridors_of([tables["corridors"], *candidates], index, live, priced, remarks)
    links = links_of(of_links, index, live, buses.name)
    storage = storage_of(tables["storage"], index, live, buses.name) if "storage" in tables else Storage()
    shunt_mw = bus_table.values("shunt_mw")
    scenarios = scenarios_of(tables["scenarios"], buses, shunt_mw, index, live) if "scenarios" in tables else ()
    if "load_mw" in bus_table.numbers and len(bus_table) and not scenarios and _is_blank(bus_table, "load_mw"):
        remarks.faults.append(f"{bus_table.place}: column {bus_table.headers['load_mw']} has no numbers")
    redispatch = bus_table.gives("gen_setpoint_mw") or source.gives("gen_setpoint_mw")
    case = Case(name, buses, corridors, links, scenarios, redispatch, plants=plants, storage=storage)
    case = with_snapshots(case, profiles, tables.get("scenarios"), remarks)
    remarks.raise_faults()
    case = with_upgrades(case, [tables["corridors"], *candidates])
    rules = rules_of(tables["rules"], case) if "rules" in tables else ()
    outage_sets = outage_sets_of(tables["outage_sets"], case) if "outage_sets" in tables else ()
    case = replace(case, rules=rules, outage_sets=outage_sets)
    remarks.raise_faults()
    if len(storage):
        warn_of_days(case.snapshots, tables["storage"].place, remarks)
    case = with_ac(case, tables, candidates, index, live)
    check_costs(case, source, [tables["corridors"], *candidates, *priced], remarks)
    warn_of_scale(corridors, tables["corridors"], remarks)
    notes, cost_notes = (tuple(dict.fromkeys(told.notes)) for told in (remarks, remarks.costs))
    return replace(case, notes=notes, cost_faults=tuple(remarks.costs.distinct_faults()), cost_notes=cost_notes)


def _is_blank(table: Table, name: str) -> bool:
    return not table.gives(name) and not any(column == name for _, column in table.faulty)


def _load_profiles(
    table: Table, loads: Table | None, index: BusIndex, live: Flags, profiles: Profiles
) -> tuple[Ints | None, Floats | None]:
    """Each bus's profile, and the part of its load that follows none."""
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
        return None, None
    gives_power = np.any([np.nan_to_num(table.given(name)) != 0 for name in GENERATION], axis=0)
    if (unloaded := (profile != NO_PROFILE) & (load_mw == 0) & gives_power).any():
        table.remarks.warn(
            f"{table.where(unloaded)}: a bus's profile multiplies only its load, and there is none; for generation to "
            "follow one, give it in a table of generators"
        )
    return profile, shunt_mw if shunt_mw.any() else None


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
    long_name = tuple(table.long_names) if any(table.long_names) else None
    return _placed(Buses(tuple(table.texts("bus")), load_mw, *generation, long_name=long_name), table)


def _take_loads(buses: Table, loads: Table, index: BusIndex) -> None:
    at = index.column(loads, "bus")
    on = (loads.values("in_service") > 0) & (at != UNKNOWN)
    buses.numbers["load_mw"] = np.bincount(at[on], loads.values("load_mw")[on], len(buses)).astype(float)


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
