"""A method as a user names it, turned into a way to make its planner."""

import importlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle

from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.problem.work import Planner
from tepdist.runtime.sitting import MakePlanner
from tepdist.store.reader import read_header
from tepdist.store.records import Settings

Method = str | Callable[..., Any]


def planner_maker(method: Method) -> tuple[str, MakePlanner]:
    """The name to record, which has a colon in it for a user's own function, and the maker."""
    if isinstance(method, str) and ":" in method:
        method = _imported(method)
    name = method if isinstance(method, str) else _portable(method)

    def make(study: Study, settings: Settings) -> Planner:
        from tepdist.methods import make_planner  # late, so that Ray is starting while the solvers load

        return make_planner(
            study, seed=settings.seed, method=method, focus=settings.focus, alternatives=settings.listing
        )

    return name, make


def resumed_method(folder: Path, given: Method | None) -> MakePlanner:
    saved = read_header(folder)[1].method
    if given is None and ":" in saved:
        raise InputError(
            f'{folder} was run with a method of your own, "{saved}". A run folder cannot make tepdist import code: '
            "if you trust it, name it again with --method"
        )
    name, make = planner_maker(saved if given is None else given)
    if name != saved and not (":" in name and ":" in saved):  # a function may have moved since
        raise InputError(f'{folder} was run with the method "{saved}"; to change it, use `solve --start {folder}`')
    return make


def _imported(spec: str) -> Callable[..., Any]:
    module, _, function = spec.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        found = getattr(importlib.import_module(module.removesuffix(".py")), function)
    except Exception as error:
        raise InputError(f'--method "{spec}" cannot be loaded: {type(error).__name__}: {error}') from None
    if not callable(found):
        raise InputError(f'--method "{spec}" is not a function')
    return found


def _portable(function: Callable[..., Any]) -> str:
    """Have a function's code, and that of its module's helpers, sent with each task: workers may lack the module."""
    inner = getattr(function, "func", function)  # within a functools.partial
    home = getattr(inner, "__module__", None) or ""
    name = f"{home}:{getattr(inner, '__name__', type(inner).__name__)}"
    if home in sys.modules and home.partition(".")[0] not in ("tepdist", "builtins"):
        cloudpickle.register_pickle_by_value(sys.modules[home])
    try:
        cloudpickle.dumps(function)
    except Exception as error:
        raise InputError(f'the method "{name}" cannot be sent to workers: {error}') from None
    return name
