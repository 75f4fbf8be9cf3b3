"""PowerModelsACDC's candidate DC grid, where it is only links from one point to another."""

from collections import Counter

import numpy as np

from tepdist.formats.columns import LINKS
from tepdist.formats.matpower.matlab.script import Script
from tepdist.formats.numerals import plain
from tepdist.formats.remarks import Remarks, listed
from tepdist.formats.tables.table import Table
from tepdist.problem.errors import InputError

DC_CANDIDATES = ("branchdc_ne", "convdc_ne", "busdc_ne")
_NEEDED = {
    "branchdc_ne": ("fbusdc", "tbusdc", "rateA", "cost"),
    "convdc_ne": ("busdc_i", "busac_i", "Pacmax", "Pacmin", "cost"),
    "busdc_ne": ("busdc_i",),
}
_ONLY_LINKS = "only a candidate link from one point to another can be modelled, with a converter of its own at each end"
_LOSSES = ("LossB", "LossCrec", "LossCinv")

Row = dict[str, float]


def dc_candidate_table(script: Script, remarks: Remarks) -> Table:
    """A branch and its two converters are built together, as one link."""
    branches, converters, buses = (_rows(script, name) for name in DC_CANDIDATES)
    at_bus = {row["busdc_i"]: row for row in converters}
    _refuse_grids(script, branches, converters, buses)
    ends = [[at_bus[branch[end]] for end in ("fbusdc", "tbusdc")] for branch in branches]
    figures = [_figures(branch, *pair) for branch, pair in zip(branches, ends, strict=True)]
    lines = [int(branch["line"]) for branch in branches]
    table = Table(LINKS, f"{script.place}, branchdc_ne", lines, remarks, row_word="line")
    table.headers = {
        "from_bus": "fbusdc",
        "to_bus": "tbusdc",
        "min_mw": "rateA",
        "max_mw": "rateA",
        "build_cost": "cost",
    }
    for side, name in enumerate(("from_bus", "to_bus")):
        table.names[name] = [plain(pair[side]["busac_i"]) for pair in ends]
    table.names["name"] = [f"dc {branch['number']:g}" for branch in branches]
    table.numbers = dict(
        zip(("min_mw", "max_mw", "loss_mw", "build_cost"), np.reshape(figures, (-1, 4)).T, strict=True)
    )
    table.numbers |= {"existing": np.zeros(len(table)), "max_new": np.ones(len(table))}
    if (lossy := np.array([any(row.get(loss) for row in pair for loss in _LOSSES) for pair in ends], bool)).any():
        remarks.warn(f"{table.where(lossy)}: of its converters' losses only LossA is read, and not {listed(_LOSSES)}")
    table.check()
    return table


def _figures(branch: Row, start: Row, end: Row) -> tuple[float, float, float, float]:
    """A converter's power is positive from the AC side to the DC side."""
    rating = branch["rateA"] or np.inf
    most, least = min(rating, start["Pacmax"], -end["Pacmin"]), max(-rating, start["Pacmin"], -end["Pacmax"])
    return least, most, start.get("LossA", 0) + end.get("LossA", 0), branch["cost"] + start["cost"] + end["cost"]


def _rows(script: Script, name: str) -> list[Row]:
    """Those in service, each with its `line` in the file and its `number`, from 1."""
    value = script.values.get(name)
    if value is None or not (numbers := value.table()).size:
        return []
    place, names = f"{script.place}, line {value.line}", value.column_names
    if len(names) != numbers.shape[1] or len(numbers) != len(value.row_lines):
        raise InputError(f"{place}: {name} needs a %column_names% line above it, with a name for each of its columns")
    rows = [
        dict(zip(names, row, strict=True)) | {"line": line, "number": number}
        for number, (row, line) in enumerate(zip(numbers.tolist(), value.row_lines, strict=True), 1)
    ]
    rows = [row for row in rows if row.get("status", 1) > 0]
    if rows and (missing := [column for column in _NEEDED[name] if column not in names]):
        raise InputError(f"{place}: the %column_names% of {name} lack {listed(missing)}")
    if blank := [row["line"] for row in rows if np.isnan([row[column] for column in _NEEDED[name]]).any()]:
        raise InputError(f"{script.place}, {name}, line {listed(blank)}: NaN is not a number")
    return rows


def _refuse_grids(script: Script, branches: list[Row], converters: list[Row], buses: list[Row]) -> None:
    joined = Counter(branch[end] for branch in branches for end in ("fbusdc", "tbusdc"))
    fed = Counter(row["busdc_i"] for row in converters)
    causes = {
        "branchdc_ne makes a multi-terminal DC grid at DC bus {}": [bus for bus in joined if joined[bus] > 1],
        "convdc_ne has several converters at DC bus {}": [bus for bus in fed if fed[bus] > 1],
        "convdc_ne has no converter at DC bus {}, where a branch ends": [bus for bus in joined if not fed[bus]],
        "busdc_ne has a load at DC bus {}": [row["busdc_i"] for row in buses if row.get("Pdc")],
    }
    for cause, at_fault in causes.items():
        if at_fault:
            raise InputError(f"{script.place}: {cause.format(listed(map(plain, at_fault)))}; {_ONLY_LINKS}")
