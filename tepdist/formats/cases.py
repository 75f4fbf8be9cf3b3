"""From a CASE argument to a `Case`."""

import csv
from pathlib import Path

import numpy as np

from tepdist.problem.case import Buses, Case, Corridors
from tepdist.problem.errors import InputError

_PACKAGE = Path(__file__).parents[1]
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "cases"


def bundled_cases() -> dict[str, str]:
    """The name of each bundled case, with a line about it."""
    return {
        "garver6": "Garver's 6-bus system",
        "northeast87-p1": "Brazil's 87-bus north-northeast system, plan P1",
        "northeast87-p2": "The same network with the heavier load of plan P2",
        "northeast87": "Both plans as one study: P1 in year 0 and P2 in year 6 (the years are our choice)",
    }


def read_case(source: str | Path, candidates: str | Path | None = None) -> Case:
    path = BUNDLED / source if str(source) in bundled_cases() else Path(source)
    if not (path / "buses.csv").is_file():
        raise InputError(f"{source} is neither a bundled case nor a case folder")
    b, c = (list(csv.DictReader((path / f"{name}.csv").read_text().splitlines())) for name in ("buses", "corridors"))

    def column(rows: list[dict[str, str]], name: str) -> np.ndarray:
        return np.array([float(row.get(name) or "inf") for row in rows])

    names = tuple(row["bus"] for row in b)
    gen, most = (None if np.isinf(v).all() else v for v in (column(b, "gen_mw"), column(b, "gen_max_mw")))
    start, end = (np.array([names.index(row[name]) for row in c]) for name in ("from_bus", "to_bus"))
    endless, rating = np.full(len(c), np.inf), column(c, "capacity_mw")
    corridors = Corridors(
        start, end, column(c, "existing").astype(np.int64), column(c, "reactance_pu"), rating, column(c, "cost"),
        column(c, "max_new"), np.zeros(len(c)), -endless, endless, rating, np.ones(len(c), bool), ("",) * len(c), endless,
    )  # fmt: skip
    return Case(path.name, Buses(names, column(b, "load_mw"), gen, most, np.zeros(len(b))), corridors)
