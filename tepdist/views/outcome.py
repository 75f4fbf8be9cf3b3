"""Whether a plan holds and what it costs, in the same terms for every kind of study."""

import math
from typing import NamedTuple

import numpy as np

from tepdist.views.operation import PlanOperation


class Outcome(NamedTuple):
    holds: bool
    cost: float
    investment: float
    load_shed_mw: float  # in the worst state
    failure: str | None
    operating_cost: float | None = None  # only for the total cost, and where every snapshot is served


def outcome_of(operation: PlanOperation, deadline: float = math.inf) -> Outcome:
    """Past `deadline`, by `time.monotonic`, it raises TimeoutError.

    Where every snapshot is served, the figures come from the blocks that the tables use, which spares a pricing.
    """
    from tepdist.verify.check import broken_limits

    study = operation.study
    years = [year.series for year in operation.years(deadline)] if study.by_snapshots else []
    if sum(len(series.state) for series in years) < len(study.states):
        verdict = operation.verdict(deadline)
        figures = float(verdict.cost), float(verdict.investment), float(verdict.load_shed_mw)
        return Outcome(verdict.holds, *figures, verdict.failure)
    investment, failure = study.investment(operation.plan), "; ".join(broken_limits(study, operation.plan)) or None
    bill = math.fsum(np.concatenate([study.timeline.weight[series.state] * series.cost for series in years]))
    shed_mw = max(float(series.shed_mw.max(initial=0)) for series in years)
    return Outcome(not failure, investment + bill, investment, shed_mw, failure, bill if study.economic else None)
