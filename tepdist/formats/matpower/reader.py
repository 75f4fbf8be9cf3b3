"""From a MATPOWER file to the same tables that a case folder gives."""

from pathlib import Path

import numpy as np

from tepdist.formats.columns import BUSES, CORRIDORS, GENERATORS, LINKS, Schema
from tepdist.formats.limits import read_bytes
from tepdist.formats.matpower.script import Script, read_script
from tepdist.formats.numerals import plain
from tepdist.formats.remarks import Remarks, listed
from tepdist.formats.sheets.encoding import decode
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Floats
from tepdist.problem.errors import InputError

_BRANCH = "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax"
LAYOUTS = {
    name: columns.split()
    for name, columns in {
        "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
        "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
        "branch": _BRANCH,
        "ne_branch": f"{_BRANCH} construction_cost",
        "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1",
    }.items()
}
"""The leading columns of each matrix, by MATPOWER's names."""

POWERMODELS_NAMES = (
    *("f_bus", "t_bus", "br_r", "br_x", "br_b", "rate_a", "rate_b", "rate_c", "tap", "shift", "br_status"),
    *("angmin", "angmax", "construction_cost"),
)
ISOLATED = 4

_NEEDED_OF_CANDIDATES = ("f_bus", "t_bus", "br_x", "rate_a", "construction_cost")
_BRANCH_COLUMNS = {
    **{"from_bus": "fbus", "to_bus": "tbus", "reactance_pu": "x", "capacity_mw": "rateA", "emergency_mw": "rateC"},
    **{"tap": "ratio", "shift_deg": "angle", "in_service": "status"},
    **{"angle_min_deg": "angmin", "angle_max_deg": "angmax"},
}
_LINK_COLUMNS = {
    **{"from_bus": "fbus", "to_bus": "tbus", "in_service": "status", "min_mw": "Pmin", "max_mw": "Pmax"},
    **{"loss_mw": "loss0", "loss_fraction": "loss1"},
}
_HARMLESS = ("version", "baseMVA", "gencost", "dclinecost", "areas", "bus_name", "gentype", "genfuel")
_CARRY_POWER = {
    "switch": "switches",
    **dict.fromkeys(("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch"), "a DC grid"),
}
_CONSTRAIN = {
    "storage": "storage",
    "if": "interface limits",
    "reserves": "reserves",
    "softlims": "soft limits",
    "A": "the user's own constraints",
}


def is_matpower(path: Path) -> bool:
    return path.suffix.lower() == ".m" and not path.is_dir()


def open_script(path: Path, remarks: Remarks) -> Script:
    return read_script(decode(read_bytes(path), str(path))[0], str(path), remarks)


def matrix(script: Script, name: str) -> Floats:
    """A matrix with at least the columns of its layout, in that order; empty if the file has none."""
    layout, value = LAYOUTS[name], script.values.get(name)
    if value is None or (value.numbers is not None and not len(value.numbers)):
        return np.zeros((0, len(layout)))
    place, numbers = f"{script.place}, line {value.line}", value.numbers
    if numbers is None:
        raise InputError(f"{place}: {name} is not a matrix of numbers")
    if name == "ne_branch" and value.column_names:
        return _by_column_names(numbers, value.column_names, place)
    if name == "branch" and numbers.shape[1] in (11, 12):  # older files have no angle limits
        return np.column_stack([numbers[:, :11], np.tile([-360.0, 360.0], (len(numbers), 1))])
    if numbers.shape[1] < len(layout) or (name == "ne_branch" and numbers.shape[1] > len(layout)):
        raise InputError(f"{place}: {name} has {numbers.shape[1]} columns, but needs {len(layout)}: {' '.join(layout)}")
    return numbers.copy()


def base_mva(script: Script, default: float | None = None) -> float:
    value = script.values.get("baseMVA")
    if value is None and default is not None:
        return default
    if value is None:
        raise InputError(f"{script.place}: has no mpc.baseMVA")
    if value.numbers is None or value.numbers.size != 1 or not 1e-6 <= value.numbers.item() <= 1e9:
        raise InputError(f"{script.place}, line {value.line}: baseMVA must be one number above 0")
    return float(value.numbers.item())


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
    _report_other_fields(script, remarks)
    buses = _table(script, "bus", BUSES, {"bus": "bus_i", "load_mw": "Pd", "shunt_mw": "Gs"}, remarks)
    buses.numbers["in_service"] = (matrix(script, "bus")[:, 1] != ISOLATED).astype(float)
    generation = {"bus": "bus", "gen_mw": "Pg", "gen_max_mw": "Pmax", "gen_min_mw": "Pmin", "in_service": "status"}
    generators = _table(script, "gen", GENERATORS, generation, remarks)
    links = _table(script, "dcline", LINKS, _LINK_COLUMNS, remarks)
    _bound_generation(generators, buses, links)
    for table in (buses, generators, links):
        table.check()
    _move_reverse_limits(links)
    corridors = _branch_table(script, "branch", base_mva(script), remarks)
    return {"buses": buses, "generators": generators, "corridors": corridors, "links": links}


