"""Results as text, for a terminal or a file."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from tepdist.problem.quoting import one_line, shell_word
from tepdist.problem.study import Study
from tepdist.problem.warnings import PREFIX
from tepdist.store.reader import SavedRun
from tepdist.views.ac import AcResult
from tepdist.views.ac_words import CAUSES, summary_lines, where_words
from tepdist.views.assets import corridor_remark
from tepdist.views.result import CheckResult, Result
from tepdist.views.words import assumptions, clock, cost_lines, figure, headline, percent, run_warnings, why_it_stopped

SHOWN_EVENTS = 10
SHOWN_FLOWS = 5
SHOWN_FAULTS = 8


def table_text(rows: Sequence[dict[str, Any]]) -> str:
    """Columns under their names, with numbers to the right."""
    texts = [
        [figure(cell) if isinstance(cell, float) else one_line(str(cell)) for cell in row.values()] for row in rows
    ]
    lines = [list(rows[0]), *texts]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    pads = [str.ljust if isinstance(cell, str) else str.rjust for cell in rows[0].values()]
    cells = ([pad(text, width) for pad, text, width in zip(pads, line, widths, strict=True)] for line in lines)
    return "\n".join("  ".join(line).rstrip() for line in cells)


def study_line(study: Study) -> str:
    return one_line(f"{study.case.name}: {', '.join(assumptions(study))}")


def warning_lines(warnings: Iterable[str]) -> list[str]:
    return [PREFIX + warning for warning in warnings]


def result_lines(result: Result) -> Iterator[str]:
    run = result._run
    if result.plan.num_rows:
        yield from ("", table_text(_with_remarks(run.study, result.plan.to_pylist())))
    elif result.cost is not None:
        yield from ("", "No new circuit is needed.")
    if result.assets.num_rows:
        yield from ("", table_text(result.assets.to_pylist()))
    elif result.cost is not None and run.study.assets.others:
        yield from ("", "No generator, link or storage is built.")
    if result.alternatives:
        yield from ("", *_alternative_lines(run))
    yield from ("", headline(run))
    if run.study.economic:
        yield from _run_cost_lines(run)
        yield from _shedding_lines(result.load_shed_mw)
    elif run.study.by_snapshots and run.study.shed_cost is not None and result.cost is not None:
        yield f"Investment is {figure(result.investment)}."
        yield from _shedding_lines(result.load_shed_mw)
    elif run.study.shed_cost is not None and result.cost is not None:
        yield f"Investment is {figure(result.investment)}, and {figure(result.load_shed_mw)} MW of load is shed."
    yield why_it_stopped(run)
    yield from (f"  {reason}" for reason in result.reasons)
    yield from warning_lines(result.warnings)
    folder = shell_word(run.folder)
    unfinished = result.status in ("time_limit", "work_limit", "stopped", "failed")
    yield f"The run is in {folder}" + (f"; `tepdist resume {folder}` carries on." if unfinished else "")


def status_lines(run: SavedRun) -> Iterator[str]:
    summary = run.summary
    yield study_line(run.study)
    yield headline(run)
    yield from _run_cost_lines(run)
    if run.state == "running":
        yield f"State: running. Workers: {summary.workers}" + f", on {', '.join(summary.hosts)}" * bool(summary.hosts)
    elif run.state == "dead":
        yield f"State: dead. `tepdist resume {shell_word(run.folder)}` carries on."
    else:
        yield f"State: finished. {why_it_stopped(run)}"
    yield from (f"  {reason}" for reason in summary.reasons)
    yield from warning_lines(run_warnings(run))
    yield from (f"{clock(event.seconds):>9}  {event.message}" for event in run.events[-SHOWN_EVENTS:])


def check_lines(study: Study, checked: CheckResult) -> Iterator[str]:
    yield study_line(study)
    yield "The plan holds." if checked.holds else f"The plan fails: {checked.failure}."
    if not study.by_snapshots:
        yield f"Cost {figure(checked.cost)}, load shed {figure(round(checked.load_shed_mw, 3))} MW."
    elif checked.holds or checked.operating_cost is not None:
        yield f"Cost {figure(checked.cost)}."
        yield from cost_lines(study, checked.cost, checked.investment)
        yield from _shedding_lines(checked.load_shed_mw)
    else:
        yield f"Investment is {figure(checked.investment)}."
    yield from warning_lines(checked.warnings)
    if study.economic:
        yield from _congestion_lines(checked) if checked.operating_cost is not None else ()
    elif fullest := _fullest(checked):
        rows = [row | {"flow_mw": round(row["flow_mw"], 1), "loading": percent(row["loading"])} for row in fullest]
        yield from ("", "The fullest corridors:", table_text(rows))
    if checked.ac is not None:
        yield from ("", *_ac_lines(study, checked.ac))


def _with_remarks(study: Study, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    remarks = [corridor_remark(study, row["corridor"] - 1) for row in rows]
    return [row | {"": remark} for row, remark in zip(rows, remarks, strict=True)] if any(remarks) else rows


def _ac_lines(study: Study, ac: AcResult) -> Iterator[str]:
    def shown(value: float | None, scale: float, form: str) -> str:
        return "-" if value is None else form.format(scale * value)

    yield from map(one_line, summary_lines(study, ac))
    lists: dict[str, list[tuple[dict[str, Any], dict[str, Any]]]] = {
        "Power flows that do not converge": [(row, {}) for row in ac.power_flows.to_pylist() if not row["converged"]],
        "Overloads": [
            (
                row,
                {name: row[name] for name in ("corridor", "from_bus", "to_bus")}
                | {name: shown(row[name], 100, "{:.1f} %") for name in ("loading", "dc_loading", "before")},
            )
            for row in ac.overloads.to_pylist()
        ],
        "Voltages": [
            (row, {"bus": row["bus"]} | {n: shown(row[n], 1, "{:.3f}") for n in ("voltage_pu", "limit_pu", "before")})
            for row in ac.voltage_violations.to_pylist()
        ],
    }
    for title, found in lists.items():
        places = [where_words(row) for row, _ in found[:SHOWN_FAULTS]]
        rows = [
            cells | {"cause": CAUSES[row["cause"]]} | ({"where": place} if any(places) else {})
            for (row, cells), place in zip(found, places, strict=False)
        ]
        more = f", {SHOWN_FAULTS} of {len(found):,} (--json has all)" * (len(found) > SHOWN_FAULTS)
        yield from ("", f"{title}{more}:", table_text(rows)) if rows else ()


def _fullest(checked: CheckResult) -> list[dict[str, Any]]:
    """The rows of `flows` with the highest loading. Of many snapshots, each corridor shows only its worst."""
    rows: dict[Any, dict[str, Any]] = {}
    for batch in checked._tables.batches("flows"):
        corridor, loading = batch["corridor"].to_numpy(), batch["loading"].to_numpy()
        order = np.argsort(-loading, kind="stable")
        order = order[np.sort(np.unique(corridor[order], return_index=True)[1])]
        for row in batch.take(order[:SHOWN_FLOWS]).to_pylist():
            key = row["corridor"] if "snapshot" in row else len(rows)
            if key not in rows or row["loading"] > rows[key]["loading"]:
                rows[key] = row
    return sorted(rows.values(), key=lambda row: -row["loading"])[:SHOWN_FLOWS]


def _congestion_lines(checked: CheckResult) -> Iterator[str]:
    ranked = checked.congestion.sort_by([("congested_hours", "descending"), ("rent", "descending")])
    if rows := [row for row in ranked.slice(0, SHOWN_FLOWS).to_pylist() if row["congested_hours"] > 0]:
        yield from ("", "The most congested corridors:", table_text(rows))
    else:
        yield from ("", "No corridor is congested.")


def _run_cost_lines(run: SavedRun) -> list[str]:
    return cost_lines(run.study, run.plans[0].cost, run.study.investment(run.plans[0].plan)) if run.plans else []


def _shedding_lines(shed_mw: float | None) -> list[str]:
    shown_mw = round(shed_mw or 0.0, 3)
    return [f"Up to {figure(shown_mw)} MW of load is shed, in the worst snapshot."] if shown_mw else []


def _alternative_lines(run: SavedRun) -> Iterator[str]:
    (best, *others), study = run.alternatives, run.study
    corridors, mixed = len(study.case.corridors), bool(study.assets.others)
    proved = "it is proved that none is missing" if run.summary.listed_all else "there may be others"
    yield f"Plans within {100 * run.settings.within:g} % of the best: {1 + len(others)}; {proved}."
    if others:
        yield f"Each differs from the best by these circuits, on these corridors{', and these units' * mixed}:"
    for found in others:
        change = np.diff(found.plan - best.plan, axis=0, prepend=0)
        words = [
            f"{change[period, asset]:+d} "
            + (f"on {asset + 1} ({study.case.label(asset)})" if asset < corridors else study.words_for(asset))
            + (f" in year {study.years[period]}" if len(study.years) > 1 else "")
            for period, asset in np.argwhere(change).tolist()
        ]
        yield f"  {figure(found.cost)}: {one_line(', '.join(words))}"
