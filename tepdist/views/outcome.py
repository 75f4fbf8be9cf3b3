"""Whether a plan holds and what it costs, in the same terms for every kind of study."""

import math
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Ints
from tepdist.views.operation import PlanOperation, total_loads_mw

MOST_EXAMINED = 20
"""Of the snapshots that fail, those with the most load are examined, and the worst of them is named."""


class Outcome(NamedTuple):
    holds: bool
    cost: float  # the investment alone where a snapshot cannot be served, and so has no cost
    investment: float
    load_shed_mw: float  # in the worst state
    failure: str | None
    operating_cost: float | None = None  # only for the total cost, and where every snapshot is served


def outcome_of(operation: PlanOperation, deadline: float = math.inf) -> Outcome:
    """Past `deadline`, by `time.monotonic`, it raises TimeoutError."""
    from tepdist.verify.check import broken_limits

    study = operation.study
    if not study.by_snapshots:
        verdict = operation.verdict(deadline)
        figures = float(verdict.cost), float(verdict.investment), float(verdict.load_shed_mw)
        return Outcome(verdict.holds, *figures, verdict.failure)
    years = [year.series for year in operation.years(deadline)]
    investment, faults = study.investment(operation.plan), broken_limits(study, operation.plan)
    shed_mw = max(float(series.shed_mw.max(initial=0)) for series in years)
    failing = np.setdiff1d(np.arange(len(study.timeline)), np.concatenate([series.state for series in years]))
    if failing.size:
        failure, unserved_mw = _worst_failure(operation, failing, deadline)
        return Outcome(False, investment, investment, max(shed_mw, unserved_mw), "; ".join([*faults, failure]))
    bill = math.fsum(np.concatenate([study.timeline.weight[series.state] * series.cost for series in years]))
    failed = "; ".join(faults) or None
    return Outcome(not faults, investment + bill, investment, shed_mw, failed, bill if study.economic else None)


def _worst_failure(operation: PlanOperation, failing: Ints, deadline: float) -> tuple[str, float]:
    """In words, and as the load that is not served."""
    from tepdist.verify.check import severity, shortfall
    from tepdist.verify.grid import Grid
    from tepdist.verify.security import serve

    study = operation.study
    examined = failing[np.argsort(-total_loads_mw(study)[failing], kind="stable")[:MOST_EXAMINED]]
    grids = [Grid.intact(study, np.maximum(new, 0)) for new in operation.plan]
    states = [study.states[position] for position in examined.tolist()]
    served = [(state, serve(grids[state.period], state, deadline=deadline)) for state in states]
    state, worst = max(served, key=lambda pair: severity(pair[1]))
    count = f" ({len(failing):,} of {len(study.timeline):,} snapshots fail)" * (len(failing) > 1)
    return shortfall(study, state, worst) + count, float(worst.worst.unserved_mw)
