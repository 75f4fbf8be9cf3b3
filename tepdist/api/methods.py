"""A method as a user names it, turned into a way to make its planner."""

import importlib
import os
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import cloudpickle

from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.problem.work import Planner
from tepdist.runtime.invocation import MakePlanner
from tepdist.store.reader import read_header
from tepdist.store.records import Settings

Method = str | Callable[..., Any]


@contextmanager
def planner_maker(method: Method) -> Iterator[tuple[str, MakePlanner]]:
    """The name to record, which has a colon in it for a user's own function, and the maker.

    Such a function needs changes to the import path and to cloudpickle, which last only as long as the block.
    """

    def make(study: Study, settings: Settings) -> Planner:
        from tepdist.methods import make_planner  # late, so that Ray is starting while the solvers load

        return make_planner(
            study, seed=settings.seed, method=method, focus=settings.focus, alternatives=settings.listing
        )

    with ExitStack() as undo:
        if isinstance(method, str) and ":" in method:
            method = _imported(method, undo)
        yield method if isinstance(method, str) else _portable(method, undo), make


@contextmanager
def resumed_method(folder: Path, given: Method | None) -> Iterator[MakePlanner]:
    saved = read_header(folder)[1].method
    if given is None and ":" in saved:
        raise InputError(
            f'{folder} was run with a method of your own, "{saved}". A run folder cannot make tepdist import code: '
            "if you trust it, name it again with --method"
        )
    with planner_maker(saved if given is None else given) as (name, make):
        if name != saved and not (":" in name and ":" in saved):  # a function may have moved since
            advice = f"to change it, use `solve --start {shlex.quote(str(folder))}`"
            raise InputError(f'{folder} was run with the method "{saved}"; {advice}')
        yield make


def _imported(spec: str, undo: ExitStack) -> Callable[..., Any]:
    module, _, function = spec.partition(":")
    if (here := os.getcwd()) not in sys.path:
        sys.path.append(here)
        undo.callback(lambda: sys.path.remove(here) if here in sys.path else None)
    try:
        found = getattr(importlib.import_module(module.removesuffix(".py")), function)
    except Exception as error:
        raise InputError(f'--method "{spec}" cannot be loaded: {type(error).__name__}: {error}') from None
    if not callable(found):
        raise InputError(f'--method "{spec}" is not a function')
    return found


def _portable(function: Callable[..., Any], undo: ExitStack) -> str:
    """Have a function's code, and that of its module's helpers, sent with each task: workers may lack the module."""
    inner = getattr(function, "func", function)  # within a functools.partial
    home = getattr(inner, "__module__", None) or ""
    name = f"{home}:{getattr(inner, '__name__', type(inner).__name__)}"
    own = home in sys.modules and home.partition(".")[0] not in ("tepdist", "builtins")
    if own and home not in cloudpickle.cloudpickle.list_registry_pickle_by_value():
        cloudpickle.register_pickle_by_value(sys.modules[home])
        undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[home])
    try:
        cloudpickle.dumps(function)
    except Exception as error:
        raise InputError(f'the method "{name}" cannot be sent to workers: {error}') from None
    return name