def candidate_table(script: Script, default_base_mva: float, remarks: Remarks) -> Table:
    value = script.values.get("ne_branch")
    if value and (extra := [name for name in value.column_names if name not in POWERMODELS_NAMES]):
        remarks.notes.append(f"{script.place}, ne_branch: ignored columns {listed(extra)}")
    return _branch_table(script, "ne_branch", base_mva(script, default_base_mva), remarks)


def _by_column_names(numbers: Floats, names: list[str], place: str) -> Floats:
    if len(names) != numbers.shape[1]:
        raise InputError(f"{place}: ne_branch has {numbers.shape[1]} columns, but %column_names% has {len(names)}")
    if missing := [name for name in _NEEDED_OF_CANDIDATES if name not in names]:
        raise InputError(f"{place}: the %column_names% of ne_branch lack {listed(missing)}")
    defaults = {"br_status": 1.0, "angmin": -360.0, "angmax": 360.0}
    return np.column_stack(
        [
            numbers[:, names.index(name)] if name in names else np.full(len(numbers), defaults.get(name, 0.0))
            for name in POWERMODELS_NAMES
        ]
    )


def _table(script: Script, name: str, schema: Schema, columns: dict[str, str], remarks: Remarks) -> Table:
    numbers = matrix(script, name)
    lines = script.values[name].row_lines if len(numbers) else []
    table = Table(schema, f"{script.place}, {name}", lines, remarks, row_word="line", headers=dict(columns))
    for column, header in columns.items():
        values = numbers[:, LAYOUTS[name].index(header)]
        table.refuse(np.isnan(values), column, "NaN is not a number")
        if schema[column].kind == "name":
            table.refuse(~np.isfinite(values) | (values != np.round(values)), column, "is not a whole number")
            table.names[column] = list(map(plain, values.tolist()))
        else:
            table.numbers[column] = (values > 0).astype(float) if column == "in_service" else values
    return table


def _branch_table(script: Script, name: str, base: float, remarks: Remarks) -> Table:
    new = name == "ne_branch"
    table = _table(script, name, CORRIDORS, _BRANCH_COLUMNS | ({"cost": "construction_cost"} if new else {}), remarks)
    constants = {"existing": float(not new), "max_new": float(new), "base_mva": base}
    table.numbers |= {column: np.full(len(table), value) for column, value in constants.items()}
    normal, emergency = table.numbers["capacity_mw"], table.numbers["emergency_mw"]
    normal[normal == 0] = np.inf
    if (lower := (emergency > 0) & (emergency < normal)).any():
        remarks.notes.append(f"{table.where(lower)}: rateC is below rateA, so rateA also holds after an outage")
    if (emergency > normal).any():
        remarks.notes.append(f"{table.place}: rateC is read as the rating after an outage")
    emergency[emergency < normal] = np.nan
    table.check()
    return table


def _bound_generation(generators: Table, buses: Table, links: Table) -> None:
    """Put, for an infinite Pmax, all the power that the network could take."""
    most = generators.numbers["gen_max_mw"]
    if (endless := most == np.inf).any():
        draws = [buses.numbers["load_mw"], buses.numbers["shunt_mw"], generators.numbers["gen_min_mw"]]
        draws += [links.numbers[name] for name in ("min_mw", "max_mw", "loss_mw")]
        most[endless] = sum(np.abs(values[np.isfinite(values)]).sum() for values in draws)


def _move_reverse_limits(links: Table) -> None:
    """MATPOWER holds a negative limit at the `to` end, where a reversed flow enters; ours are all at `from_bus`."""
    fixed_mw, fraction = links.numbers["loss_mw"], links.numbers["loss_fraction"]
    for name in ("min_mw", "max_mw"):
        limit = links.numbers[name]
        moved = (limit < 0) & (fraction < 1)
        limit[moved] = (limit[moved] + fixed_mw[moved]) / (1 - fraction[moved])


def _report_other_fields(script: Script, remarks: Remarks) -> None:
    ignored = []
    for name, value in script.values.items():
        if name in LAYOUTS or name in _HARMLESS or not value.source.strip("[]{} \n\t;"):
            continue
        place, kind = f"{script.place}, line {value.line}", name.split(".")[0]
        if kind in _CARRY_POWER:
            cause = f"{name} holds {_CARRY_POWER[kind]}, which cannot be modelled; write it as branch or dcline rows"
            remarks.faults.append(f"{place}: {cause}")
        elif kind in _CONSTRAIN:
            remarks.warn(f"{place}: {name} ({_CONSTRAIN[kind]}) is not modelled, although it could change the plan")
        else:
            ignored.append(name)
    if ignored:
        remarks.notes.append(f"{script.place}: ignored {listed(ignored, 40)}")
