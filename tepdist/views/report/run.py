"""The page that shows one run: its plan, the reasons for it, its alternatives and its progress."""

import math
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.entries import AssetEntry, PlanEntry, asset_entries_of, entries_of
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.problem.warnings import hints_about, reading_notes
from tepdist.problem.work import Alternatives
from tepdist.store.files import write_bytes
from tepdist.store.pool import near_best
from tepdist.store.reader import SavedRun, read_run
from tepdist.store.records import network_gap_of
from tepdist.verify.builds import builds_of
from tepdist.verify.reasons import reasons_for
from tepdist.views.ac import refuse_without_ac
from tepdist.views.assets import corridor_remark, rule_words, unit_words
from tepdist.views.operation import PlanOperation
from tepdist.views.outcome import outcome_of
from tepdist.views.report.ac import ac_section
from tepdist.views.report.assets import busiest_day, outage_lines
from tepdist.views.report.curves import COLOURS, cost_figure, gap_figure, step_line
from tepdist.views.report.economics import Worth, building_nothing, last_year, worths_of
from tepdist.views.report.network import network_data
from tepdist.views.report.page import render
from tepdist.views.report.scenes import scenes_of
from tepdist.views.words import assumptions, network_gap, run_warnings, span_words, why_it_stopped

CHECK_SECONDS = 30.0
REASON_SECONDS = 30.0
"""Each reason is a check of its own, and a large plan under N-1 has more of them than anyone would wait for."""

MET_ON_THE_WAY = Alternatives(most=5, within=0.02)
"""What is shown of the kept plans where no alternatives were asked for."""


def write_report(run_dir: Path, out: Path | None = None, ac: bool | None = None) -> Path:
    """Write the page of a finished, live or dead run, by default into its folder, and return its path.

    By default it has the AC check where the case has the data, and time allows.
    """
    out = Path(run_dir) / "report.html" if out is None else Path(out)
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(f"{out}: a report is one HTML file; give a name that ends in .html")
    run = read_run(run_dir)
    if not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}")
    if ac:
        refuse_without_ac(run.study)
    write_bytes(out, run_page(run, ac).encode(errors="replace"))
    return out


def run_page(run: SavedRun, ac: bool | None = None) -> str:
    study = run.study
    plan = run.plans[0].plan if run.plans else np.zeros(study.shape, np.int64)
    operation = _checked(study, plan) if run.plans else None
    whole = operation is None or operation.study is study
    reasons, scenes = _reasons(study, operation, whole) if operation else [], scenes_of(study, operation)
    priced, corridors = operation if study.economic else None, len(study.case.corridors)
    reasons.sort(key=lambda reason: (reason.entry.year or 0, -reason.entry.cost))
    others = dict(enumerate(study.assets.others, corridors))
    return render(
        "run.html",
        run=run,
        study=study,
        verdict=outcome_of(operation) if operation else None,
        intact_only=not whole,
        twinned=_twinned(study),
        warnings=run_warnings(run),
        notes=[*reading_notes(study), *hints_about(study)],
        why=why_it_stopped(run),
        assumptions=assumptions(study),
        span=span_words(study) if study.economic else None,
        network_gap=network_gap(run),
        nothing=building_nothing(study, CHECK_SECONDS) if priced else None,
        year=last_year(priced) if priced else None,
        reasons=[reason for reason in reasons if reason.asset < corridors],
        remark=partial(corridor_remark, study),
        upgrades=[corridor for corridor in study.upgrades.tolist() if plan[-1, corridor]],
        standing=study.fleet(plan[-1]),
        units=[reason for reason in reasons if reason.asset >= corridors],
        sizes={at: unit_words(study, asset) for at, asset in others.items() if plan[-1, at]},
        unbuilt=[(asset.kind, study.case.name_of(asset)) for at, asset in others.items() if not plan[-1, at]],
        rules=[(rule.name * (rule.kind not in rule.name), rule_words(study, rule)) for rule in study.case.rules],
        outages=outage_lines(study),
        day=busiest_day(operation) if operation and len(study.case.storage) else None,
        ac=ac_section(run, operation, ac) if operation else None,
        loading=_highest_loading(operation) if operation else None,
        network=network_data(study, plan, scenes, reasons),
        alternatives=_alternatives(run) if run.plans else None,
        progress=_progress(run),
        gap_progress=_gap_progress(run),
        strategies=sorted(run.strategies, key=lambda tally: -tally.seconds),
    )


