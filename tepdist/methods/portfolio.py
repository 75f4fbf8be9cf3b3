"""The default method: the search and the proof together, under one scheduler."""

from dataclasses import dataclass, replace

from tepdist.methods.scheduler import Scheduler, SchedulerParameters
from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives, Planner, Standing, Task
from tepdist.proof.alternatives import Lister
from tepdist.proof.bottlenecks.planner import Bottlenecks
from tepdist.proof.frontier import Frontier
from tepdist.proof.parameters import TUNED, decomposed
from tepdist.search.circuits import CircuitSearch
from tepdist.search.economic.planner import EconomicSearch
from tepdist.search.planner import SearchPlanner

FOCUSES = {
    "plans": SchedulerParameters(least={"plans": 0.75, "bound": 0.05}),
    "balanced": SchedulerParameters(),
    "proof": SchedulerParameters(least={"plans": 0.02, "bound": 0.5}, worth={"plans": 2.0, "bound": 1.0}, opening=0.25),
}

TINY_SECONDS = 1.5
"""That the proof alone gets on a tiny study."""

FEW_SNAPSHOTS = 30

LARGEST_WHOLE = 100_000
"""Assets times states. With more, a relaxation that holds every state at once would not fit a worker."""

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
    if study.by_snapshots and not (study.tiny and study.plain):
        return _by_snapshots(study, seed, focus, alternatives)
    search = SearchPlanner(study, seed, alternatives)
    planners: list[Planner] = [search]
    if not study.tiny and Bottlenecks.suits(study) and (study.outages or search.parameters.is_large(study)):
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


def _by_snapshots(study: Study, seed: int, focus: str, alternatives: Alternatives | None) -> Planner:
    """With few snapshots, the parts that hold them all at once know more: of new routes, and of every outage."""
    few, cells = len(study.states) <= FEW_SNAPSHOTS, study.shape[1] * len(study.states)
    planners: list[Planner] = [EconomicSearch(study, seed, alternatives)]
    if study.has_one_plan and alternatives is None and not study.tiny:
        return Scheduler(study, seed, planners)
    if few and (study.shed_cost is None or not study.existing.all() or not study.exact or study.security == "n-1"):
        planners.append((SearchPlanner if study.plain else CircuitSearch)(study, seed, alternatives))
    decomposes = study.exact or not len(study.upgrades)
    # The decomposition is weak where the question is whether a plan holds, and above all whether a day of storage does.
    of_holding = study.security != "none" or not study.economic or (len(study.case.storage) and study.shed_cost is None)
    small = study.tiny or (cells <= BRANCHING_SIZE and of_holding)
    tuned = TUNED if small or not decomposes else decomposed(study)
    if tuned.benders or cells <= LARGEST_WHOLE:
        planners.append(Frontier(study, seed, tuned))
        planners += [] if alternatives is None else [Lister(study, seed, alternatives, tuned)]
    if few and not study.economic and Bottlenecks.suits(study):
        planners.append(Bottlenecks(study, seed))
    return Scheduler(study, seed, planners, replace(FOCUSES[focus], head_start=TINY_SECONDS * study.tiny))
