"""The default method: the search and the proof together, under one scheduler."""

from dataclasses import replace

from tepdist.methods.scheduler import Scheduler, SchedulerParameters
from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives, Planner
from tepdist.proof.alternatives import Lister
from tepdist.proof.frontier import Frontier
from tepdist.search.planner import SearchPlanner

FOCUSES = {
    "plans": SchedulerParameters(least={"plans": 0.75, "bound": 0.05}),
    "balanced": SchedulerParameters(),
    "proof": SchedulerParameters(least={"plans": 0.02, "bound": 0.5}, worth={"plans": 2.0, "bound": 1.0}),
}

TINY_SECONDS = 1.5
"""That the proof alone gets on a tiny study."""


def portfolio(
    study: Study, seed: int = 0, focus: str = "balanced", alternatives: Alternatives | None = None
) -> Planner:
    planners = [SearchPlanner(study, seed, alternatives), Frontier(study, seed)]
    planners += [] if alternatives is None else [Lister(study, seed, alternatives)]
    return Scheduler(study, seed, planners, replace(FOCUSES[focus], head_start=TINY_SECONDS * study.tiny))
