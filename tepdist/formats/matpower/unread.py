"""What a MATPOWER file holds beyond what is modelled. It is refused, warned of or, if it cannot matter, noted."""

import re

import numpy as np

from tepdist.formats.matpower.dc_candidates import DC_CANDIDATES
from tepdist.formats.matpower.matlab.script import Script
from tepdist.formats.matpower.matlab.variables import Value
from tepdist.formats.matpower.matrices import (
    LAYOUTS,
    POWERMODELS_NAMES,
    VERSION_1_BRANCH_COLUMNS,
    are_flows,
    is_version_1,
    powermodels_name,
    stated_version,
)
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.problem.arrays import Floats

MAY_DIFFER = "so the answer may differ from the file's"

_HARMLESS = ("version", "baseMVA", "gencost", "dclinecost", "areas", "bus_name", "gentype", "genfuel")
_RESULTS = ("order", "var", "lin", "nle", "nli", "qdc", "nlc", "mu", "raw", "x", "g", "dg")  # of a run of MATPOWER
_EXTENDED = (*LAYOUTS, "load", "shunt", "storage")  # PowerModels adds the columns of `load_data` to its loads
_CONVERTERS = ("convdc", "dcconv")
_DC_GRID = ("busdc", "branchdc", "dcbus", "dcbranch", *_CONVERTERS)
_THREE_PHASE = ("bus3p", "line3p", "xfmr3p", "shunt3p", "load3p", "gen3p", "buslink")
_MEANINGS = {
    "storage": "storage",
    "if": "interface limits",
    "reserves": "reserves",
    "softlims": "soft limits",
    "A": "the user's own constraints",
    "N": "the user's own costs",
    "per_unit": "figures in per unit",
}
_STATUS = re.compile(r"(.*_)?(status|in_?service|active|available)", re.IGNORECASE)
_DESCRIBES = re.compile(
    r"(.*_)?(names?|id|index|label|comment|area|zone|region|country|owner|substation|fuel|tech"
    r"|lat|latitude|lon|long|lng|longitude|coords?|coordinates|geo|xy|loc|location|length|km|kv|basekv)|[xy]",
    re.IGNORECASE,
)
_LIMITS = re.compile(r"rat(e|ing)|limit|cap|max|min|cost|budget|scal[ei]|factor|growth|load|p[dg]$", re.IGNORECASE)
_AC_ONLY = ("g_fr", "g_to", "b_fr", "b_to", "transformer")
# With the further inputs of version 2, or the results of a power flow or an optimal one.
_WIDTHS = {"bus": (13, 15, 17), "gen": (10, 21, 25), "branch": (11, 13, 17, 21), "dcline": (17, 23), "switch": (7,)}
_VERSION_1_WIDTHS = _WIDTHS | {"gen": (10, 14, 21), "branch": (11, 15, 17)}


def report_unread(script: Script, remarks: Remarks) -> None:
    _report_version(script, remarks)
    ignored = []
    for name, value in script.values.items():
        if name in (*_HARMLESS, *DC_CANDIDATES) or not (table := value.table()).size:
            continue
        place, kind = script.where(value), name.split(".")[0]
        if name in LAYOUTS:
            _report_columns(script, name, table, remarks)
        elif kind in _RESULTS or _is_switched_off(script, name):
            ignored.append(name)
        elif kind in _DC_GRID or kind in _THREE_PHASE:
            held = "a DC grid" if kind in _DC_GRID else "a three-phase network"
            cause = f"{name} holds {held}, which cannot be modelled; write it as branch or dcline rows"
            remarks.faults.append(f"{place}: {cause}")
        elif kind in _MEANINGS:
            remarks.warn(f"{place}: {name} ({_MEANINGS[kind]}) is not modelled, {MAY_DIFFER}")
        elif _may_matter(name, value, table):
            columns = f", with the columns {listed(map(quoted, value.column_names))}," * bool(value.column_names)
            remarks.warn(f"{place}: the field {name}{columns} is not read, {MAY_DIFFER}")
        else:
            ignored.append(name)
    if ignored:
        remarks.notes.append(f"{script.place}: ignored {listed(ignored, 40)}")
    for name, value in script.strays.items():
        if np.isfinite(value.table()).sum() > 1 and not _DESCRIBES.fullmatch(name):
            remarks.warn(f"{script.where(value)}: {name} is not a field of the case, and is not read")


