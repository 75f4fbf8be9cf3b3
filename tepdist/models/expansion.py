"""The cheapest plan between two bounds, by one MILP."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from tepdist.models.formulations import Form, expansion_model
from tepdist.models.highs import Program, Status
from tepdist.problem.arrays import Plan
from tepdist.problem.states import Outage
from tepdist.problem.study import Study
from tepdist.problem.work import OPTIMAL_GAP

FORMS: dict[str, Form] = {"transport": "transport", "hybrid": "hybrid", "disjunctive": "disjunctive", "dc": "chained"}
QUICK = {"mip_allow_restart": False, "mip_heuristic_run_feasibility_jump": False, "mip_pscost_minreliable": 2}


class Solved(NamedTuple):
    plan: Plan | None  # the model's best plan under the cutoff, which has yet to pass the check
    bound: float  # no plan between the bounds costs less; at most the cutoff
    finished: bool


def solve_within(
    study: Study,
    lower: Plan,
    upper: Plan,
    *,
    cutoff: float = math.inf,
    seconds: float = math.inf,
    on_plan: Callable[[Plan], Any] | None = None,
    on_bound: Callable[[float], Any] | None = None,
    should_stop: Callable[[], bool] | None = None,
    relaxed: bool = False,
    outages: Iterable[Outage] = (),
    seed: int = 0,
    **options: Any,
) -> Solved:
    """Solve the study's model for plans from `lower` to `upper` that cost less than `cutoff`.

    Every scenario is served intact and after each of `outages`; the study's other outages are left out. With `relaxed`,
    circuits above `lower` are free of the voltage law. `options` go to HiGHS, over those for small neighbourhoods.
    """
    deadline = time.monotonic() + seconds
    lower = np.maximum.accumulate(np.maximum(lower, study.lower)).astype(np.int64)
    upper = np.minimum.accumulate(np.minimum(upper, study.upper)[::-1])[::-1].astype(np.int64)
    if (lower > upper).any():
        return Solved(None, cutoff, True)
    form = "hybrid" if relaxed and study.exact else FORMS[study.model]
    lost = [(scenario, outage) for outage in outages for scenario in range(len(study.states))]
    model, _ = expansion_model(study, lower, upper, form, lost)
    below = cutoff * (1 - OPTIMAL_GAP / 2)
    settings = {"mip_rel_gap": OPTIMAL_GAP / 2, "mip_abs_gap": 0.0, "random_seed": seed % 2**31}
    program = Program(model, **{**QUICK, **settings, **options})
    program.set_options(objective_bound=float(below), time_limit=max(deadline - time.monotonic(), 0.0))
    highs, columns = program.highs, program.columns(model.new_circuits.values())

    def plan_of(values: Any) -> Plan:
        plan = np.zeros(study.shape, np.int64)
        plan[upper > 0] = np.rint(np.asarray(values)[columns])
        return plan

    def improved(event: Any) -> None:
        if on_plan and event.data_out.objective_function_value < below:
            on_plan(plan_of(event.data_out.mip_solution))

    def poll(event: Any) -> None:
        if on_bound:
            on_bound(min(max(event.data_out.mip_dual_bound, 0.0), below))
        event.interrupt(bool(should_stop and should_stop()))

    highs.cbMipImprovingSolution.subscribe(improved)
    if should_stop or on_bound:
        highs.cbMipInterrupt.subscribe(poll)
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible, Status.kObjectiveBound):
        return Solved(None, below, True)  # no cost is negative, so the model is never unbounded
    found = highs.getSolution().value_valid and info.primal_solution_status == 2
    plan = plan_of(highs.getSolution().col_value) if found and info.objective_function_value < below else None
    finished = status == Status.kOptimal
    if len(columns):
        bound = info.mip_dual_bound if finished or status in (Status.kTimeLimit, Status.kInterrupt) else 0.0
    else:  # a linear program, for which HiGHS calls nothing back
        bound = info.objective_function_value if finished else 0.0
        if on_plan and plan is not None:
            on_plan(plan)
    return Solved(plan, min(max(bound, study.investment(lower)), below), finished)
