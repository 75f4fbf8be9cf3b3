"""What each circuit of a plan saves in the cost of operation."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Plan
from tepdist.problem.entries import PlanEntry, entries_of
from tepdist.problem.states import Claimant
from tepdist.problem.study import Study
from tepdist.verify.pricing import bill_for, operated_blocks


class Benefit(NamedTuple):
    """What happens with one circuit fewer than `entry` builds, from its year on."""

    entry: PlanEntry
    benefit: float | None  # the rise in the weighted operating cost; None where a state fails, or time ran out
    holds_without: bool  # False only where a state was found to fail


def benefits_for(
    study: Study,
    plan: Plan,
    claimant_of: Callable[[Plan], Claimant | None] | None = None,
    seconds: float = math.inf,
) -> list[Benefit]:
    """One for each of the plan's entries, in their order. The dearest are worked out first, while time lasts."""
    deadline, entries = time.monotonic() + seconds, entries_of(study, plan)
    benefits = {entry: Benefit(entry, None, True) for entry in entries}

    def cost_from(period: int, built: Plan) -> float | None:
        if time.monotonic() >= deadline:
            raise TimeoutError
        states, claimant = np.flatnonzero(study.timeline.period >= period), claimant_of(built) if claimant_of else None
        bill = bill_for(study, operated_blocks(study, built, states, claimant, deadline, thorough=False))
        return None if bill is None else bill.cost

    with_all = cache(lambda period: cost_from(period, plan))
    with suppress(TimeoutError):
        for entry in sorted(entries, key=lambda entry: -entry.cost):
            period, smaller = study.years.index(entry.year), plan.copy()
            smaller[period:, entry.corridor - 1] -= 1
            whole, without = with_all(period), cost_from(period, smaller)
            saved = None if whole is None or without is None else without - whole
            benefits[entry] = Benefit(entry, saved, without is not None)
    return list(benefits.values())
