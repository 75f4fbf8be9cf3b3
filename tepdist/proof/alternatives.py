"""Lists the plans near the best, and proves that none is missing."""

import math
from dataclasses import replace
from typing import cast

from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives, Findings, Priced, Standing, Task
from tepdist.proof.costs import cutoff_above
from tepdist.proof.explore import Explore, Explored
from tepdist.proof.frontier import Frontier
from tepdist.proof.parameters import TUNED, BranchAndCutParameters


class Lister(Frontier):
    """The same branch and cut, under a ceiling above the incumbent. Its own `bound` stays 0.

    No cut or fixing in the proof drops a plan for tying with another, so none has to be turned off here.
    """

    def __init__(
        self, study: Study, seed: int, alternatives: Alternatives, parameters: BranchAndCutParameters = TUNED
    ) -> None:
        super().__init__(study, seed, parameters)
        self.alternatives, self.listing = alternatives, True
        self.listed: list[Priced] = []  # cheapest first; none is another with spare circuits
        self._seen: set[bytes] = set()

    def next_task(self, standing: Standing) -> Task | None:
        for priced in standing.plans:
            self._list(priced)
        if not self.listed or not self.listing:
            return None
        task = super().next_task(standing)
        return task and replace(cast(Explore, task), ceiling=self.ceiling, listed=tuple(self.listed))

    def record(self, task: Task, findings: Findings, seconds: float) -> None:
        for priced in cast(Explored, findings.detail).plans:
            self._list(priced)
        super().record(task, findings, seconds)

    @property
    def ceiling(self) -> float:
        return self.incumbent * (1 + self.alternatives.within)

    @property
    def cutoff(self) -> float:
        return cutoff_above(self.ceiling)

    def _list(self, priced: Priced) -> None:
        if (key := priced.plan.tobytes()) not in self._seen and not any(_spares(one, priced) for one in self.listed):
            kept = [one for one in self.listed if not _spares(priced, one)]
            self.listed = sorted([*kept, priced], key=lambda one: one.cost)
        self._seen.add(key)

    def _update(self) -> None:
        # A full list does not lower the ceiling, since one plan yet to be found may put several off the list.
        most = self.alternatives.most
        last = self.listed[most - 1].cost if len(self.listed) >= most else math.inf
        if self.least >= min(self.cutoff, cutoff_above(last)):
            self.listing, self.listed_all = False, True


def _spares(lean: Priced, other: Priced) -> bool:
    return lean.cost <= cutoff_above(other.cost) and bool((lean.plan <= other.plan).all())
