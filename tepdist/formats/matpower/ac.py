"""MATPOWER's AC columns, in both directions."""

import numpy as np

from tepdist.formats.ac_columns import AC_SCHEMAS
from tepdist.formats.matpower.matlab.script import Script
from tepdist.formats.matpower.matrices import at, dispatchable_loads, matrix
from tepdist.formats.remarks import Remarks
from tepdist.formats.tables.table import Table
from tepdist.problem.ac import USUAL_VOLTAGES_PU, reactive_load_mvar
from tepdist.problem.arrays import Floats
from tepdist.problem.case import BASE_MVA, Case, Plants

_LOAD_BUS, _REFERENCE_BUS = 1, 3
_BRANCH = {"resistance_pu": "r", "charging_pu": "b"}
_COLUMNS = {
    "bus": {
        "kv": "baseKV",
        "load_mvar": "Qd",
        "shunt_mvar": "Bs",
        "v_min_pu": "Vmin",
        "v_max_pu": "Vmax",
        "v_pu": "Vm",
    },
    "gen": {"v_set_pu": "Vg", "q_min_mvar": "Qmin", "q_max_mvar": "Qmax"},
    "branch": _BRANCH,
    "ne_branch": _BRANCH,
}


def read_ac(table: Table, name: str, numbers: Floats) -> None:
    """Sets `table.ac` from the matrix that the table was made of."""
    if name in _COLUMNS:
        columns = _COLUMNS[name]
        table.ac = Table(
            AC_SCHEMAS[table.schema.name], table.place, table.rows, Remarks(), table.row_word, dict(columns)
        )
        table.ac.numbers = {column: numbers[:, at(name, header)].copy() for column, header in columns.items()}
        if columns is _BRANCH:
            table.ac.check()


def settle_ac(buses: Table, generators: Table, script: Script) -> None:
    """What the types of buses, dispatchable loads and converters mean for reactive power."""
    bus, gen, dcline = (matrix(script, name) for name in ("bus", "gen", "dcline"))
    assert buses.ac is not None and generators.ac is not None
    of_bus, of_gen, kind = buses.ac.numbers, generators.ac.numbers, bus[:, at("bus", "type")]
    rows = {number: row for row, number in enumerate(bus[:, 0].tolist())}
    on, least, most = gen[:, at("gen", "status")] > 0, of_gen["q_min_mvar"], of_gen["q_max_mvar"]
    loads, fixed = dispatchable_loads(gen), np.isin(gen[:, 0], bus[kind == _LOAD_BUS, 0])
    for row in np.flatnonzero(loads & on & np.isin(gen[:, 0], bus[:, 0])).tolist():
        of_bus["load_mvar"][rows[gen[row, 0]]] -= least[row] + most[row]  # one is 0
    least[fixed] = most[fixed] = gen[fixed, at("gen", "Qg")]
    least[loads] = most[loads] = 0
    of_gen["v_set_pu"][loads | fixed | ~on] = np.nan
    of_bus |= {name: np.full(len(bus), np.nan) for name in _COLUMNS["gen"]} | {
        "reference": 1.0 * (kind == _REFERENCE_BUS)
    }
    for line in dcline[dcline[:, at("dcline", "status")] > 0].tolist():
        for end in (("fbus", "Vf", "QminF", "QmaxF"), ("tbus", "Vt", "QminT", "QmaxT")):
            number, v_set_pu, *limits = (line[at("dcline", column)] for column in end)
            if (row := rows.get(number, -1)) >= 0 and any(limits):
                of_bus["v_set_pu"][row] = v_set_pu
                for name, limit in zip(("q_min_mvar", "q_max_mvar"), limits, strict=True):
                    of_bus[name][row] = np.nansum([of_bus[name][row], limit])
    buses.ac.check()
    generators.ac.check()


def write_ac(case: Case, plants: Plants, bus: Floats, gen: Floats) -> None:
    """Into matrices made from tables, where each of `plants` is a row of `gen`. A source that is none is left out."""
    if case.buses.kv is not None:
        known = ~np.isnan(case.buses.kv)
        bus[known, at("bus", "baseKV")] = case.buses.kv[known]
    if case.ac is None:
        return
    own, sources = case.ac.buses, case.ac.sources
    figures = {"Qd": reactive_load_mvar(own, case.buses.load_mw, bus[:, at("bus", "Pd")])}
    figures |= {"Pd": bus[:, at("bus", "Pd")] - own.shunt_mw, "Gs": own.shunt_mw, "Bs": own.shunt_mvar}
    for column, given, usual in zip(
        ("Vmin", "Vmax", "Vm"), (own.v_min_pu, own.v_max_pu, own.v_pu), (*USUAL_VOLTAGES_PU, 1.0), strict=True
    ):
        figures[column] = np.nan_to_num(given, nan=usual)
    for column, values in figures.items():
        bus[:, at("bus", column)] = values
    bus[own.reference, at("bus", "type")] = _REFERENCE_BUS
    unused = {key: row for row, key in enumerate(zip(sources.name, sources.bus.tolist(), strict=True))}
    set_pu = dict(zip(sources.bus.tolist(), np.nan_to_num(sources.v_set_pu, nan=1.0).tolist(), strict=True))
    for row, key in enumerate(zip(plants.name, plants.bus.tolist(), strict=True)):
        limits = (0.0, 0.0) if key[1] in set_pu else (-np.inf, np.inf)
        if (source := unused.pop(key, None)) is not None:
            limits = sources.min_mvar[source], sources.max_mvar[source]
        gen[row, [at("gen", column) for column in ("Vg", "Qmin", "Qmax")]] = set_pu.get(key[1], 1.0), *limits


def write_ac_circuits(case: Case, circuit: Floats, base_mva: float) -> None:
    """Into a row of `branch` for each corridor."""
    if case.ac is not None:
        own = case.ac.corridors
        circuit[:, at("branch", "r")] = np.nan_to_num(own.resistance_pu) * (base_mva / BASE_MVA)
        circuit[:, at("branch", "b")] = own.charging_pu / (base_mva / BASE_MVA)
        circuit[:, at("branch", "x")] /= own.tap
        circuit[:, at("branch", "ratio")] = np.where(own.tap == 1, 0, own.tap)
