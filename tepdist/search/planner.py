"""The search's subsolvers: where each chain starts, how hot, and for how long."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from tepdist.problem.arrays import Plan
from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives, Findings, Planner, Priced, Standing, Subsolver, Tables, Task
from tepdist.search.chains import Chain
from tepdist.search.elite import Elite
from tepdist.search.parameters import SearchParameters

MOVES_TO_COOL = 5
"""For each built corridor. A chain with fewer moves could not undo its heat, and so starts cooler."""


@dataclass
class Pace:
    """What the planner has learnt of the study's difficulty."""

    searched: float = 0.0  # seconds in all
    patience: float = 60.0  # seconds that a chain may take, with its repair and any compiling
    moves_a_second: float = 500.0


class SearchPlanner(Planner):
    def __init__(
        self,
        study: Study,
        seed: int = 0,
        alternatives: Alternatives | None = None,
        parameters: SearchParameters | None = None,
    ) -> None:
        super().__init__(study, seed)
        self.parameters = parameters or SearchParameters()
        self._rng, self._alternatives = np.random.default_rng(seed), alternatives
        self._quick = self.parameters.is_quick(study) and not alternatives
        apart = self.parameters.quick_apart if self._quick else self.parameters.apart
        self._elite, self._pace = Elite(study, replace(self.parameters, apart=apart)), Pace()
        self._starts: list[Plan] = []
        self._untried: list[Plan] = []
        self._descended: list[float] = []  # the costs of the elite at the last descent

    def subsolvers(self) -> list[Subsolver]:
        makers = {"repair-start": self._repair_start, "construct": self._construct, "descend": self._descend}
        makers |= {
            "reheat": self._reheat,
            "detour": self._detour,
            "local-detour": partial(self._detour, "local-detour"),
        }

        def offering(make: Callable[[], Task | None]) -> Callable[[Standing], Task | None]:
            def next_task(standing: Standing) -> Task | None:
                if standing.plans:
                    self._elite.admit(standing.plans[0])
                return make()

            return next_task

        weights = self.parameters.quick_weights if self._quick else self.parameters.weights
        return [Subsolver(name, "plans", weight, offering(makers[name])) for name, weight in weights.items() if weight]

    def record(self, task: Task, findings: Findings, seconds: float) -> None:
        found, pace = findings.detail, self._pace
        if found is None and seconds >= task.seconds:
            pace.patience = 2 * task.seconds
        elif findings.moves:
            pace.moves_a_second += (findings.moves / max(seconds, 1e-3) - pace.moves_a_second) / 2
        pace.searched += min(seconds, self.parameters.longest_span)
        if found is not None:
            self._elite.admit(found)

    def add_starts(self, plans: Sequence[Plan]) -> None:
        fresh = [plan for plan in plans if not any(np.array_equal(plan, start) for start in self._starts)]
        self._starts = [*fresh, *self._starts][: self.parameters.starts]
        self._untried = [*fresh, *self._untried][: self.parameters.starts]

    def save(self) -> Tables:
        return {
            "search_pace": {name: [value] for name, value in asdict(self._pace).items()},
            "search_elite": {
                "cost": [member.cost for member in self._elite.members],
                "plan": [member.plan.ravel() for member in self._elite.members],
            },
            "search_starts": {"plan": [start.ravel() for start in self._starts]},
        }

    def load(self, tables: Mapping[str, dict[str, Any]]) -> None:
        def plans(table: str) -> list[Plan]:
            return [np.array(flat, np.int64).reshape(self.study.shape) for flat in tables[table]["plan"]]

        if "search_pace" in tables:
            self._pace = Pace(*(tables["search_pace"][field.name][0] for field in fields(Pace)))
            self._rng = np.random.default_rng([self.seed, int(1000 * self._pace.searched)])
        if "search_elite" in tables:
            self._elite.members = list(map(Priced, tables["search_elite"]["cost"], plans("search_elite")))
        if "search_starts" in tables:
            self._starts = plans("search_starts")

    @property
    def _regional(self) -> bool:
        """The plan is too large to make again, or to reheat but one region at a time."""
        return bool(self._elite.members) and self.parameters.by_regions(self.study, self._elite.members[0].plan)

    def _construct(self) -> Task | None:
        if self._regional:
            return None
        return self._chain("construct", self.study.lower, self.parameters.hot, 0.3, tries=self.parameters.tries)

    def _repair_start(self) -> Task | None:
        return self._chain("repair-start", self._untried.pop(0), self.parameters.warm, 0.3) if self._untried else None

    def _descend(self) -> Task | None:
        if not (members := self._elite.members):
            return None
        before, self._descended = self._descended, [member.cost for member in members]
        if self._quick and before == self._descended:
            return self._detour()  # there is nothing new to graft
        length = 1.0 if self._regional else 0.3
        return self._chain("descend", members[0].plan, self.parameters.cold, length)

    def _reheat(self) -> Task | None:
        if self._regional or not self._elite.members:
            return None
        heat = self._rng.uniform(self.parameters.warm, self.parameters.hot)
        return self._chain("reheat", self._elite.pick(self._rng).plan, heat, 1.0)

    def _detour(self, strategy: str = "detour") -> Task | None:
        if not self._elite.members:
            return None
        return self._chain(strategy, self._elite.pick(self._rng).plan, self.parameters.warm, 1.0)

    def _chain(self, strategy: str, start: Plan, heat: float, length: float, **choices: Any) -> Task:
        parameters, pace = self.parameters, self._pace
        span = min(parameters.span_share * pace.searched, parameters.longest_span) * length
        span = max(span, parameters.shortest_span * math.sqrt(max(self.study.shape[1] / 200, 1)))
        heat *= min(pace.moves_a_second * span / (MOVES_TO_COOL * max(int(np.count_nonzero(start[-1])), 1)), 1)
        choices |= {
            "alternatives": self._alternatives,
            "holds": strategy not in ("construct", "repair-start", "exchange-assets"),
        }
        others = [member.plan for member in self._elite.members]
        guides = others if strategy == "descend" else [start] if choices["holds"] else []
        choices["guides"] = tuple(guides)
        return Chain(strategy, pace.patience, parameters, start, self._seed(), heat, span, **choices)

    def _seed(self) -> int:
        return int(self._rng.integers(2**31))
