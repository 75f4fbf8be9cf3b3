"""Generation, from the table of buses or that of generators: by bus, and as `Plants`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tepdist.formats.assembly.ends import BusIndex
from tepdist.formats.assembly.plants import COSTS, Generation, generates, generator_names, plants_of
from tepdist.formats.assembly.profiles import Profiles
from tepdist.formats.assembly.units import refuse_namesakes, share_among_steps, units_of, unless_single
from tepdist.formats.remarks import Remarks, quoted
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Flags, Floats, totals
from tepdist.problem.case import NO_PROFILE, Plants, Units, joined

GENERATION = ("gen_mw", "gen_setpoint_mw", "gen_max_mw", "gen_min_mw")


def source_of_generation(buses: Table, generators: Table | None, remarks: Remarks) -> Table:
    """The table that gives the generation that stands."""
    if generators is None or (not len(generators) and any(map(buses.gives, GENERATION))):
        return buses
    at_buses = any(np.nan_to_num(buses.given(name)).any() for name in GENERATION)
    if at_buses and generators.gives("existing") and not np.nan_to_num(generators.given("existing")).any():
        return buses
    if not len(generators):
        if generators.headers:  # else it could not be read, which is already a fault
            remarks.faults.append(f"{generators.place}: there is no generation, since the table has no rows")
    elif at_buses:
        remarks.faults.append(
            f"{buses.place}: generation is given both here and in {generators.place}; keep one"
            + ", or give every generator there an existing of 0" * generators.gives("max_new")
        )
    if headers := [buses.headers[name] for name in COSTS if buses.gives(name)]:
        remarks.costs.warn(f"{buses.place}: column {headers[0]} is not read, since generation is in {generators.place}")
    return generators


def generation_of(
    source: Table, tables: Mapping[str, Table], index: BusIndex, live: Flags, profiles: Profiles
) -> tuple[Generation, Plants | None]:
    """What stands at each bus, and the generators, if they are known one by one."""
    buses, listed = tables["buses"], tables.get("generators")
    if source is not buses:
        by_bus, plants = _listed(source, buses, index, live, profiles, _generation(source))
    else:
        level, most, least = generation = _generation(buses)
        by_bus = _where(live, level), _where(live, most), np.where(live, least, 0.0)
        priced, beside = ~np.isnan([buses.given(name) for name in COSTS]).all(axis=0), bool(listed)
        on, count = live & (priced.any() | beside) & (priced | generates(generation)), len(buses)
        unprofiled, units = np.full(count, NO_PROFILE), Units.single(count)
        own = np.arange(count), buses.texts("bus"), generation, unprofiled, units
        plants = plants_of(buses, on, *own) if on.any() else None
        if listed and plants and (new := _candidates(listed, buses, index, live, profiles, generation)):
            plants = joined(plants, new)
    return by_bus, replace(plants, units=unless_single(plants.units)) if plants and plants.units else plants


def _where(live: Flags, values: Floats | None) -> Floats | None:
    return None if values is None else np.where(live, values, 0.0)


def _candidates(
    table: Table, buses: Table, index: BusIndex, live: Flags, profiles: Profiles, standing: Generation
) -> Plants | None:
    """Beside generation that is given by bus, and with its columns. A single figure serves for both."""
    level, most, least = _generation(table)
    given = [figure for figure in (level, most) if figure is not None] or [least]
    level, most = (None if standing[at] is None else given[-at] for at in (0, 1))
    plants = _listed(table, buses, index, live, profiles, (level, most, least))[1]
    table.refuse(
        table.values("existing") > 0, "existing", f"must be 0, since the generation that stands is in {buses.place}"
    )
    names = buses.texts("bus")
    for name, bus in zip(plants.name, plants.bus.tolist(), strict=True) if plants else ():
        if name == names[bus]:
            table.remarks.faults.append(f"{table.place}: {quoted(name)} is the name of its bus; give it another")
    return plants


def _listed(
    table: Table, buses: Table, index: BusIndex, live: Flags, profiles: Profiles, generation: Generation
) -> tuple[Generation, Plants | None]:
    bus, bus_names = index.column(table, "bus"), [*buses.texts("bus"), ""]  # UNKNOWN indexes the last
    on = (table.values("in_service") > 0) & np.append(live, False)[bus]
    if (blank := on & np.isnan([table.given(name) for name in GENERATION]).all(axis=0)).any():
        table.remarks.warn(f"{table.where(blank)}: the generator's output is blank, and is read as 0")
    names = generator_names(table, [bus_names[at] for at in bus.tolist()])
    keys = list(zip(names, bus.tolist(), strict=True))
    share_among_steps(table, on, keys)
    units, (level, most, least) = units_of(table, on), generation
    refuse_namesakes(table, new := on & (units.max_new > 0), names, keys)
    if level is not None and (idle := new & ~blank & np.isnan(table.given("gen_mw")) & table.gives("gen_mw")).any():
        table.remarks.warn(f"{table.where(idle)}: gen_mw is blank, so a new unit gives nothing without redispatch")
    profile = profiles.followed(table, on, next((figure for figure in (most, level) if figure is not None), least))

    def summed(values: Floats) -> Floats:
        return totals(bus[on], (values * units.existing)[on], len(buses))

    by_bus = None if level is None else summed(level), None if most is None else summed(most), summed(least)
    return by_bus, plants_of(table, on, bus, names, generation, profile, units) if on.any() else None


def _generation(table: Table) -> Generation:
    if table.gives("gen_mw") and table.gives("gen_setpoint_mw"):
        table.remarks.faults.append(f"{table.place}: has both gen_mw and gen_setpoint_mw; keep one")
    level_name = "gen_setpoint_mw" if table.gives("gen_setpoint_mw") else "gen_mw"
    level, most, least = table.values(level_name), table.given("gen_max_mw"), table.values("gen_min_mw")
    has_level, has_most = table.gives(level_name), table.gives("gen_max_mw")
    if len(table) and not (has_level or has_most or any(name in GENERATION for _, name in table.faulty)):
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
