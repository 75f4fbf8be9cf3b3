"""From the AC columns of a case's tables to its `AcData`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tepdist.formats.ac_columns import AC_SCHEMAS
from tepdist.formats.assembly.ends import BusIndex
from tepdist.formats.assembly.plants import generator_names
from tepdist.formats.remarks import Remarks
from tepdist.formats.tables.table import Table
from tepdist.problem.ac import AcBuses, AcCorridors, AcData, ReactiveSources
from tepdist.problem.arrays import Flags, Floats, totals
from tepdist.problem.case import BASE_MVA, Case

Source = tuple[str, int, float, float, float]
_OF_A_SOURCE = "v_set_pu", "q_min_mvar", "q_max_mvar"


def with_ac(case: Case, tables: Mapping[str, Table], candidates: Sequence[Table], index: BusIndex, live: Flags) -> Case:
    """For tables that have no other faults."""
    kv, circuits = _ac(tables["buses"]).given("kv"), [tables["corridors"], *candidates]
    if (kv > 0).any():
        case = replace(case, buses=replace(case.buses, kv=np.where(kv > 0, kv, np.nan)))
    corridors = AcCorridors(*map(np.concatenate, zip(*map(_circuit_figures, circuits), strict=True)))
    buses, sources = _buses(tables, index, live), _sources(case, tables, index, live)
    told = [table.ac.remarks for table in (*tables.values(), *candidates) if table.ac is not None]
    notes = tuple(note.removeprefix("warning: ") for remarks in told for note in remarks.notes if "warning: " in note)
    faults = tuple(fault for remarks in told for fault in remarks.distinct_faults())
    telling = corridors.resistance_pu, corridors.charging_pu, buses.load_mvar
    if not faults and not any(np.nan_to_num(figure).any() for figure in telling):  # MATPOWER files have zeros for none
        return case
    return replace(case, ac=AcData(buses, corridors, sources, notes, faults))


def _ac(table: Table) -> Table:
    return Table(AC_SCHEMAS[table.schema.name], table.place, table.rows, Remarks()) if table.ac is None else table.ac


def _circuit_figures(table: Table) -> tuple[Floats, Floats, Floats, Floats]:
    ac, tap, scale = _ac(table), table.values("tap"), BASE_MVA / table.values("base_mva")
    shunts = ac.values("charging_pu") / scale, ac.values("conductance_pu") / scale
    return ac.values("resistance_pu") * scale, *shunts, np.where(tap == 0, 1.0, tap)


def _buses(tables: Mapping[str, Table], index: BusIndex, live: Flags) -> AcBuses:
    table, loads = tables["buses"], tables.get("loads")
    ac = _ac(table)
    load_mvar, least, most = ac.values("load_mvar"), ac.values("v_min_pu"), ac.values("v_max_pu")
    if loads is not None and _ac(loads).gives("load_mvar"):
        each_mvar = _ac(loads).values("load_mvar") * (loads.values("in_service") > 0)
        load_mvar = totals(index.column(loads, "bus"), each_mvar, len(table))
    least, most = (np.where(most == 0, np.nan, limit) for limit in (least, most))  # as files write a blank
    ac.refuse(live & (most < least), "v_max_pu", lambda row: f"{most[row]:g} is below the least, {least[row]:g}")
    powers = (np.where(live, power, 0.0) for power in (load_mvar, table.values("shunt_mw"), ac.values("shunt_mvar")))
    return AcBuses(next(powers), next(powers), next(powers), least, most, ac.values("reference") > 0, ac.values("v_pu"))


def _sources(case: Case, tables: Mapping[str, Table], index: BusIndex, live: Flags) -> ReactiveSources:
    """A row of buses stands for the generation given there or, beside a table of generators, for a condenser."""
    buses, generators = tables["buses"], tables.get("generators")
    given = np.any([~np.isnan(_ac(buses).given(name)) for name in _OF_A_SOURCE], axis=0)
    rows = _source_rows(_ac(buses), case.buses.name, range(len(buses)), given & live)
    if generators is not None and len(generators):
        bus = index.column(generators, "bus").tolist()
        names = generator_names(generators, [case.buses.name[at] for at in bus])
        rows += _source_rows(_ac(generators), names, bus, (generators.values("in_service") > 0) & live[bus])
    if not rows:
        return ReactiveSources()
    name, at_bus, v_set_pu, least, most = zip(*rows, strict=True)
    return ReactiveSources(name, np.array(at_bus, np.int64), np.array(v_set_pu), np.array(least), np.array(most))


def _source_rows(ac: Table, names: Sequence[str], bus: Sequence[int], on: Flags) -> list[Source]:
    """The first step of a cost curve speaks for its generator."""
    v_set_pu, least, most = map(ac.values, _OF_A_SOURCE)
    ac.refuse(on & (most < least), "q_max_mvar", lambda row: f"{most[row]:g} is below the least, {least[row]:g}")
    ac.refuse(on & (least == np.inf), "q_min_mvar", "is unlimited upwards; leave it blank for no limit")
    found: dict[tuple[str, int], Source] = {}
    for row in np.flatnonzero(on).tolist():
        found.setdefault((names[row], bus[row]), (names[row], bus[row], v_set_pu[row], least[row], most[row]))
    return list(found.values())
