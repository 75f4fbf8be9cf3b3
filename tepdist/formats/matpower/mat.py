"""A MATPOWER case that was saved as MATLAB data (.mat)."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from tepdist.formats import limits
from tepdist.formats.matpower.matlab.script import Script
from tepdist.formats.matpower.matlab.variables import Value
from tepdist.formats.matpower.matrices import LAYOUTS, VERSION_1_BRANCH_COLUMNS, at, is_version_1
from tepdist.formats.matpower.network import Network
from tepdist.problem.arrays import Ints
from tepdist.problem.errors import InputError


def read_mat(path: Path) -> Script:
    values: dict[str, Value] = {}
    for name, member in _case_in(_variables(path), path)[1].items():
        if (value := _value(member, f"{path}, {name}")) is not None:
            values[name] = value
    return Script(str(path), values, [], {}, row_word="matrix row")


def expanded_mat(path: Path, network: Network, existing: Ints, new: Ints) -> tuple[bytes, list[str]]:
    """The source's own variables, with a further row of `branch` for each new circuit, and no `ne_branch`."""
    from scipy.io import savemat

    variables = _variables(path)
    holder, fields = _case_in(variables, path)
    branch = np.array(fields["branch"], float)
    branch[existing[: len(branch)] == 0, at("branch", "status")] = 0
    further = new + existing * (np.arange(len(new)) >= network.source_branches)
    width = VERSION_1_BRANCH_COLUMNS if is_version_1(read_mat(path)) else min(branch.shape[1], len(LAYOUTS["branch"]))
    added = np.repeat(network.circuit[:, :width], further, axis=0)
    added[:, at("branch", "status")] = 1
    fields["branch"] = np.vstack([branch, np.pad(added, ((0, 0), (0, branch.shape[1] - width)))])
    fields.pop("ne_branch", None)
    try:
        savemat(file := io.BytesIO(), variables | {holder: fields} if holder else fields, long_field_names=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"{path}: holds values that cannot be written again ({error}); write a .m file") from None
    return file.getvalue(), ["generators keep their scheduled outputs; a .m file is written with the plan's dispatch"]


def _variables(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    data = limits.read_bytes(path)
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path}: is of MATLAB's version 7.3, which is not read; save it with -v7")
    try:
        with warnings.catch_warnings(action="ignore"):
            return {name: value for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}
    except Exception as error:  # what a damaged file raises depends on where the damage is
        raise InputError(f"{path}: is not a whole MATLAB data file ({error})") from None


def _case_in(variables: dict[str, Any], path: Path) -> tuple[str, dict[str, Any]]:
    """The name of the struct that holds the case, which is "" if its matrices stand alone, and its fields."""
    structs = [
        name
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.size == 1 and "bus" in (value.dtype.names or ())
    ]
    if "mpc" in structs or len(structs) == 1:
        struct = variables[holder := "mpc" if "mpc" in structs else structs[0]]
        return holder, {field: struct[field].item() for field in struct.dtype.names}
    if "bus" in variables:
        return "", dict(variables)
    raise InputError(
        f"{path}: holds {'several cases, and none named' if structs else 'no MATPOWER case, a struct'} mpc"
    )


def _value(member: Any, place: str) -> Value | None:
    """None for what only describes the case. Of a struct or a sparse matrix, it is enough to know that it is there."""
    member = member if isinstance(member, np.ndarray) else np.ones((1, 2))
    if member.dtype.names:
        return Value(0, source="{0 0}")
    if member.dtype.kind == "U":
        return Value(0, source="'" + " ".join("".join(member.flat).split()).replace("'", "''") + "'")
    if member.dtype.kind not in "biuf" or member.ndim != 2:
        return None
    limits.check_extent(place, len(member), member.size)
    return Value(0, numbers=member.astype(float), row_lines=list(range(1, len(member) + 1)))
