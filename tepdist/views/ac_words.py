"""The AC check in words, for a terminal and for the report alike."""

from collections.abc import Iterator
from typing import Any

from tepdist.problem.study import Study
from tepdist.verify.words import counted, listed
from tepdist.views.ac import AcResult
from tepdist.views.words import figure

CAUSES = {
    "plan": "new with the plan",
    "worsened": "made worse by the plan",
    "before": "wrong before the plan",
    "unknown": "unsolvable before the plan",
}


def summary_lines(study: Study, ac: AcResult) -> Iterator[str]:
    verdict = ac._verdict
    if not verdict.trials:
        yield "The AC check fails: the plan serves no snapshot, so there is no dispatch to check."
        return
    diverged = sum(not trial.converged for trial in verdict.trials)
    faults = [
        f"{counted(diverged, 'power flow')} {'does' if diverged == 1 else 'do'} not converge" * bool(diverged),
        _count(verdict.overloads, "corridor is", "corridors are", "overloaded"),
        _count(verdict.excursions, "bus is", "buses are", "outside the voltage limits"),
    ]
    yield "The AC check passes." if ac.passes else f"The AC check fails: {listed(list(filter(None, faults)))}."
    yield " ".join(filter(None, [_coverage(study, ac), _figures(ac)]))
    if not ac.passes and (blame := _blame(ac)):
        yield blame
    if ac.rating_share is not None:
        yield (
            f"A margin should cover {'the other' if verdict.uncovered else 'the'} overloads: solve and check again "
            f"with --rating-share {ac.rating_share:g}."
        )
    if verdict.uncovered:
        names = listed([study.case.label(corridor) for corridor in sorted(verdict.uncovered)])
        yield f"No margin covers {names}, where reactive power or losses take too much of the rating."
    if rows := ac.alternatives.to_pylist():
        passing = [str(row["alternative"]) for row in rows if row["passes"]]
        which = f"these pass: {listed(passing)}" if passing else "none passes"
        yield f"Of the run's {counted(len(rows), 'plan')}, counted from the cheapest, {which}."


def where_words(row: dict[str, Any]) -> str:
    """Of a row of any of the check's tables. Empty for a lone state with no outage."""
    parts = list(dict.fromkeys(row[name] for name in ("scenario", "snapshot") if row.get(name, "base") != "base"))
    parts += [f"year {row['year']}"] if "year" in row else []
    return ", ".join(parts + ([f"after the loss of {row['outage']}"] if row["outage"] else []))


def _count(findings: list[Any], one: str, many: str, what: str) -> str:
    count = len({finding[0] for finding in findings})
    return f"{count:,} {one if count == 1 else many} {what}" if count else ""


def _coverage(study: Study, ac: AcResult) -> str:
    trials, noun = ac._verdict.trials, "snapshot" if study.case.snapshots else "scenario"
    states, outages = len({trial.where.state for trial in trials}), sum(bool(trial.where.outage) for trial in trials)
    words = f"It ran {counted(len(trials), 'power flow')}"
    if len(study.states) > 1:
        words += f" in {states:,} of {len(study.states):,} {noun}s"
    return words + f", {outages:,} of them after an outage" * bool(outages) + "."


def _figures(ac: AcResult) -> str:
    if ac.worst_loading is None:
        return ""
    losses = "" if ac.losses_mw is None else f", and losses reach {figure(round(ac.losses_mw, 1))} MW"
    return f"The worst loading is {100 * ac.worst_loading:.1f} %{losses}."


def _blame(ac: AcResult) -> str:
    verdict = ac._verdict
    causes = [one.cause for listed in (verdict.trials, verdict.overloads, verdict.excursions) for one in listed]
    counts = [f"{causes.count(cause):,} {words}" for cause, words in CAUSES.items() if cause in causes]
    return f"Faults: {listed(counts)}."
