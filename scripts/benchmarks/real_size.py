"""Networks of real size, made from PGLib-OPF: the studies, their goals, and one measured run of each."""

import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

from benchmarks.runs import Run, Runs, at
from benchmarks.studies import Subject

NETWORKS = {
    "goc793": "case793_goc",
    "pegase1354": "case1354_pegase",
    "poland2383": "case2383wp_k",
    "pegase2869": "case2869_pegase",
    "rte6470": "case6470_rte",
    "pegase9241": "case9241_pegase",
}
FIRST_SECONDS = 60.0

_folder = tempfile.TemporaryDirectory()


class Goal(NamedTuple):
    case: str
    security: str
    cost: float | None = None
    gap: float | None = None  # to be reached within a full run

    @property
    def subject(self) -> Subject:
        return Subject(_made(self.case), "WR", extra={} if self.security == "none" else {"security": self.security})


GOALS = [
    Goal("pegase1354", "none", 188_471, 0.15),
    Goal("poland2383", "none", 224_823, 0.35),
    Goal("pegase2869", "none", 135_457, 0.30),
    Goal("rte6470", "none", 200_327, 0.40),
    Goal("pegase9241", "none"),
    Goal("goc793", "n-1-preventive", 1_672_337, 0.25),
    Goal("pegase1354", "n-1-preventive", 7_047_430, 0.20),
    Goal("pegase1354", "n-1", 7_047_430),
    Goal("pegase2869", "n-1-preventive", None, 0.35),
    Goal("pegase9241", "n-1-preventive"),
]


def ours(runs: Runs, goal: Goal, full_seconds: float) -> Run | None:
    """A minute or, where that misses the goal for the gap, a second run that ends at that gap or at full length."""
    run = runs.tepdist(goal.subject, min(FIRST_SECONDS, full_seconds))
    if run and goal.gap and at(run)[1] < (1 - goal.gap) * at(run)[0]:
        longer = runs.tepdist(goal.subject, full_seconds, 0, [f"--gap={goal.gap}"], "_gap")
        return run | {"longer": longer}
    return run


def highs(runs: Runs, goal: Goal, seconds: float) -> Run | None:
    """With outages, the MILP would need a copy of the network for each."""
    return runs.peer("highs", goal.subject, seconds, "tight", threads=1) if goal.security == "none" else None


@cache
def _made(case: str) -> str:
    from make_large_case import make_large_case

    make_large_case(Path(_folder.name, case), f"pglib_opf_{NETWORKS[case]}")
    return str(Path(_folder.name, case))
