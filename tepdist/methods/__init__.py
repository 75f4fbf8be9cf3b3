"""Whole methods of solution, each a planner that the runtime can drive."""

from collections.abc import Callable
from typing import Any, NamedTuple

from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives, Planner


class MethodInfo(NamedTuple):
    family: str
    summary: str


METHODS = {"portfolio": MethodInfo("default", "Ruin-and-rebuild and sub-MILPs for plans, beside a proof of the bound")}


def make_planner(
    study: Study,
    *,
    seed: int = 0,
    method: str | Callable[..., Any] = "portfolio",
    focus: str = "balanced",
    alternatives: Alternatives | None = None,
) -> Planner:
    from tepdist.methods.portfolio import SEARCH_SHARE, Portfolio

    if focus not in SEARCH_SHARE:
        raise InputError(f'--focus "{focus}" is not one of {", ".join(SEARCH_SHARE)}')
    if method not in METHODS:
        raise InputError(f'--method "{method}" is not one of {", ".join(METHODS)}')
    return Portfolio(study, seed, focus, alternatives)