def _checked(study: Study, plan: Plan) -> PlanOperation:
    """The run has verified the plan, so if its outages take too long here, this is for a study without them."""
    operation = PlanOperation(study, plan)
    try:
        outcome_of(operation, time.monotonic() + CHECK_SECONDS if study.outages or study.contingencies else math.inf)
    except TimeoutError:
        return PlanOperation(replace(study, security="none"), plan)
    return operation


def _reasons(study: Study, operation: PlanOperation, whole: bool) -> list[Worth]:
    """A reason counts what is lost beyond the plan's own shedding or cost, which only the whole check gives."""
    plan = operation.plan
    if study.economic or (study.case.snapshots and study.shed_cost is not None):
        return worths_of(study, plan, REASON_SECONDS if whole else 0)
    seconds = REASON_SECONDS if whole or study.shed_cost is None else 0
    reasons = reasons_for(study, plan, seconds, None if study.by_snapshots and whole else operation.verdict())
    return [
        Worth(one.entry, build.asset, one.words) for build, one in zip(builds_of(study, plan), reasons, strict=True)
    ]


def _highest_loading(operation: PlanOperation) -> Floats:
    if operation.study.by_snapshots:
        return np.max([year.highest_loading for year in operation.years()], axis=0)
    return np.max([state.loading for state in operation.verdict().states], axis=0)


def _twinned(study: Study) -> list[bool]:
    """For each corridor, whether another joins the same buses, so that their names do not tell which is meant."""
    corridors = study.case.corridors
    ends = np.sort(np.column_stack([corridors.from_bus, corridors.to_bus]), axis=1)
    _, pair, counts = np.unique(ends, axis=0, return_inverse=True, return_counts=True)
    return (counts[pair.ravel()] > 1).tolist()


def _alternatives(run: SavedRun) -> dict[str, Any]:
    """What every plan builds in the same year, and what each plan adds to them."""
    request = run.settings.listing or MET_ON_THE_WAY
    found = near_best(run.plans, request)
    shared = np.min([np.diff(one.plan, axis=0, prepend=0) for one in found], axis=0).cumsum(axis=0)
    return {
        "within": request.within,
        "full": len(found) == request.most,
        "shared": _entries(run.study, shared),
        "plans": [{"cost": one.cost, "own": _entries(run.study, one.plan - shared)} for one in found],
    }


def _entries(study: Study, plan: Plan) -> tuple[PlanEntry | AssetEntry, ...]:
    return (*entries_of(study, plan), *asset_entries_of(study, plan))


def _progress(run: SavedRun) -> dict[str, Any] | None:
    end = run.summary.seconds
    costs = ((step.seconds, step.cost, step.strategy) for step in run.progress)
    bounds = ((step.seconds, step.lower_bound or None, step.strategy) for step in run.progress)
    lines = [
        step_line("Best plan", costs, end, mode="lines+markers", marker={"size": 5}, line={"color": COLOURS[1]}),
        step_line("Lower bound", bounds, end, line={"color": COLOURS[0], "dash": "dot"}),
    ]
    floor = run.study.copper_plate_cost
    if floor and run.progress:
        style = {"color": COLOURS[-1], "dash": "dash", "width": 1}
        lines.append(step_line("Copper plate", [(run.progress[0].seconds, floor, "")], end, line=style))
    return cost_figure(lines, floor)


def _gap_progress(run: SavedRun) -> dict[str, Any] | None:
    gaps = ((one.seconds, network_gap_of(run.study, one.cost, one.lower_bound), one.strategy) for one in run.progress)
    return gap_figure(gaps, run.summary.seconds)