def _report_version(script: Script, remarks: Remarks) -> None:
    version = stated_version(script)
    if version not in (None, "1", "2"):
        remarks.warn(f"{script.place}: version {quoted(version)} of the format is unknown, and is read as version 2")
    elif version is None and {"gen", "branch"} <= script.values.keys() and not is_version_1(script):
        limits = np.abs(script.values["branch"].table()[:, VERSION_1_BRANCH_COLUMNS : len(LAYOUTS["branch"])])
        if script.values["gen"].table().shape[1] < 21 and ((limits > 0) & (limits < 360)).any():
            remarks.warn(
                f"{script.place}: has no mpc.version, so columns 12 and 13 of branch are read as angle limits, "
                "which MATPOWER would drop; set mpc.version to '2' to keep them, or to '1'"
            )


def _report_columns(script: Script, name: str, table: Floats, remarks: Remarks) -> None:
    """Of a matrix that is read."""
    value = script.values[name]
    place, names = script.where(value), list(map(powermodels_name, value.column_names))
    if name == "ne_branch":
        extra = [at for at, column in enumerate(names) if column not in (*POWERMODELS_NAMES, "replace")]
    else:
        extra = list(range(_known_width(script, name, table), table.shape[1]))
        if name == "branch" and any(
            given != usual and given in POWERMODELS_NAMES
            for given, usual in zip(names, POWERMODELS_NAMES[:-1], strict=False)
        ):
            remarks.warn(f"{place}: branch is read in MATPOWER's order of columns, not that of its %column_names%")
    labelled = len(names) == table.shape[1]
    ignored = []
    for at in extra if labelled or name != "ne_branch" else ():
        label = quoted(names[at]) if labelled else str(at + 1)
        if _column_may_matter(names[at] if labelled else "", table[:, at]):
            remarks.warn(f"{place}: column {label} of {name} is not read, {MAY_DIFFER}")
        else:
            ignored.append(label)
    if ignored:
        remarks.notes.append(f"{script.place}, {name}: ignored columns {listed(ignored)}")


def _known_width(script: Script, name: str, table: Floats) -> int:
    """How many of the leading columns are those of the format."""
    widths, width = (_VERSION_1_WIDTHS if is_version_1(script) else _WIDTHS)[name], table.shape[1]
    inputs = min(width, widths[0])
    if name == "branch" and not is_version_1(script) and width >= len(LAYOUTS[name]):
        inputs = len(LAYOUTS[name])
    if name == "gen" and width >= 21:
        return 25 if width == 25 else 21
    results = width in widths and (name != "branch" or are_flows(table[:, inputs:]))
    return width if results and len(script.values[name].column_names) != width else inputs


def _is_switched_off(script: Script, name: str) -> bool:
    """Whether no row is in service. A DC grid is idle if its converters are."""
    if name in _DC_GRID:
        converters = [script.values[table] for table in _CONVERTERS if table in script.values]
        return bool(converters) and all(map(_has_no_row_in_service, converters))
    value = script.values[name]
    if name == "storage" and not value.column_names:
        return not value.table()[:, -1].any()  # PowerModels puts the status last
    if name == "per_unit":
        return not value.table().any()
    extends = name.startswith(tuple(f"{table}_" for table in _EXTENDED)) and not name.endswith("_ne")
    return not extends and _has_no_row_in_service(value)  # a status beside another table's rows speaks of those


def _has_no_row_in_service(value: Value) -> bool:
    columns = zip(value.column_names, value.table().T, strict=False)
    return any(not values.any() for name, values in columns if name in ("status", "br_status", "gen_status"))


def _may_matter(name: str, value: Value, table: Floats) -> bool:
    """Whether a field that is not known could be part of the network. Text only describes it."""
    if len(value.column_names) == table.shape[1]:
        return any(map(_column_may_matter, value.column_names, table.T))
    numbers = np.isfinite(table).sum()
    return bool(_LIMITS.search(name)) if numbers == 1 else numbers > 1 and not _DESCRIBES.fullmatch(name)


def _column_may_matter(name: str, values: Floats) -> bool:
    if _STATUS.fullmatch(name):
        return bool((values != 1).any())
    describes = _DESCRIBES.fullmatch(name) and not _LIMITS.search(name)
    return bool(np.nan_to_num(values).any()) and not describes and name not in _AC_ONLY
