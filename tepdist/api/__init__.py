"""The functions that `tepdist` offers to Python programs. The command line calls the same ones."""

import time
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any

from tepdist.api.methods import Method, planner_maker, resumed_method
from tepdist.api.options import (
    AssetName,
    DefaultTime,
    Duration,
    address_of,
    network_gap_for,
    seconds_of,
    settings_of,
    study_of,
    units_of,
    workers_of,
)
from tepdist.api.plans import PlanSource, alternatives_from, plan_from, starts_from
from tepdist.formats.cases import Source, read_case
from tepdist.precompile import precompile
from tepdist.problem.case import Amendments, Case
from tepdist.problem.errors import InputError
from tepdist.problem.study import Model, Objective, Security
from tepdist.runtime.invocation import Invocation
from tepdist.store.reader import read_header
from tepdist.store.records import Progress
from tepdist.views.result import CheckResult, Result

__all__ = ["Case", "CheckResult", "InputError", "Progress", "Result", "check", "read_case", "resume", "solve"]

COMMAND_STARTED: ContextVar[float | None] = ContextVar("command_started", default=None)
"""Set by a command whose time limit counts from its own start, on the monotonic clock."""
FIVE_MINUTES = DefaultTime("5m")


def solve(
    case: Case | Source,
    *,
    model: Model = "dc",
    redispatch: bool | None = None,
    greenfield: bool = False,
    shed_cost: float | None = None,
    max_new: int | None = None,
    security: Security = "none",
    discount_rate: float | None = None,
    objective: Objective = "investment",
    lifetime: float | None = None,
    hours: float | None = None,
    forbid: Sequence[AssetName] = (),
    require: Sequence[AssetName] = (),
    reinforce: int | None = None,
    circuit_cost: float | None = None,
    cost_per_km: float | None = None,
    rating_share: float | None = None,
    time_limit: Duration | None = FIVE_MINUTES,
    work_limit: float | str | None = None,
    gap: float | None = None,
    network_gap: float | None = None,
    target: float | None = None,
    method: Method = "portfolio",
    focus: str = "balanced",
    alternatives: int | None = None,
    within: float = 0.02,
    seed: int = 0,
    start: PlanSource | None = None,
    workers: int | None = None,
    address: str | None = None,
    out: str | Path | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Search for the cheapest plan, and prove a bound. Each option is the flag of `tepdist solve` with that name.

    With a `work_limit`, the run repeats, and has no `time_limit` unless one is given.
    `progress` is called after each better plan is saved, and about once a second. Ctrl-C returns the result so far,
    with the status `stopped`. Raises `InputError` on bad input.
    """
    started = COMMAND_STARTED.get() or time.monotonic()
    flags: dict[str, Any] = {"model": model, "redispatch": redispatch, "greenfield": greenfield, "security": security}
    flags |= {"shed_cost": shed_cost, "max_new": max_new, "discount_rate": discount_rate}
    flags |= {"objective": objective, "lifetime": lifetime, "hours": hours}
    flags |= Amendments(reinforce, circuit_cost, cost_per_km, rating_share)._asdict()
    study = study_of(case, forbid=forbid, require=require, **flags)
    with planner_maker(method) as (name, make_planner):
        settings = settings_of(name, focus, seed, time_limit, gap, target, alternatives, within, work_limit)
        settings = replace(settings, network_gap=network_gap_for(study, network_gap))
        notes: list[str] = []
        starts = [] if start is None else starts_from(start, study, notes)
        hosts = workers_of(workers), address_of(address)
        invocation = Invocation(started + precompile(study), make_planner, *hosts, progress)
        return Result.of(invocation.solve(study, settings, None if out is None else Path(out), starts, notes))


def resume(
    run: Result | str | Path,
    *,
    time_limit: Duration | None = None,
    work_limit: float | str | None = None,
    method: Method | None = None,
    workers: int | None = None,
    address: str | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Carry on from a run folder, within the limits given, or else the run's first ones; `"none"` is no limit.

    A run of your own method needs that `method` again: nothing is imported merely because a folder names it.
    """
    started = COMMAND_STARTED.get() or time.monotonic()
    folder = run.run_dir if isinstance(run, Result) else Path(run)
    seconds = None if time_limit is None else seconds_of(time_limit)
    units = None if work_limit is None else units_of(work_limit)
    with resumed_method(folder, method) as make_planner:
        hosts = workers_of(workers), address_of(address)
        invocation = Invocation(started + precompile(read_header(folder)[0]), make_planner, *hosts, progress)
        return Result.of(invocation.resume(folder, seconds, units))


def check(
    case: Case | Source,
    plan: PlanSource,
    *,
    model: Model = "dc",
    redispatch: bool | None = None,
    greenfield: bool = False,
    shed_cost: float | None = None,
    max_new: int | None = None,
    security: Security = "none",
    discount_rate: float | None = None,
    objective: Objective = "investment",
    lifetime: float | None = None,
    hours: float | None = None,
    forbid: Sequence[AssetName] = (),
    require: Sequence[AssetName] = (),
    reinforce: int | None = None,
    circuit_cost: float | None = None,
    cost_per_km: float | None = None,
    rating_share: float | None = None,
    ac: bool = False,
) -> CheckResult:
    """Whether a plan holds. It is a result, a run folder, a plan file, or rows such as those of `Result.plan`.

    With `ac`, the result's `ac` says whether it also passes an AC power flow.
    """
    flags: dict[str, Any] = {"model": model, "redispatch": redispatch, "greenfield": greenfield, "security": security}
    flags |= {"shed_cost": shed_cost, "max_new": max_new, "discount_rate": discount_rate}
    flags |= {"objective": objective, "lifetime": lifetime, "hours": hours}
    flags |= Amendments(reinforce, circuit_cost, cost_per_km, rating_share)._asdict()
    study = study_of(case, forbid=forbid, require=require, **flags)
    notes: list[str] = []
    built = plan_from(plan, study, notes)
    return CheckResult.of(study, built, notes, ac, alternatives_from(plan, study) if ac else ())
