"""Whole methods of solution, each made into a planner that the runtime can drive."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tepdist.methods.annealing import annealing
from tepdist.methods.benders import benders
from tepdist.methods.calls import Calls, CallThenProof
from tepdist.methods.garver import garver
from tepdist.methods.genetic import genetic
from tepdist.methods.grasp import grasp
from tepdist.methods.hierarchical import hierarchical
from tepdist.methods.least_effort import least_effort
from tepdist.methods.load_shedding import load_shedding
from tepdist.methods.milp import milp
from tepdist.methods.portfolio import FOCUSES, portfolio
from tepdist.methods.tabu import tabu
from tepdist.methods.toolbox import Toolbox
from tepdist.methods.villasana import villasana
from tepdist.methods.workbench import Workbench
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives, Planner
from tepdist.proof.frontier import Frontier


class MethodInfo(NamedTuple):
    family: str
    summary: str
    function: Callable[[Toolbox], object] | None = None


METHODS = {
    "portfolio": MethodInfo(
        "default", "Large neighbourhood search (LNS) for plans, beside branch and cut for the bound"
    ),
    "garver": MethodInfo("constructive", "Builds by the transport LP; its plan may not hold in other models", garver),
    "least-effort": MethodInfo("constructive", "Builds across the widest angles of a DC power flow", least_effort),
    "load-shedding": MethodInfo("constructive", "Builds by the sensitivity of the least-shedding LP", load_shedding),
    "villasana": MethodInfo("constructive", "Builds by the hybrid LP", villasana),
    "milp": MethodInfo("classical", "The whole problem in HiGHS", milp),
    "branch-and-bound": MethodInfo("classical", "The portfolio's proof alone"),
    "benders": MethodInfo("classical", "Benders decomposition, with cuts from the disjunctive model", benders),
    "hierarchical": MethodInfo("classical", "Benders through the transport, hybrid and DC models", hierarchical),
    "annealing": MethodInfo("metaheuristic", "Simulated annealing, with a penalty for shedding", annealing),
    "genetic": MethodInfo("metaheuristic", "Chu and Beasley's genetic algorithm", genetic),
    "tabu": MethodInfo("metaheuristic", "Tabu search, with aspiration and restarts", tabu),
    "grasp": MethodInfo("metaheuristic", "Randomised greedy constructions, each with a local search", grasp),
}


def make_planner(
    study: Study,
    *,
    seed: int = 0,
    method: str | Callable[..., Any] = "portfolio",
    focus: str = "balanced",
    alternatives: Alternatives | None = None,
) -> Planner:
    """`method` is a name, a user's function or, for our own measurements, a class of planner."""
    if focus not in FOCUSES:
        raise InputError(f'--focus "{focus}" is not one of {", ".join(FOCUSES)}')
    if isinstance(method, str) and method not in METHODS:
        raise InputError(f'--method "{method}" is not one of {", ".join(METHODS)}, nor module:function')
    if method == "portfolio":
        return portfolio(study, seed, focus, alternatives)
    if isinstance(method, type) and issubclass(method, Planner):
        return method(study, seed)
    name = method if isinstance(method, str) else getattr(method, "__name__", "own method")
    _refuse_unsupported(study, name, alternatives)
    if not isinstance(method, str):
        return Calls(study, seed, name, method, Workbench, alone=False)
    family, _, function = METHODS[method]
    if function is None:
        return Frontier(study, seed)
    if family == "classical" and len(free := np.flatnonzero((study.price[0] == 0) & np.isinf(study.upper))):
        raise InputError(
            f"--method {name} cannot bound corridor {free[0] + 1} ({study.case.label(free[0])}), "
            "whose circuits cost nothing and have no limit: give --max-new N"
        )
    calls = Calls(study, seed, name, function, Toolbox, alone=family != "metaheuristic")
    return CallThenProof(calls) if family == "classical" else calls


def _refuse_unsupported(study: Study, name: str, alternatives: Alternatives | None) -> None:
    asked = {
        "--security": study.security != "none",
        "several scenarios or years": len(study.states) > 1,
        "--objective total": study.economic and name not in ("milp", "branch-and-bound"),
        "storage, upgrades, or units of generators and DC links": not study.plain and name != "branch-and-bound",
        "rules": bool(study.case.rules) and name in METHODS and name not in ("milp", "branch-and-bound"),
        "--alternatives": alternatives is not None,
    }
    if refused := [feature for feature, wanted in asked.items() if wanted]:
        raise InputError(
            f"--method {name} is for the one-stage problem, and does not support {' or '.join(refused)}; "
            "the default method does"
        )
