"""The cheapest plan between two bounds, by one MILP."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from tepdist.models.formulations import Form, expansion_model
from tepdist.models.highs import Program, Status
from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.states import Outage
from tepdist.problem.study import Study
from tepdist.problem.work import OPTIMAL_GAP

FORMS: dict[str, Form] = {"transport": "transport", "hybrid": "hybrid", "disjunctive": "disjunctive", "dc": "chained"}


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
    seconds_left: Callable[[], float] = lambda: math.inf,
    timed: bool = False,
    on_plan: Callable[[Plan], Any] | None = None,
    on_bound: Callable[[float], Any] | None = None,
    lenient: bool = False,
    outages: Iterable[Outage] = (),
    seed: int = 0,
) -> Solved:
    """Solve the study's model for plans from `lower` to `upper` that cost less than `cutoff`.

    Every scenario is served intact and after each of `outages`; the study's other outages are left out. The bound
    covers all that the check passes only if `lenient`, and is HiGHS's own word: see `trust.doubts`.

    In a large model HiGHS seldom asks for `seconds_left`. With `timed` it watches a clock too, so it may not repeat.
    """
    lower = np.maximum.accumulate(np.maximum(lower, study.lower)).astype(np.int64)
    upper = np.minimum.accumulate(np.minimum(upper, study.upper)[::-1])[::-1].astype(np.int64)
    if (lower > upper).any():
        return Solved(None, cutoff, True)
    lost = [(scenario, outage) for outage in outages for scenario in range(len(study.states))]
    model, _ = expansion_model(study, lower, upper, FORMS[study.model], lost, lenient=lenient)
    below = cutoff * (1 - OPTIMAL_GAP / 2)
    settings = {"mip_rel_gap": OPTIMAL_GAP / 2, "mip_abs_gap": 0.0, "random_seed": seed % 2**31}
    program = Program(model, **settings)
    if timed:
        program.set_options(time_limit=max(seconds_left(), 0.0))
    columns = program.columns(model.new_units.values())

    def plan_of(x: Floats) -> Plan:
        plan = np.zeros(study.shape, np.int64)
        plan[upper > 0] = np.rint(x[columns])
        return plan

    status, bound, _, x = program.solve_milp(
        below,
        seconds_left,
        lambda _, x: on_plan and on_plan(plan_of(x)),
        lambda bound: on_bound and on_bound(max(bound, 0.0)),
    )
    finished = status in (Status.OPTIMAL, Status.INFEASIBLE, Status.CUT_OFF)
    return Solved(None if x is None else plan_of(x), min(max(bound, study.investment(lower)), below), finished)
