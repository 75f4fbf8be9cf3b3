"""The default method: the search and the proof together, under one scheduler."""

from dataclasses import dataclass, replace

from tepdist.methods.scheduler import Scheduler, SchedulerParameters
from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives, Planner, Standing, Task
from tepdist.proof.alternatives import Lister
from tepdist.proof.bottlenecks.planner import Bottlenecks
from tepdist.proof.frontier import Frontier
from tepdist.search.planner import SearchPlanner

FOCUSES = {
    "plans": SchedulerParameters(least={"plans": 0.75, "bound": 0.05}),
    "balanced": SchedulerParameters(),
    "proof": SchedulerParameters(least={"plans": 0.02, "bound": 0.5}, worth={"plans": 2.0, "bound": 1.0}),
}

TINY_SECONDS = 1.5
"""That the proof alone gets on a tiny study."""


BRANCHING_SIZE, BRANCHING_GAP = 1200, 0.05
"""With more assets times states, branch and cut waits for the bottlenecks to end, or to bring the gap under this."""


@dataclass
class LateFrontier(Frontier):
    """On a large network a tree gains little for its memory, until few plans are left."""

    bottlenecks: Bottlenecks | None = None

    def next_task(self, standing: Standing) -> Task | None:
        near = standing.bound >= (1 - BRANCHING_GAP) * standing.incumbent
        return super().next_task(standing) if near or not self.bottlenecks or self.bottlenecks.ended else None


def portfolio(
    study: Study, seed: int = 0, focus: str = "balanced", alternatives: Alternatives | None = None
) -> Planner:
    search = SearchPlanner(study, seed, alternatives)
    planners: list[Planner] = [search]
    if Bottlenecks.suits(study) and not study.tiny and (study.outages or search.parameters.is_large(study)):
        planners.append(bottlenecks := Bottlenecks(study, seed))
        large = study.shape[1] * len(study.states) > BRANCHING_SIZE / (4 if study.outages else 1)
        planners.append(LateFrontier(study, seed, bottlenecks=bottlenecks) if large else Frontier(study, seed))
    else:
        planners.append(Frontier(study, seed))
    planners += [] if alternatives is None else [Lister(study, seed, alternatives)]
    parameters = replace(FOCUSES[focus], head_start=TINY_SECONDS * study.tiny)
    if search.parameters.is_large(study):  # its plans gain a little all the time, so a gain says less of the next
        parameters = replace(parameters, worth={"plans": 1.0, "bound": 1.0})
    return Scheduler(study, seed, planners, parameters)
