"""Lets a method that needs a cap on every corridor solve a study without, and still bound all of it."""

import math
from collections.abc import Callable

import numpy as np

from tepdist.methods.calls import Unproved
from tepdist.methods.toolbox import Toolbox
from tepdist.models.relaxation import Relaxation
from tepdist.models.trust import doubts
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.work import OPTIMAL_GAP

MOST_CAP = 256

Within = Callable[[Ints, Callable[[float], None]], None]
"""Solves the study under these caps, offering its plans and reporting its bounds."""


def solve_with_caps(tools: Toolbox, first_cap: int, within: Within) -> Unproved | None:
    """Solve under caps, and again under higher ones, until an LP shows that no plan above them can be cheaper."""
    beyond, proved = _bounds_beyond(tools), 0.0

    def report(bound: float) -> None:
        nonlocal proved
        proved = max(proved, min(bound, outside))
        tools.raise_bound(proved)

    caps = np.minimum(tools.lower + first_cap, tools.upper).astype(np.int64)
    while tools.seconds_left() and caps.max(initial=0) <= max(MOST_CAP, tools.lower.max(initial=0) + first_cap):
        if found := doubts(tools.study, caps.astype(float)):
            return Unproved(f"cannot vouch for a bound from HiGHS, as {' and '.join(found)}")
        outside = beyond(caps).min(initial=math.inf)
        within(caps, report)
        if not (low := beyond(caps) < tools.incumbent * (1 - OPTIMAL_GAP / 2)).any():
            break
        while low.any() and caps.max() <= MOST_CAP:
            caps = np.minimum(caps + low * (1 + caps // 2), tools.upper).astype(np.int64)
            low = (beyond(caps) < tools.incumbent * (1 - OPTIMAL_GAP / 2)) & (tools.incumbent < math.inf)
    if tools.seconds_left() and proved < tools.incumbent * (1 - OPTIMAL_GAP):
        return Unproved("ended without a proof, as its MILP is only a relaxation of this study")
    return None


def _bounds_beyond(tools: Toolbox) -> Callable[[Ints], Floats]:
    relaxation = Relaxation(tools.study, presolve="off")
    program = relaxation.program

    def beyond(caps: Ints) -> Floats:
        """For each corridor, a bound on the plans that pass its cap."""
        bounds = np.where(caps < tools.upper, tools.circuit_cost * (caps + 1), math.inf)
        for corridor, column in zip(relaxation.candidates.tolist(), relaxation.new_circuits[0].tolist(), strict=True):
            if bounds[corridor] < tools.incumbent and tools.seconds_left():
                program.set_bounds(np.array([column]), caps[corridor] + 1, tools.upper[corridor])
                proved = program.safe_bound(program.solve_lp(seconds_left=tools.seconds_left)).bound
                bounds[corridor] = max(bounds[corridor], proved)
                program.set_bounds(np.array([column]), tools.lower[corridor], tools.upper[corridor])
        return bounds

    return beyond
