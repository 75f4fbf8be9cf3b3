"""MATPOWER files out: a case with its candidates, or the network that a plan builds."""

import re
from collections.abc import Iterator

import numpy as np

from tepdist.formats.matpower.matrices import LAYOUTS, POWERMODELS_NAMES, at
from tepdist.formats.matpower.network import Network
from tepdist.formats.matpower.operation import set_references
from tepdist.formats.numerals import plain
from tepdist.formats.remarks import listed
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.case import NO_CORRIDOR, Case

_STATUS = at("branch", "status")
_GENERATOR_COLUMNS = 21  # of version 2; some readers take a shorter row for version 1
_ONE_FOR_EACH_GENERATOR = ("gencost", "gentype", "genfuel")


def with_candidates(network: Network, case: Case, max_new: Ints, name: str) -> tuple[str, list[str]]:
    """The text of a file with a row of `ne_branch` for each circuit that may be built, and notes on it."""
    corridor = np.arange(len(case.corridors))
    of_source = (corridor >= network.source_branches) & (corridor < network.source_rows)
    rows = np.column_stack([network.circuit, case.corridors.cost])
    if case.corridors.replaces is not None:
        rows = np.column_stack([rows, case.corridors.replaces != NO_CORRIDOR])
    ne_branch = np.repeat(rows, np.where(of_source, 1, max_new), axis=0)
    branch = _branch(network, case.corridors.existing)
    if not network.source_rows:
        set_references(network, branch, finished=False)
    stale = [field for field in network.others if _extends_other_rows(field, network, branch)]
    return _text(network, branch, ne_branch, name, stale)


def expanded(network: Network, circuits: Ints, name: str) -> tuple[str, list[str]]:
    """The text of a file in which these circuits stand and there are no candidates, and notes on it."""
    branch, generators = _branch(network, circuits), len(network.gen)
    set_references(network, branch, finished=True)
    stale = [
        field
        for field in network.others
        if field.startswith("ne_branch_")
        or _extends_other_rows(field, network, branch)
        or (len(network.gen) > generators and (field in _ONE_FOR_EACH_GENERATOR or field.startswith("gen_")))
    ]
    text, notes = _text(network, branch, np.zeros((0, 0)), name, stale)
    if len(network.gen) > generators:
        notes.append("an island with no generator was given one of 0 MW, to be its reference bus")
    return text, notes


def _extends_other_rows(field: str, network: Network, branch: Floats) -> bool:
    """Whether the field gives further columns to `branch` or `switch`, whose rows are no longer the source's."""
    if field.startswith("switch_"):
        return network.source_switches > 0
    return field.startswith("branch_") and len(branch) > network.source_branches - network.source_switches


def _branch(network: Network, circuits: Ints) -> Floats:
    """The source's rows keep their places, and each further circuit is a row after them."""
    first = network.source_branches
    further = np.maximum(circuits - (np.arange(len(circuits)) < first), 0)
    kept, added = network.circuit[:first].copy(), np.repeat(network.circuit, further, axis=0)
    kept[circuits[:first] == 0, _STATUS] = 0
    added[:, _STATUS] = 1
    return np.concatenate([kept, added])


def _text(network: Network, branch: Floats, ne_branch: Floats, name: str, stale: list[str]) -> tuple[str, list[str]]:
    function = re.sub(r"\W", "_", name if name[:1].isascii() and name[:1].isalpha() else f"case_{name}", flags=re.ASCII)
    lines = [f"function mpc = {function}", "% Written by tepdist.", *network.comments]
    lines += ["mpc.version = '2';", f"mpc.baseMVA = {plain(network.base_mva)};"]
    gen = np.pad(network.gen, ((0, 0), (0, _GENERATOR_COLUMNS - network.gen.shape[1])))
    for field, rows in {"bus": network.bus, "gen": gen, "branch": branch}.items():
        lines += _matrix(field, rows)
    for field, rows in {"dcline": network.dcline, "ne_branch": ne_branch}.items():
        lines += _matrix(field, rows) if len(rows) else ()
    if network.bus_names:
        names = ("\t'" + name.replace("'", "''") + "';" for name in network.bus_names)
        lines += ["", "mpc.bus_name = {", *names, "};"]
    for field, value in network.others.items():
        if field not in stale:
            heading = ["\t".join(["%column_names%", *value.column_names])] if value.column_names else []
            lines += ["", *heading, f"mpc.{field} = {value.source or _literal(value.table())};"]
    notes = [f"left out, since their rows would no longer line up: {listed(stale)}"] if stale else []
    return "\n".join(lines) + "\n", notes


def _matrix(field: str, rows: Floats) -> Iterator[str]:
    yield ""
    names = (*POWERMODELS_NAMES, "replace")[: rows.shape[1]]
    yield "\t".join(["%column_names%", *names] if field == "ne_branch" else ["%", *LAYOUTS[field]])
    yield f"mpc.{field} = {_literal(rows)};"


def _literal(rows: Floats) -> str:
    lines = ["\t".join(map(plain, row)).replace("inf", "Inf").replace("nan", "NaN") for row in rows.tolist()]
    return lines[0] if rows.size == 1 else "[\n" + "".join(f"\t{line};\n" for line in lines) + "]"
