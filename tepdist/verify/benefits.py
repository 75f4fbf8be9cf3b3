"""What each circuit, generator, DC link and store of a plan saves in the cost of operation."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Plan
from tepdist.problem.entries import AssetEntry, PlanEntry
from tepdist.problem.states import Claimant
from tepdist.problem.study import Study
from tepdist.verify.builds import builds_of, dearest_first, rule_behind
from tepdist.verify.pricing import bill_for, operated_blocks


class Benefit(NamedTuple):
    """What happens with one unit fewer than `entry` builds, from its year on."""

    entry: PlanEntry | AssetEntry
    benefit: float | None  # the rise in the weighted operating cost; None where a state fails, or time ran out
    holds_without: bool  # False only where a state was found to fail
    rule: str | None = None  # the name of a rule that would be broken, whatever the benefit


def benefits_for(
    study: Study,
    plan: Plan,
    claimant_of: Callable[[Plan], Claimant | None] | None = None,
    seconds: float = math.inf,
) -> list[Benefit]:
    """One for each of the plan's entries, in their order, and then for each of its asset entries.

    The dearest are worked out first, while time lasts.
    """
    deadline, builds = time.monotonic() + seconds, builds_of(study, plan)
    rules = {build: found[0] for build in builds if (found := rule_behind(study, plan, build))}
    benefits = {build: Benefit(build.entry, None, True, rules.get(build)) for build in builds}

    def cost_from(period: int, built: Plan) -> float | None:
        if time.monotonic() >= deadline:
            raise TimeoutError
        states, claimant = np.flatnonzero(study.timeline.period >= period), claimant_of(built) if claimant_of else None
        bill = bill_for(study, operated_blocks(study, built, states, claimant, deadline, thorough=False))
        return None if bill is None else bill.cost

    with_all = cache(lambda period: cost_from(period, plan))
    with suppress(TimeoutError):
        for build in dearest_first(builds):
            whole, without = with_all(build.period), cost_from(build.period, build.taken_from(plan))
            saved = None if whole is None or without is None else without - whole
            benefits[build] = Benefit(build.entry, saved, without is not None, rules.get(build))
    return list(benefits.values())
