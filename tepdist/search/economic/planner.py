"""The planner of the search by prices: which plan to improve, on how many snapshots, and which to price on all."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from tepdist.problem.arrays import Plan
from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives, Findings, Part, Planner, Standing, Subsolver, Tables, Task
from tepdist.search.economic.parameters import EconomicParameters
from tepdist.search.rules import conformed

PATIENCE_SECONDS = 120.0
"""That a task may take at first, with its preparations and any compiling."""


class EconomicSearch(Planner):
    """A sample is doubled whenever the plan that it leads to is no better on all the snapshots."""

    def __init__(
        self,
        study: Study,
        seed: int = 0,
        alternatives: Alternatives | None = None,
        parameters: EconomicParameters | None = None,
    ) -> None:
        super().__init__(study, seed)
        self.parameters = tuned = parameters or EconomicParameters()
        self._rng, self._alternatives = np.random.default_rng(seed), alternatives
        self._most = max(tuned.largest_sample // study.shape[1], tuned.fewest_snapshots)
        self._snapshots = self._rounded(max(tuned.first_sample // study.shape[1], tuned.fewest_snapshots))
        self._searched, self._patience, self._incumbent = 0.0, PATIENCE_SECONDS, math.inf
        self._always: list[int] = []
        self._starts: list[Plan] = []
        least = conformed(study, study.lower, building=True)
        self._last: Plan = study.lower if least is None else least  # where to go on from while no plan holds
        self._to_price: list[tuple[Plan, Part]] = []
        self._charges: dict[bytes, list[float]] = {}  # for the parts of each plan that has been sent to be priced
        self._workers = 1

    def subsolvers(self) -> list[Subsolver]:
        return [Subsolver("follow-prices", "plans", 5.0, self.next_task)]

    def next_task(self, standing: Standing) -> Task | None:
        from tepdist.search.economic.tasks import Improve, Price  # loads Numba

        tuned, self._workers = self.parameters, standing.workers
        if self.study.has_one_plan and not self._charges:
            self._price(self.study.lower)
        if self._to_price:
            return Price(self._patience, *self._to_price.pop(0), tuned.failures_kept)
        if self.study.has_one_plan:
            return None
        self._incumbent = min(self._incumbent, standing.incumbent)
        start = self._starts.pop() if self._starts else standing.plans[0].plan if standing.plans else self._last
        span = min(max(tuned.span_share * self._searched, tuned.shortest_span), tuned.longest_span)
        span = max(span, 1e-5 * self._snapshots * self.study.shape[1])
        terms = int(self._rng.integers(2**31)), span, self._snapshots, tuple(self._always), self._alternatives
        return Improve("follow-prices", self._patience, tuned, start, *terms)

    def record(self, task: Any, findings: Findings, seconds: float) -> None:
        if seconds >= task.seconds / 2:
            self._patience = max(self._patience, 2 * task.seconds)
        if task.strategy != "follow-prices":
            return self._record_part(task, findings)
        self._searched += min(seconds, self.parameters.longest_span)
        self._last = plan = findings.detail
        if task.snapshots >= len(self.study.states):
            return None
        if plan.tobytes() in self._charges or not self.study.allows(plan):
            return self._enlarge()
        return self._price(plan)

    def release(self, task: Any) -> None:
        if task.strategy != "follow-prices":
            self._to_price.insert(0, (task.plan, task.part))

    def add_starts(self, plans: Sequence[Plan]) -> None:
        self._starts = [*self._starts, *(plan for plan in plans[::-1] if self.study.allows(plan))][-4:]

    def save(self) -> Tables:
        return {
            "economic_pace": {"searched": [self._searched], "snapshots": [self._snapshots]},
            "economic_always": {"state": np.array(self._always, np.int64)},
        }

    def load(self, tables: Mapping[str, dict[str, Any]]) -> None:
        if pace := tables.get("economic_pace"):
            self._searched, self._snapshots = pace["searched"][0], pace["snapshots"][0]
        self._always = list(tables.get("economic_always", {}).get("state", ()))

    def _price(self, plan: Plan) -> None:
        self._charges[plan.tobytes()] = []
        states = len(self.study.states)
        parts = min(max(math.ceil(states * self.study.shape[1] / self.parameters.part), self._workers), states)
        day = self.study.timeline.day
        edges = [*np.unique(day.searchsorted(day[np.arange(parts) * states // parts])).tolist(), states]
        self._to_price += [(plan, Part(start, stop, len(edges) - 1)) for start, stop in pairwise(edges)]

    def _record_part(self, task: Any, findings: Findings) -> None:
        if findings.detail is None:  # it ran out of time
            return self.release(task)
        cost, failing = findings.detail
        self._always += [state for state in failing if state not in self._always]
        (charges := self._charges[task.plan.tobytes()]).append(math.inf if cost is None else cost)
        if len(charges) == task.part.of and self.study.has_one_plan:
            self.bound = math.inf
        if len(charges) == task.part.of and (total := self.study.investment(task.plan) + sum(charges)) < math.inf:
            if total >= self._incumbent:
                self._enlarge()
            self._incumbent = self.found = min(self._incumbent, total)
        return None

    def _enlarge(self) -> None:
        self._snapshots = self._rounded(min(2 * self._snapshots, self._most))

    def _rounded(self, snapshots: int) -> int:
        """Most of the snapshots are hardly quicker than all."""
        states = len(self.study.states)
        return states if states <= min(2 * snapshots, self._most) else snapshots
