"""The tables of a comparison of methods."""

import math
from collections.abc import Sequence
from statistics import median
from typing import Any, NamedTuple

import pyarrow as pa

from tepdist.problem.quoting import one_line
from tepdist.store.reader import SavedRun
from tepdist.store.tables import REAL, TEXT, WHOLE
from tepdist.views.words import run_warnings

Rows = list[dict[str, Any]]

KEY = {"case": TEXT, "method": TEXT, "seed": WHOLE}
RUNS = pa.schema(
    KEY
    | {"status": TEXT, "cost": REAL, "lower_bound": REAL, "seconds": REAL, "seconds_to_best": REAL, "lps": WHOLE}
    | {"warnings": TEXT}  # one to a line, since the table is also written as CSV
)
CURVES = pa.schema(KEY | {"seconds": REAL, "cost": REAL, "lower_bound": REAL})
SUMMARY = pa.schema(
    {"case": TEXT, "method": TEXT, "runs": WHOLE, "plans": WHOLE, "proofs": WHOLE}
    | dict.fromkeys(("best", "median", "worst", "lower_bound", "seconds_to_best"), REAL)
    | {"lps": WHOLE}
)


class Trial(NamedTuple):
    case: str
    method: str
    seed: int
    run: SavedRun


def comparison_tables(trials: Sequence[Trial]) -> dict[str, pa.Table]:
    runs, curves = [], []
    for case, method, seed, run in trials:
        key, summary = {"case": one_line(case), "method": one_line(method), "seed": seed}, run.summary
        gains = [step.seconds for step in run.progress if step.improved == "cost"]
        row = key | {"status": summary.status, "cost": run.cost, "lower_bound": summary.lower_bound}
        row |= {"seconds": summary.seconds, "seconds_to_best": max(gains, default=None)}
        row["warnings"] = "\n".join(map(one_line, run_warnings(run)))
        runs.append(row | {"lps": sum(tally.lps for tally in run.strategies)})
        curves += [key | step._asdict() for step in run.progress]
    tables = {"summary": (standings(runs), SUMMARY), "runs": (runs, RUNS), "curves": (curves, CURVES)}
    return {name: pa.Table.from_pylist(rows, schema) for name, (rows, schema) in tables.items()}


def grouped(rows: Rows, *columns: str) -> dict[tuple[Any, ...], Rows]:
    groups: dict[tuple[Any, ...], Rows] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return groups


def case_warnings(runs: Rows) -> list[str]:
    """Each warning of one case's runs, once. One that only some methods met names them."""
    methods: dict[str, dict[str, None]] = {}
    for run in runs:
        for warning in run["warnings"].splitlines():
            methods.setdefault(warning, {})[run["method"]] = None
    everyone = len(grouped(runs, "method"))
    return [warning if len(met) == everyone else f"{', '.join(met)}: {warning}" for warning, met in methods.items()]


def comparison_warnings(trials: Sequence[Trial]) -> list[str]:
    cases = grouped(comparison_tables(trials)["runs"].to_pylist(), "case")
    return [
        f"{case}: " * (len(cases) > 1) + warning for (case,), runs in cases.items() for warning in case_warnings(runs)
    ]


def standings(runs: Rows) -> Rows:
    """A row for each method, best first within each case."""
    cases = grouped(runs, "case").values()
    return [row for case in cases for row in sorted(map(_standing, grouped(case, "method").values()), key=_rank)]


def _standing(runs: Rows) -> dict[str, Any]:
    """A run with no plan counts as dearer than any with one. Bound, time and LPs are medians."""
    costs = [math.inf if run["cost"] is None else run["cost"] for run in runs]
    times = [run["seconds_to_best"] for run in runs if run["seconds_to_best"] is not None]
    spread = {"best": min(costs), "median": median(costs), "worst": max(costs)}
    return {
        "case": runs[0]["case"],
        "method": runs[0]["method"],
        "runs": len(runs),
        "plans": sum(map(math.isfinite, costs)),
        "proofs": sum(run["status"] == "optimal" for run in runs),
        **{name: cost if cost < math.inf else None for name, cost in spread.items()},
        "lower_bound": median(run["lower_bound"] for run in runs),
        "seconds_to_best": round(median(times), 2) if times else None,
        "lps": round(median(run["lps"] for run in runs)),
    }


def _rank(standing: dict[str, Any]) -> list[float]:
    return [math.inf if standing[name] is None else standing[name] for name in ("median", "best", "seconds_to_best")]
