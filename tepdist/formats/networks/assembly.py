"""From the rows that a reader gathered to the tables of a case, and on to the `Case`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepdist.formats.ac_columns import AC_SCHEMAS
from tepdist.formats.assembly.case import assemble
from tepdist.formats.columns import BUSES, CORRIDORS, GENERATORS, LINKS, SNAPSHOTS, STORAGE
from tepdist.formats.matpower.costs import set_curves
from tepdist.formats.matpower.couplers import give_couplers_a_reactance
from tepdist.formats.matpower.curves import Curve
from tepdist.formats.matpower.reader import bound_endless_limits
from tepdist.formats.networks.rows import Network
from tepdist.formats.remarks import Remarks
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.problem.case import BASE_MVA, Case


def tables_of(network: Network) -> dict[str, Table]:
    place, remarks = network.place, network.remarks
    if not len(network.generators):
        remarks.faults.append(f"{place}: has no generators")
    remarks.raise_faults()
    _balance_at_the_slack(network)
    parts = {BUSES: network.buses, GENERATORS: network.generators, CORRIDORS: network.corridors, LINKS: network.links}
    tables = {schema.name: rows.table(schema, place, remarks) for schema, rows in parts.items()}
    buses, generators, corridors, links = tables.values()
    for table, needed in ((buses, ["shunt_mw"]), (links, ["min_mw", "max_mw", "loss_mw"])):
        table.numbers |= {name: table.values(name) for name in needed}
    corridors.numbers |= {name: corridors.values(name) for name in ("reactance_pu", "tap", "in_service", "capacity_mw")}
    corridors.numbers["base_mva"] = np.full(len(corridors), BASE_MVA)
    buses.long_names, corridors.length_km = network.buses.texts("long_name"), network.corridors.numbers("length_km")
    if network.curves:
        costs = generators.values("cost_per_mwh").tolist()
        set_curves(generators, [network.curves.get(row, Curve(0, [cost], [])) for row, cost in enumerate(costs)], place)
    bound_endless_limits(generators, buses, links)
    if len(network.snapshots):
        tables[SNAPSHOTS.name] = replace(network.snapshots.table(SNAPSHOTS, place, remarks), profiles=network.profiles)
    if len(network.storage):
        tables[STORAGE.name] = network.storage.table(STORAGE, place, remarks)
    for table in tables.values():
        table.check()
    for schema in (BUSES, GENERATORS, CORRIDORS):
        tables[schema.name].ac = ac = parts[schema].table(AC_SCHEMAS[schema.name], place, Remarks())
        ac.check()
    give_couplers_a_reactance(corridors)
    if len(corridors) and np.isinf(corridors.numbers["capacity_mw"]).all():
        remarks.notes.append(f"{place}: no branch has a rating, so none can be overloaded")
    return tables


def case_of(network: Network, tables: dict[str, Table], candidates: Sequence[Table]) -> Case:
    case = assemble(network.name, tables, candidates, network.remarks)
    corridors, own = case.corridors, len(network.corridors)
    said, reinforceable = network.corridors.numbers("reinforceable"), corridors.existing > 0
    reinforceable[:own] = np.where(np.isnan(said), reinforceable[:own], said > 0)
    ac = case.ac and replace(case.ac, notes=(*case.ac.notes, *network.ac_notes))
    corridors = replace(corridors, reinforceable=reinforceable)
    return replace(case, corridors=corridors, ac=ac, prefers_redispatch=True)


def _balance_at_the_slack(network: Network) -> None:
    """Set each island's slack generators where a DC power flow would, so that no redispatch gives that very flow."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    buses, generators, corridors, links = network.buses, network.generators, network.corridors, network.links
    live = buses.numbers("in_service", 1) > 0
    count, position = len(buses) + 1, {name: at for at, name in enumerate(buses.texts("bus")) if live[at]}

    def at(names: list[str]) -> Ints:
        return np.array([position.get(name, len(buses)) for name in names], np.int64)  # the last stands for none

    bus, start, end = at(generators.texts("bus")), at(corridors.texts("from_bus")), at(corridors.texts("to_bus"))
    joins = (corridors.numbers("in_service", 1) * corridors.numbers("existing") > 0) & (
        np.maximum(start, end) < count - 1
    )
    island = connected_components(coo_array((np.ones(joins.sum()), (start[joins], end[joins])), (count, count)), False)[
        1
    ]

    def summed(where: Ints, power_mw: Floats) -> Floats:
        return totals(island[where], power_mw, count)

    on, level = generators.numbers("in_service", 1) > 0, generators.numbers("gen_setpoint_mw")
    lack_mw = summed(at(buses.texts("bus")), buses.numbers("load_mw") + buses.numbers("shunt_mw", 0)) - summed(
        bus, level * on
    )
    start, end, drawn = at(links.texts("from_bus")), at(links.texts("to_bus")), links.numbers("scheduled_mw", 0)
    running = (links.numbers("in_service", 1) > 0) & (np.maximum(start, end) < count - 1)
    delivered = drawn * (1 - links.numbers("loss_fraction", 0)) - links.numbers("loss_mw", 0)
    lack_mw += summed(start, drawn * running) - summed(end, delivered * running)
    slack = on & (generators.numbers("slack", 0) > 0) & (bus < count - 1)
    sharers = summed(bus, slack.astype(float))
    for row in np.flatnonzero(slack).tolist():
        generators.rows[row]["gen_setpoint_mw"] += lack_mw[island[bus[row]]] / sharers[island[bus[row]]]
