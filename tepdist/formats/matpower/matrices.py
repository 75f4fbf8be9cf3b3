"""MATPOWER's and PowerModels' matrices, with their columns where version 2 of the format has them."""

import numpy as np

from tepdist.formats.matpower.matlab.script import Script
from tepdist.formats.remarks import listed
from tepdist.problem.arrays import Flags, Floats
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
        "switch": "f_bus t_bus psw qsw state thermal_rating status",
    }.items()
}
"""The leading columns of each matrix, by MATPOWER's names."""

POWERMODELS_NAMES = (
    *("f_bus", "t_bus", "br_r", "br_x", "br_b", "rate_a", "rate_b", "rate_c", "tap", "shift", "br_status"),
    *("angmin", "angmax", "construction_cost"),
)
ISOLATED = 4
VERSION_1_BRANCH_COLUMNS = 11  # any after these are the results of a run

_NEEDED_OF_CANDIDATES = ("f_bus", "t_bus", "br_x", "rate_a", "construction_cost")
_SPELLINGS = {
    spelling.lower(): name
    for spellings in (LAYOUTS["ne_branch"], POWERMODELS_NAMES)
    for spelling, name in zip(spellings, POWERMODELS_NAMES, strict=True)
}


def at(name: str, column: str) -> int:
    return LAYOUTS[name].index(column)


def rows_of(name: str, count: int, **columns: Floats | float) -> Floats:
    rows = np.zeros((count, len(LAYOUTS[name])))
    for column, values in columns.items():
        rows[:, at(name, column)] = values
    return rows


def powermodels_name(column: str) -> str:
    """A branch's column as PowerModels calls it, from its name there or in MATPOWER."""
    return _SPELLINGS.get(column.lower(), column)


def matrix(script: Script, name: str) -> Floats:
    """A copy of a matrix, with at least the columns of its layout, in that order; empty if the file has none."""
    layout, value = LAYOUTS[name], script.values.get(name)
    if value is None or not len(numbers := value.table()):
        return np.zeros((0, len(layout)))
    place = script.where(value)
    if len(numbers) != len(value.row_lines):
        raise InputError(f"{place}: {name} is not a matrix of numbers")
    if name == "ne_branch" and value.column_names:
        return _by_column_names(numbers, list(map(powermodels_name, value.column_names)), place)
    width = numbers.shape[1]
    if name == "branch" and width >= VERSION_1_BRANCH_COLUMNS and (width < len(layout) or is_version_1(script)):
        return np.column_stack([numbers[:, :VERSION_1_BRANCH_COLUMNS], np.tile([-360.0, 360.0], (len(numbers), 1))])
    if width < len(layout) or (name == "ne_branch" and width > len(layout)):
        raise InputError(f"{place}: {name} has {width} columns, but needs {len(layout)}: {' '.join(layout)}")
    return numbers[:, : len(layout)] if name == "gen" and width < 21 and is_version_1(script) else numbers


def base_mva(script: Script, default: float | None = None) -> float:
    value = script.values.get("baseMVA")
    if value is None and default is not None:
        return default
    if value is None:
        raise InputError(f"{script.place}: has no mpc.baseMVA")
    if value.numbers is None or value.numbers.size != 1 or not 1e-6 <= value.numbers.item() <= 1e9:
        raise InputError(f"{script.where(value)}: baseMVA must be one number above 0")
    return float(value.numbers.item())


def stated_version(script: Script) -> str | None:
    value = script.values.get("version")
    if value is None:
        return None
    return (value.source.strip("'\" ") or " ".join(f"{number:g}" for number in value.table().flat)).removesuffix(".0")


def is_version_1(script: Script) -> bool:
    """Version 1 has no angle limits, and a solved case has flows in their place."""
    if (version := stated_version(script)) is not None or "branch" not in script.values:
        return version == "1"
    branch = script.values["branch"].table()
    return branch.shape[1] in (15, 17) and are_flows(branch[:, VERSION_1_BRANCH_COLUMNS:])


def are_flows(columns: Floats) -> bool:
    """Whether these begin with Pf, Qf, Pt and Qt: what enters branches at one end mostly leaves at the other."""
    if columns.shape[1] < 4 or not np.isfinite(columns[:, :4]).all():
        return False
    start, end = columns[:, 0], columns[:, 2]
    return bool(np.abs(start + end).sum() <= 0.25 * (np.abs(start) + np.abs(end)).sum())


def dispatchable_loads(gen: Floats) -> Flags:
    """The generators that are loads by MATPOWER's convention: they draw up to a finite `-Pmin`, and never produce."""
    least = gen[:, at("gen", "Pmin")]
    return (gen[:, at("gen", "Pmax")] == 0) & (least < 0) & np.isfinite(least)


def closed_switches(switch: Floats) -> Flags:
    return (switch[:, at("switch", "state")] != 0) & (switch[:, at("switch", "status")] != 0)


def standing_branches(script: Script) -> tuple[Floats, list[int]]:
    """The rows of `branch`, then each closed switch as a branch with no impedance; and the line of each."""
    branch, switch = matrix(script, "branch")[:, : len(LAYOUTS["branch"])], matrix(script, "switch")
    closed = closed_switches(switch)
    start, end, _, _, _, rating = switch[closed, :6].T
    couplers = rows_of("branch", len(start), fbus=start, tbus=end, rateA=rating, status=1, angmin=-360, angmax=360)
    lines = row_lines(script, "branch") + np.array(row_lines(script, "switch"))[closed].tolist()
    return np.concatenate([branch, couplers]), lines


def row_lines(script: Script, name: str) -> list[int]:
    return script.values[name].row_lines if name in script.values else []


def _by_column_names(numbers: Floats, names: list[str], place: str) -> Floats:
    if len(names) != numbers.shape[1]:
        raise InputError(f"{place}: ne_branch has {numbers.shape[1]} columns, but %column_names% has {len(names)}")
    if missing := [name for name in _NEEDED_OF_CANDIDATES if name not in names]:
        raise InputError(f"{place}: the %column_names% of ne_branch lack {listed(missing)}")
    if repeated := [name for name in POWERMODELS_NAMES if names.count(name) > 1]:
        raise InputError(f"{place}: the %column_names% of ne_branch repeat {listed(repeated)}")
    defaults = {"br_status": 1.0, "angmin": -360.0, "angmax": 360.0}
    return np.column_stack(
        [
            numbers[:, names.index(name)] if name in names else np.full(len(numbers), defaults.get(name, 0.0))
            for name in POWERMODELS_NAMES
        ]
    )
