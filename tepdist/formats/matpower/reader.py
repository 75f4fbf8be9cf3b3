"""From a MATPOWER file to the same tables that a case folder gives."""

from pathlib import Path

import numpy as np

from tepdist.formats.columns import BUSES, CORRIDORS, GENERATORS, LINKS, Schema
from tepdist.formats.limits import read_bytes
from tepdist.formats.matpower.ac import read_ac, settle_ac
from tepdist.formats.matpower.costs import read_costs
from tepdist.formats.matpower.couplers import give_couplers_a_reactance
from tepdist.formats.matpower.dc_candidates import dc_candidate_table
from tepdist.formats.matpower.mat import read_mat
from tepdist.formats.matpower.matlab.script import Script, read_script
from tepdist.formats.matpower.matrices import (
    ISOLATED,
    LAYOUTS,
    at,
    base_mva,
    closed_switches,
    dispatchable_loads,
    matrix,
    row_lines,
    standing_branches,
)
from tepdist.formats.matpower.unread import report_unread
from tepdist.formats.numerals import plain
from tepdist.formats.remarks import Remarks, listed
from tepdist.formats.sheets.encoding import decode
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Floats

_UNRATED_MW = 1e10  # MATPOWER puts no limit on a branch that is rated at this or more
_SCHEMAS: dict[str, Schema] = {
    "bus": BUSES,
    "gen": GENERATORS,
    "branch": CORRIDORS,
    "ne_branch": CORRIDORS,
    "dcline": LINKS,
}
_BRANCH_COLUMNS = {
    **{"from_bus": "fbus", "to_bus": "tbus", "reactance_pu": "x", "capacity_mw": "rateA", "emergency_mw": "rateC"},
    **{"tap": "ratio", "shift_deg": "angle", "in_service": "status"},
    **{"angle_min_deg": "angmin", "angle_max_deg": "angmax"},
}
_COLUMNS = {
    "bus": {"bus": "bus_i", "load_mw": "Pd", "shunt_mw": "Gs"},
    "gen": {"bus": "bus", "gen_mw": "Pg", "gen_max_mw": "Pmax", "gen_min_mw": "Pmin", "in_service": "status"},
    "branch": _BRANCH_COLUMNS,
    "ne_branch": _BRANCH_COLUMNS | {"cost": "construction_cost"},
    "dcline": {
        **{"from_bus": "fbus", "to_bus": "tbus", "in_service": "status", "min_mw": "Pmin", "max_mw": "Pmax"},
        **{"loss_mw": "loss0", "loss_fraction": "loss1"},
    },
}


def is_matpower(path: Path) -> bool:
    return path.suffix.lower() in (".m", ".mat") and not path.is_dir()


def open_script(path: Path, remarks: Remarks) -> Script:
    """The file's values. Those that will not be read are told of in the remarks."""
    if path.suffix.lower() == ".mat":
        script = read_mat(path)
    else:
        script = read_script(decode(read_bytes(path), str(path))[0], str(path), remarks)
    report_unread(script, remarks)
    return script


def network_tables(script: Script, remarks: Remarks) -> dict[str, Table]:
    for name in ("bus", "gen", "branch"):
        if name not in script.values:
            remarks.faults.append(f"{script.place}: has no mpc.{name}, so it is not a whole MATPOWER case")
    for name in LAYOUTS:
        with remarks.gathering():
            matrix(script, name)
    with remarks.gathering():
        base_mva(script)
    remarks.raise_faults()
    buses, generators, links = (
        _table(script, name, matrix(script, name), row_lines(script, name), remarks)
        for name in ("bus", "gen", "dcline")
    )
    kind = matrix(script, "bus")[:, at("bus", "type")]
    buses.numbers["in_service"] = (kind != ISOLATED).astype(float)
    if (unknown := ~np.isin(kind, (1, 2, 3, ISOLATED))).any():
        remarks.warn(f"{buses.where(unknown)}: the type is not 1, 2, 3 or 4, and the bus is taken to be in service")
    _move_dispatchable_loads(matrix(script, "gen"), generators, buses)
    settle_ac(buses, generators, script)
    bound_endless_limits(generators, buses, links)
    for table in (buses, generators, links):
        table.check()
    generators.names["name"] = [f"gen {row + 1}" for row in range(len(generators))]
    isolated = np.isin(matrix(script, "gen")[:, at("gen", "bus")], matrix(script, "bus")[kind == ISOLATED, 0])
    if not remarks.faults:
        read_costs(script, generators, (generators.numbers["in_service"] > 0) & ~isolated)
    _move_reverse_limits(links)
    corridors = _branch_table(script, "branch", *standing_branches(script), base_mva(script), remarks)
    if idle := np.array(row_lines(script, "switch"))[~closed_switches(matrix(script, "switch"))].tolist():
        remarks.notes.append(f"{script.place}, switch, line{'s' * (len(idle) > 1)} {listed(idle)}: open, so left out")
    if len(corridors) and np.isinf(corridors.numbers["capacity_mw"]).all():
        remarks.notes.append(f"{corridors.place}: no branch has a rateA, so none can be overloaded")
    tables = {"buses": buses, "generators": generators, "corridors": corridors, "links": links}
    with remarks.gathering():
        tables["new links"] = dc_candidate_table(script, remarks)
    return tables


