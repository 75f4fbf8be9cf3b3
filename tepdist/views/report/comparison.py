"""The page that compares methods."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from tepdist.views.comparison import Rows, case_warnings, grouped, standings
from tepdist.views.report.curves import COLOURS, DASHES, Trace, cost_figure, step_line
from tepdist.views.report.page import render

if TYPE_CHECKING:
    import pyarrow


def comparison_page(runs: "pyarrow.Table", curves: "pyarrow.Table") -> str:
    """`runs` has a row for each case, method and seed; `curves` has one for each improvement of such a run."""
    steps = grouped(curves.sort_by("seconds").to_pylist(), "case", "method", "seed")
    styles = {
        method: {"color": COLOURS[index % len(COLOURS)], "dash": DASHES[index // len(COLOURS) % len(DASHES)]}
        for index, method in enumerate(dict.fromkeys(runs["method"].to_pylist()))
    }
    cases = []
    for (case,), rows in grouped(runs.to_pylist(), "case").items():
        end = max(row["seconds"] or 0 for row in rows)
        methods = grouped(rows, "method")
        ranked = standings(rows)
        traces = [
            trace
            for method in (standing["method"] for standing in ranked)
            for trace in _lines(
                method, {row["seed"]: steps.get((case, method, row["seed"]), []) for row in methods[method,]}, end
            )
        ]
        for trace in traces:
            trace["line"] |= styles[trace["legendgroup"]]
        best = min(map(_cost, rows))
        shown = {"methods": ranked, "figure": cost_figure(traces), "warnings": case_warnings(rows)}
        cases.append({"name": case, "best": best} | shown)
    return render("comparison.html", cases=cases)


def _cost(row: dict[str, Any]) -> float:
    """A run with no plan ranks below every run with one."""
    return math.inf if row["cost"] is None or math.isnan(row["cost"]) else row["cost"]


def _lines(method: str, seeds: dict[int, Rows], end: float) -> list[Trace]:
    """The median over seeds of the best cost so far, over a faint line for each seed."""
    moments = np.unique([step["seconds"] for steps in seeds.values() for step in steps])
    so_far = {
        seed: np.minimum.accumulate([math.inf, *map(_cost, steps)])[
            np.searchsorted([step["seconds"] for step in steps], moments, side="right")
        ]
        for seed, steps in seeds.items()
    }

    def line(costs: Any, note: str, **style: Any) -> Trace:
        points = ((seconds, cost, note) for seconds, cost in zip(moments.tolist(), costs.tolist(), strict=True))
        return step_line(method, points, end, legendgroup=method, **style)

    faint = {"opacity": 0.3, "showlegend": False, "line": {"width": 1}}
    each = [line(costs, f"seed {seed}", **faint) for seed, costs in so_far.items() if len(seeds) > 1]
    return [*each, line(np.median(list(so_far.values()), axis=0), "median", showlegend=True)]
