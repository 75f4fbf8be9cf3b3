"""The whole problem as one MILP in HiGHS."""

from collections.abc import Callable

from tepdist.methods.calls import Unproved
from tepdist.methods.caps import solve_with_caps
from tepdist.methods.toolbox import Toolbox
from tepdist.models.expansion import solve_within
from tepdist.problem.arrays import Ints

FIRST_CAP = 6


def milp(tools: Toolbox) -> Unproved | None:
    def within(caps: Ints, report: Callable[[float], None]) -> None:
        solved = solve_within(
            tools.study,
            tools.study.lower,
            caps[None],
            cutoff=tools.incumbent,
            seconds_left=tools.seconds_left,
            timed=not tools.worker.counted,
            on_plan=tools.worker.offer,
            on_bound=report,
            lenient=True,
            seed=int(tools.rng.integers(2**31)),
        )
        report(solved.bound)

    return solve_with_caps(tools, FIRST_CAP, within)
