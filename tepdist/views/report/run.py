"""The page that shows one run: its plan, the reasons for it, its alternatives and its progress."""

import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tepdist.problem.arrays import Plan
from tepdist.problem.entries import entries_of
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives
from tepdist.store.files import write_bytes
from tepdist.store.pool import near_best
from tepdist.store.reader import SavedRun, read_run
from tepdist.verify.check import Verdict, check_plan
from tepdist.verify.reasons import reasons_for
from tepdist.views.report.curves import COLOURS, cost_figure, step_line
from tepdist.views.report.network import network_data
from tepdist.views.report.page import render
from tepdist.views.words import assumptions, run_warnings, why_it_stopped

CHECK_SECONDS = 30.0
REASON_SECONDS = 30.0
"""Each reason is a check of its own, and a large plan under N-1 has more of them than anyone would wait for."""

MET_ON_THE_WAY = Alternatives(most=5, within=0.02)
"""What is shown of the kept plans where no alternatives were asked for."""


def write_report(run_dir: Path, out: Path | None = None) -> Path:
    """Write the page of a finished, live or dead run, by default into its folder, and return its path."""
    out = Path(run_dir) / "report.html" if out is None else Path(out)
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(f"{out}: a report is one HTML file; give a name that ends in .html")
    run = read_run(run_dir)
    if not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}")
    write_bytes(out, run_page(run).encode(errors="replace"))
    return out


def run_page(run: SavedRun) -> str:
    study = run.study
    plan = run.plans[0].plan if run.plans else np.zeros(study.shape, np.int64)
    verdict, whole = _checked(study, plan) if run.plans else (None, True)
    # A reason counts what is lost beyond the plan's own shedding, which only the whole check gives.
    reasons = reasons_for(study, plan, REASON_SECONDS if whole or study.shed_cost is None else 0, verdict)
    return render(
        "run.html",
        run=run,
        study=study,
        verdict=verdict,
        intact_only=not whole,
        twinned=_twinned(study),
        warnings=run_warnings(run),
        why=why_it_stopped(run),
        assumptions=assumptions(study),
        reasons=sorted(reasons, key=lambda reason: (reason.entry.year or 0, -reason.entry.cost)),
        loading=np.max([state.loading for state in verdict.states], axis=0) if verdict else None,
        network=network_data(study, plan, verdict, reasons),
        alternatives=_alternatives(run) if run.plans else None,
        progress=_progress(run),
        strategies=sorted(run.strategies, key=lambda tally: -tally.seconds),
    )


def _checked(study: Study, plan: Plan) -> tuple[Verdict, bool]:
    """The plan's verdict, and whether it is whole. The run has verified the plan, so outages may be left out here."""
    if study.outages:
        with suppress(TimeoutError):
            return check_plan(study, plan, time.monotonic() + CHECK_SECONDS), True
    return check_plan(replace(study, security="none"), plan), not study.outages


def _twinned(study: Study) -> list[bool]:
    """For each corridor, whether another joins the same buses, so that their names do not tell which is meant."""
    corridors = study.case.corridors
    ends = np.sort(np.column_stack([corridors.from_bus, corridors.to_bus]), axis=1)
    _, pair, counts = np.unique(ends, axis=0, return_inverse=True, return_counts=True)
    return (counts[pair.ravel()] > 1).tolist()


def _alternatives(run: SavedRun) -> dict[str, Any]:
    """The circuits that every plan builds in the same year, and what each plan adds to them."""
    request = run.settings.listing or MET_ON_THE_WAY
    found = near_best(run.plans, request)
    shared = np.min([np.diff(one.plan, axis=0, prepend=0) for one in found], axis=0).cumsum(axis=0)
    return {
        "within": request.within,
        "full": len(found) == request.most,
        "shared": entries_of(run.study, shared),
        "plans": [{"cost": one.cost, "own": entries_of(run.study, one.plan - shared)} for one in found],
    }


def _progress(run: SavedRun) -> dict[str, Any] | None:
    end = run.summary.seconds
    costs = ((step.seconds, step.cost, step.strategy) for step in run.progress)
    bounds = ((step.seconds, step.lower_bound or None, step.strategy) for step in run.progress)
    return cost_figure(
        [
            step_line("Best plan", costs, end, mode="lines+markers", marker={"size": 5}, line={"color": COLOURS[1]}),
            step_line("Lower bound", bounds, end, line={"color": COLOURS[0], "dash": "dot"}),
        ]
    )
