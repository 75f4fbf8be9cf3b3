"""The planner of the bound by bottlenecks: rounds of cuts, each followed by its regions' MILPs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tepdist.network.presolve import presolve
from tepdist.problem.arrays import Floats, Ints, Plan
from tepdist.problem.study import Study
from tepdist.problem.work import Findings, Planner, Standing, Subsolver, Tables, Task
from tepdist.proof.bottlenecks.parameters import BottleneckParameters
from tepdist.proof.bottlenecks.regions import Region
from tepdist.proof.bottlenecks.rows import Space, stacked
from tepdist.proof.bottlenecks.tasks import Separate, Separated, Solved, SolveRegions
from tepdist.proof.costs import cost_step, rounded_up
from tepdist.proof.rows import Row

WIDEST_COSTS = 1e6
"""With circuits' costs further apart, HiGHS's word is not taken for a region's MILP, and only the LP counts."""

PATIENCE_SECONDS = 60.0
"""That a task may take beyond its work, for compiling."""

BATCH_ENTRIES = 2000
MOST_BARREN = 6


@dataclass
class _Round:
    """One split into regions. Its bound stands once every task has returned."""

    space: Space
    left: int
    counts: Floats
    bound: float = 0.0
    finished: bool = True


@dataclass
class Bottlenecks(Planner):
    """For a study that it `suits`. It ends once further rounds bring nothing, and leaves the rest to branch and cut."""

    parameters: BottleneckParameters = field(default_factory=BottleneckParameters)

    def __post_init__(self) -> None:
        self.incumbent, self.rounds, self.barren = math.inf, 0, 0
        self._cuts = stacked([], self._space())
        self._plan: Ints | None = None
        self._waiting: list[tuple[SolveRegions, _Round]] = []
        self._running: dict[int, tuple[Task, _Round | None]] = {}
        self._circuits, self._tasks, self._step = self.parameters.region_circuits, 0, cost_step(self.study)
        costs = self.study.price[self.study.price > 0]
        self._trusted = costs.max(initial=0) <= WIDEST_COSTS * costs.min(initial=math.inf)

    @staticmethod
    def suits(study: Study) -> bool:
        return study.exact and study.plain and study.shed_cost is None

    @property
    def ended(self) -> bool:
        return self.barren >= MOST_BARREN

    def subsolvers(self) -> list[Subsolver]:
        return [Subsolver("bottlenecks", "bound", 1.0, self.next_task)]

    def next_task(self, standing: Standing) -> Task | None:
        self.incumbent = min(self.incumbent, standing.incumbent)
        self._raise(self.study.investment(self._forced))
        if self.bound >= self.incumbent:
            return None
        if self._waiting:
            task, split = self._waiting.pop()
            self._running[id(task)] = task, split
            return task
        # More tasks than one gain by their different noise, but only once there are cuts to start from.
        if self.ended or (self._running and not self.rounds):
            return None
        parameters, self._tasks = self.parameters, self._tasks + 1
        span = min(parameters.seconds * parameters.growth ** min(self.rounds, 50), parameters.longest)
        plan, self._plan = self._plan, None
        terms = parameters, self._space(), self._cuts, plan, self._circuits, span, [self.seed, self._tasks]
        separate = Separate(3 * span + PATIENCE_SECONDS, *terms)
        self._running[id(separate)] = separate, None
        return separate

    def record(self, task: Task, findings: Findings, seconds: float) -> None:
        _, split = self._running.pop(id(task))
        before = self.bound
        if isinstance(task, Separate):
            self._take_cuts(task, findings.detail)
            self.barren = 0 if findings.detail.found or self.bound > before else self.barren + 1
        elif split is not None:
            self._take_regions(split, findings.detail)

    def release(self, task: Task) -> None:
        _, split = self._running.pop(id(task))
        if isinstance(task, SolveRegions) and split is not None:
            self._waiting.append((task, split))

    def set_aside(self, task: Task) -> None:
        self._running.pop(id(task))
        self.barren += 1

    def note_bound(self, task: Task, bound: float) -> None:
        self._raise(bound)

    def save(self) -> Tables:
        cuts, progress = self._cuts.rows, {"bound": self.bound, "incumbent": self.incumbent, "rounds": self.rounds}
        return {
            "bottleneck_progress": {name: [value] for name, value in (progress | {"circuits": self._circuits}).items()},
            "bottleneck_cuts": {
                "terms": np.split(cuts.indices, cuts.indptr[1:])[:-1],
                "values": np.split(cuts.data, cuts.indptr[1:])[:-1],
                "side": self._cuts.sides,
            },
        }

    def load(self, tables: Mapping[str, dict[str, Any]]) -> None:
        if (progress := tables.get("bottleneck_progress")) and (cuts := tables.get("bottleneck_cuts")):
            names = "bound", "incumbent", "rounds", "circuits"
            self.bound, self.incumbent, self.rounds, self._circuits = (progress[name][0] for name in names)
            columns = map(np.array, cuts["terms"]), map(np.array, cuts["values"]), cuts["side"]
            rows = list(map(Row, *columns))
            self._cuts = stacked(rows, self._space())

    @cached_property
    def _forced(self) -> Plan:
        return presolve(self.study).forced

    def _space(self) -> Space:
        """Only plans that cost less than the incumbent are sought, so the bound never passes that."""
        study, forced_cost = self.study, self.study.investment(self._forced)
        budget, price = max(self.incumbent - forced_cost, 0.0), study.price
        affordable = np.floor(np.divide(budget, price, out=np.full(price.shape, np.inf), where=price > 0) + 1e-9)
        return Space(price, np.minimum(study.upper - self._forced, affordable), forced_cost, budget)

    def _raise(self, bound: float) -> None:
        self.bound = max(self.bound, min(rounded_up(bound, self._step), self.incumbent))

    def _take_cuts(self, task: Separate, separated: Separated) -> None:
        parameters, space = self.parameters, task.space
        self._raise(space.forced_cost + separated.bound)
        meanwhile = self._cuts[np.flatnonzero(~np.isin(self._cuts.marks(), task.cuts.marks()))]
        self._cuts = (meanwhile + separated.cuts).distinct(parameters.most_cuts)
        self.rounds += 1
        if not self._trusted or not separated.regions or self._waiting:
            return
        batches: list[list[Region]] = []
        entries = math.inf
        for region in sorted(separated.regions, key=lambda region: region.cuts.rows.nnz):
            if entries + region.cuts.rows.nnz > BATCH_ENTRIES:
                batches.append([])
                entries = 0
            batches[-1].append(region)
            entries += region.cuts.rows.nnz
        span = task.span * parameters.region_seconds / parameters.seconds
        split = _Round(space, len(batches), np.zeros(space.cost.size))
        self._waiting = [
            (SolveRegions(2 * span + PATIENCE_SECONDS, parameters, space, batch, span), split) for batch in batches
        ]

    def _take_regions(self, split: _Round, solved: Solved) -> None:
        split.left, split.bound, split.finished = (
            split.left - 1,
            split.bound + solved.bound,
            split.finished and solved.finished,
        )
        split.counts += solved.counts
        if not split.left and split.bound > -math.inf:
            self._raise(split.space.forced_cost + split.bound)
            self._plan = np.ceil(split.counts - 0.3).astype(np.int64).reshape(self.study.shape)
            self._circuits = min(self._circuits * 1.5, 1e9) if split.finished else self._circuits