def candidate_table(script: Script, default_base_mva: float, remarks: Remarks) -> Table:
    name, base = "ne_branch", base_mva(script, default_base_mva)
    if "bus" not in script.values and (
        others := [other for other in LAYOUTS if other in script.values.keys() - {name}]
    ):
        remarks.warn(f"{script.place}: a file of candidates gives only its ne_branch, and not {listed(others)}")
    table = _branch_table(script, name, matrix(script, name), row_lines(script, name), base, remarks)
    if len(table) and "replace" in (names := script.values[name].column_names):
        replace = script.values[name].table()[:, names.index("replace")]
        table.headers["replaces"], table.names["replaces"] = (
            "replace",
            ["yes" * (flag == 1) for flag in replace.tolist()],
        )
        table.refuse(~np.isin(replace, (0, 1)), "replaces", "is neither 0 nor 1")
    return table


def _table(script: Script, name: str, numbers: Floats, lines: list[int], remarks: Remarks) -> Table:
    schema, columns = _SCHEMAS[name], _COLUMNS[name]
    table = Table(schema, f"{script.place}, {name}", lines, remarks, row_word=script.row_word, headers=dict(columns))
    for column, header in columns.items():
        values = numbers[:, at(name, header)].copy()
        table.refuse(np.isnan(values), column, "NaN is not a number")
        if schema[column].kind == "name":
            table.refuse(~np.isfinite(values) | (values != np.round(values)), column, "is not a whole number")
            table.names[column] = list(map(plain, values.tolist()))
        else:
            table.numbers[column] = (values > 0).astype(float) if column == "in_service" else values
    read_ac(table, name, numbers)
    return table


def _branch_table(script: Script, name: str, numbers: Floats, lines: list[int], base: float, remarks: Remarks) -> Table:
    table, new = _table(script, name, numbers, lines, remarks), name == "ne_branch"
    constants = {"existing": float(not new), "max_new": float(new), "base_mva": base}
    table.numbers |= {column: np.full(len(table), value) for column, value in constants.items()}
    if (odd := ~np.isin(numbers[:, at(name, "status")], (0, 1))).any():
        remarks.warn(
            f"{table.where(odd)}: the status is neither 0 nor 1; above 0 it is read as one circuit, and below as none"
        )
    normal, emergency = table.numbers["capacity_mw"], table.numbers["emergency_mw"]
    normal[(normal == 0) | (normal >= _UNRATED_MW)] = np.inf
    emergency[emergency >= _UNRATED_MW] = np.inf
    on = table.numbers["in_service"] > 0
    if (lower := on & (emergency > 0) & (emergency < normal)).any():
        remarks.warn(f"{table.where(lower)}: rateC is below rateA, so rateA also holds after an outage")
    if (unused := on & (emergency == 0) & (numbers[:, at(name, "rateB")] > normal)).any():
        remarks.warn(f"{table.where(unused)}: rateB is not read and there is no rateC, so rateA holds after an outage")
    if (emergency > normal).any():
        remarks.notes.append(f"{table.place}: rateC is read as the rating after an outage")
    emergency[emergency < normal] = np.nan
    table.check()
    give_couplers_a_reactance(table)
    return table


def _move_dispatchable_loads(gen: Floats, generators: Table, buses: Table) -> None:
    """As a generator, such a load could be cut to nothing at no cost wherever generation is not priced."""
    on, least, most = (generators.numbers[name] for name in ("in_service", "gen_min_mw", "gen_max_mw"))
    if (flexible := (on > 0) & (least < most) & (most < 0)).any():
        generators.remarks.warn(
            f"{generators.where(flexible)}: a draw that may fall to -Pmax does so at no cost, but for --objective total"
        )
    if not (loads := dispatchable_loads(gen) & (on > 0)).any():
        return
    generators.remarks.warn(
        f"{generators.where(loads)}: a dispatchable load (Pmin below 0, Pmax of 0) is served in full, as a load of "
        "-Pmin; only --shed-cost lets it be cut, and not its gencost"
    )
    rows = {name: row for row, name in enumerate(buses.texts("bus"))}
    for row in np.flatnonzero(loads).tolist():
        if (bus := rows.get(generators.texts("bus")[row])) is not None:
            buses.numbers["load_mw"][bus] -= least[row]
    least[loads] = generators.numbers["gen_mw"][loads] = 0


def bound_endless_limits(generators: Table, buses: Table, links: Table) -> None:
    """Put, for an infinite Pmax or Pmin, all the power that the rest of the network could take or give."""

    def total(*columns: Floats) -> float:
        return sum(np.abs(values[np.isfinite(values)]).sum() for values in columns)

    least, most = generators.numbers["gen_min_mw"], generators.numbers["gen_max_mw"]
    limits = [links.numbers[name] for name in ("min_mw", "max_mw")]
    drawn = total(buses.numbers["load_mw"], buses.numbers["shunt_mw"], least, *limits, links.numbers["loss_mw"])
    if np.isinf(limits).any() or np.isinf(least).any():
        drawn = 2 * (drawn + total(most))  # with room for the losses of an endless link
    for values, sign in ((most, 1), (least, -1), (limits[1], 1), (limits[0], -1)):
        values[values == sign * np.inf] = sign * drawn


def _move_reverse_limits(links: Table) -> None:
    """MATPOWER holds a negative limit at the `to` end, where a reversed flow enters; ours are all at `from_bus`."""
    fixed_mw, fraction = links.numbers["loss_mw"], links.numbers["loss_fraction"]
    for name in ("min_mw", "max_mw"):
        limit = links.numbers[name]
        moved = (limit < 0) & (fraction < 1)
        limit[moved] = (limit[moved] + fixed_mw[moved]) / (1 - fraction[moved])
