"""What a method that is a plain function works with, ours and a user's alike."""

import numpy as np
from numpy.typing import ArrayLike

from tepdist.operation.interface import Operated
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints, Plan
from tepdist.problem.work import Findings, Worker
from tepdist.search.prune import prune
from tepdist.search.repair import Style, repair
from tepdist.search.searcher import Searcher


class Workbench:
    """A plan here is an array with the number of new circuits on each corridor, in the order of the case."""

    def __init__(self, worker: Worker, seed: list[int]) -> None:
        self._worker, self._study, self._searcher = worker, worker.study, worker.kept(Searcher)
        self._searcher.expired = lambda: worker.seconds_left() <= 0
        self._lps = -self._searcher.operation.lps
        self.rng = np.random.default_rng(seed)
        self.circuit_cost: Floats = self._study.case.corridors.cost.copy()
        self.lower: Ints = self._study.lower[0].copy()
        self.upper: Floats = self._study.upper.copy()

    @property
    def incumbent(self) -> float:
        """The cost of the best plan that any worker has found, or inf."""
        return self._worker.incumbent

    @property
    def best(self) -> Ints | None:
        """That plan."""
        best = self._worker.best
        return None if best is None else best[0].copy()

    def seconds_left(self) -> float:
        """Return when this is 0."""
        effort.spend(1e-4)  # in a counted run, this stands for the method's own work since it last asked
        return self._worker.seconds_left()

    def cost(self, plan: ArrayLike) -> float:
        """Investment plus any charge for shedding; inf where the plan does not hold or breaks a limit."""
        whole = self._whole(plan)
        operated = self._searcher.operation.operate(whole) if self._study.allows(whole) else None
        return np.inf if operated is None else operated.cost

    def repair(self, plan: ArrayLike, markup: ArrayLike = 1.0) -> Ints | None:
        """The plan, within the limits and with circuits added until it holds, as if each cost `markup` times more."""
        repaired = self._repaired(plan, markup)
        return None if repaired is None else repaired.plan[0]

    def prune(self, plan: ArrayLike) -> Ints:
        """The plan without the circuits that it can spare, dearest first. One that does not hold is left as it is."""
        operated = self._searcher.operation.operate(whole := self._whole(plan))
        return (whole if operated is None else prune(self._searcher, operated).plan)[0]

    def offer(self, plan: ArrayLike) -> float | None:
        """Have a plan checked independently and, if it holds, shared and kept. Returns its cost, or None."""
        return self._worker.offer(self._whole(plan))

    def _findings(self) -> Findings:
        """Their detail is the bound that was proved."""
        return Findings(lps=self._lps + self._searcher.operation.lps, detail=0.0)

    def _repaired(self, plan: ArrayLike, markup: ArrayLike) -> Operated | None:
        return repair(self._searcher, self._whole(plan), Style(np.maximum(markup, 1e-6)))

    def _whole(self, plan: ArrayLike) -> Plan:
        given = np.asarray(plan)
        if given.shape != self.lower.shape or (given % 1 != 0).any():
            raise ValueError(f"a plan is {len(self.lower)} whole numbers, one for each corridor")
        return given.astype(np.int64)[None]
