"""What a reader must know before trusting a study's result. A warning is a sentence with no prefix."""

from collections.abc import Iterable, Iterator

import numpy as np

from tepdist.problem.study import Study
from tepdist.problem.timeline import HOURS_A_YEAR

PREFIX = "warning: "
"""Marks a warning among the notes on how a file was read."""

NEARLY_A_YEAR = 0.05
"""Hours within this share of 8,760 count as a year: a leap year's do, and those of 52 weeks."""


def warnings_among(notes: Iterable[str]) -> list[str]:
    return [note.removeprefix(PREFIX) for note in notes if note.startswith(PREFIX)]


def reading_notes(study: Study) -> tuple[str, ...]:
    """How the case was read. What concerns the cost of generation is left out where that plays no part."""
    return study.case.notes + (study.case.cost_notes if study.economic else ())


def hints_about(study: Study) -> Iterator[str]:
    """What a user may like to know, though the result answers the question that was asked."""
    if not study.economic and _prices_generation(study) and not study.case.cost_faults:
        yield f"{study.case.name} prices generation, but only investment is minimised; --objective total counts both"


def study_warnings(study: Study, *more: str) -> tuple[str, ...]:
    """Those from reading the case, those about the study itself, and `more`, each once."""
    return tuple(dict.fromkeys([*warnings_among(reading_notes(study)), *doubts_about(study), *more]))


def doubts_about(study: Study) -> Iterator[str]:
    """A study with no load, and each flag that a user would wrongly believe to have shaped the answer."""
    case, corridors = study.case, study.case.corridors
    forecasts = case.scenarios or (case.buses,)
    if not any((forecast.load_mw > 0).any() for forecast in forecasts):
        yield f"{case.name} has no load at any bus; see that its loads were read"
    if study.redispatch and all(forecast.gen_max_mw is None for forecast in forecasts):
        yield f"--redispatch has no effect: {case.name} gives no gen_max_mw, so generation cannot rise above gen_mw"
    if not study.redispatch and all(forecast.gen_mw is None for forecast in forecasts):
        yield f"--no-redispatch has no effect: {case.name} gives no gen_mw, so generation may rise to gen_max_mw"
    if study.max_new is not None and np.isfinite(corridors.max_new).all() and (corridors.max_new > study.max_new).any():
        yield f"--max-new has no effect: every corridor of {case.name} has a max_new of its own, and some are higher"
    if study.security != "none" and not corridors.outage.any() and not study.contingencies:
        yield f"--security has no effect: no corridor of {case.name} is on the list of outages"
    if study.discount_rate and len(study.years) < 2 and study.lifetime is None:
        unused = ", and there is no --lifetime" * study.economic
        yield f"--discount-rate has no effect: {case.name} does not have several years{unused}"
    if study.economic:
        yield from _doubts_about_the_total(study)


def _doubts_about_the_total(study: Study) -> Iterator[str]:
    case = study.case
    lone = case.snapshots is None and not case.scenarios
    if study.hours is not None and not lone:
        source = "the weights of its scenarios" if case.snapshots is None else "those of its snapshots"
        yield f"--hours has no effect: the hours of {case.name} are {source}"
    if not _prices_generation(study):
        yield f"--objective total finds generation free: no generator of {case.name} has a cost_per_mwh"
    elif not study.redispatch and any(
        one.gen_mw is not None and one.gen_max_mw is not None and (one.gen_max_mw > one.gen_mw).any()
        for one in case.scenarios or (case.buses,)
    ):
        yield "no generator may rise above its gen_mw, so a circuit can bring little cheaper power; give --redispatch"
    if not lone and (doubt := _doubt_about_hours(study)):
        yield doubt


def _doubt_about_hours(study: Study) -> str | None:
    """A cost may be for any span, such as a week, so hours are doubted only where something else speaks of a year.

    The weights of scenarios are doubted too, since they were often written as probabilities, or left at 1.
    """
    case = study.case
    hours = np.bincount(study.timeline.period, study.timeline.hours)
    period = int(np.argmax(abs(hours - HOURS_A_YEAR)))
    if abs(hours[period] / HOURS_A_YEAR - 1) <= NEARLY_A_YEAR:
        return None
    when = "" if study.years[period] is None else f" in year {study.years[period]}"
    fact = f"the hours of {case.name} sum to {hours[period]:,.6g}{when}, not {HOURS_A_YEAR:,.0f}"
    if case.scenarios:
        fact += f" (a scenario's weight {'is its' if case.snapshots is None else 'multiplies the'} hours)"
    if study.lifetime is not None or len(study.years) > 1:
        return f"{fact}, but they are set against a whole year's charge for each circuit"
    return f"{fact}; see that each circuit's cost is for that span" if case.scenarios else None


def _prices_generation(study: Study) -> bool:
    return study.case.plants is not None and bool(study.case.plants.cost_per_mwh.any())
