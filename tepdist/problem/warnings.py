"""What a reader must know before trusting a study's result. A warning is a sentence with no prefix."""

from collections.abc import Iterable, Iterator

import numpy as np

from tepdist.problem.study import Study

PREFIX = "warning: "
"""Marks a warning among the notes on how a file was read."""


def warnings_among(notes: Iterable[str]) -> list[str]:
    return [note.removeprefix(PREFIX) for note in notes if note.startswith(PREFIX)]


def study_warnings(study: Study, *more: str) -> tuple[str, ...]:
    """Those from reading the case, those about the study itself, and `more`, each once."""
    return tuple(dict.fromkeys([*warnings_among(study.case.notes), *doubts_about(study), *more]))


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
    if study.security != "none" and not corridors.outage.any():
        yield f"--security has no effect: no corridor of {case.name} is on the list of outages"
    if study.discount_rate and len({scenario.year for scenario in case.scenarios}) < 2:
        yield f"--discount-rate has no effect: {case.name} does not have several years"
