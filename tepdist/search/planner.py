"""Chooses the next search task, sharing time among strategies by what each has recently gained."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from tepdist.problem.arrays import Plan
from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives, Findings, Planner, Priced, Standing, Tables, Task
from tepdist.search.anneal import Anneal
from tepdist.search.elite import Elite
from tepdist.search.ruins import Atlas, P
from tepdist.search.submilp import SubMilp

MEMORY = 0.9
EVEN_SHARE = 0.5
MOST_STARTS = 8


@dataclass
class Record:
    """What one strategy has recently cost and gained."""

    name: str
    seconds: float = 0.0
    gain: float = 0.0
    owed: float = 0.0  # seconds that its share entitles it to
    size: float = 16.0  # corridors that a sub-MILP may change


class SearchPlanner(Planner):
    def __init__(self, study: Study, seed: int = 0, alternatives: Alternatives | None = None) -> None:
        super().__init__(study, seed)
        self._rng, self._alternatives = np.random.default_rng(seed), alternatives
        self._elite, self._atlas = Elite(study), Atlas(study)
        self._starts: list[Plan] = []
        self._untried: list[Plan] = []
        self._patience = 20.0
        self._makers: dict[str, Callable[[], Task | None]] = {
            "construct": self._construct,
            "repair-start": self._repair_start,
            "reheat": self._reheat,
            "polish": self._polish,
            "kick": lambda: self._anneal("kick", self._elite.pick(self._rng).plan, P.get("khot", .5), P.get("kdon", False), .2) if self._elite.members else None,
            "recombine": self._recombine,
            "region": self._region,
        }
        self._records = {name: Record(name) for name in self._makers if name not in P.get("no", "")}

    def next_task(self, standing: Standing) -> Task | None:
        if standing.plans:
            self._elite.admit(standing.plans[0])
        for record in sorted(self._records.values(), key=lambda record: -record.owed):
            task = self._makers[record.name]()
            if task is not None:
                self._charge(record, 1.0)
                return task
            record.owed = min(record.owed, 0.0)
        return None

    def record(self, task: Task, findings: Findings, seconds: float) -> None:
        record = self._records[task.strategy]
        found = findings.detail
        if isinstance(task, SubMilp):
            found, finished = found
            record.size = max(4.0, min(record.size * (1.1 if finished and seconds < task.seconds / 2 else 0.85), self.study.shape[1]))
        elif found is None and seconds >= task.seconds:
            self._patience *= 2
        gain = 0.0
        if found is not None and (rank := self._elite.admit(found)) is not None:
            gain = 1 / (1 + rank)
        record.gain, record.seconds = MEMORY * record.gain + gain, MEMORY * record.seconds + seconds
        self._charge(record, seconds - 1.0)

    def add_starts(self, plans: Sequence[Plan]) -> None:
        fresh = [plan for plan in plans if not any(np.array_equal(plan, start) for start in self._starts)]
        self._starts = [*fresh, *self._starts][:MOST_STARTS]
        self._untried = [*fresh, *self._untried][:MOST_STARTS]

    def _charge(self, spender: Record, seconds: float) -> None:
        rates = np.array([(record.gain + .1) / (record.seconds + 1.0) for record in self._records.values()])
        shares = EVEN_SHARE / len(rates) + (1 - EVEN_SHARE) * rates / rates.sum()
        for record, share in zip(self._records.values(), shares, strict=True):
            record.owed += seconds * share
        spender.owed -= seconds

    def _seed(self) -> int:
        return int(self._rng.integers(2**31))

    def _anneal(self, strategy: str, start: Plan, heat: float, donors: bool = True, noise: float = 0.0) -> Anneal:
        plans = [*(member.plan for member in self._elite.members), *self._starts] if donors else []
        return Anneal(strategy, self._patience, start, plans, self._seed(), heat, P.get("span", 1.5), 4 * self.study.shape[1], noise, P.get("tries", 8) if noise else 1)

    def _construct(self) -> Task:
        return self._anneal("construct", self.study.lower, P.get("hot", 1.0), P.get("cdon", False), 0.15)

    def _repair_start(self) -> Task | None:
        return self._anneal("repair-start", self._untried.pop(0), 0.5, False) if self._untried else None

    def _reheat(self) -> Task | None:
        return self._anneal("reheat", self._elite.pick(self._rng).plan, P.get("hot", 1.0)) if self._elite.members else None

    def _polish(self) -> Task | None:
        return self._anneal("polish", self._elite.pick(self._rng).plan, P.get("warm", 0.25)) if self._elite.members else None

    def _recombine(self) -> Task | None:
        members = self._elite.members
        if len(members) < 2 or self.study.outages:
            return None
        first = self._elite.pick(self._rng)
        lower, upper, size = first.plan.copy(), first.plan.copy(), self._records["recombine"].size
        for position in self._rng.permutation(len(members)):
            other = members[position].plan
            differs = (other != first.plan).any(axis=0)
            if differs.any():
                nearest = self._atlas.nearest(int(self._atlas.start[self._rng.choice(np.flatnonzero(differs))]))
                free = (lower != upper).any(axis=0)
                chosen = nearest[(differs & ~free)[nearest]][: max(0, int(size) - free.sum())]
                free[chosen] = True
                lower, upper = np.where(free, np.minimum(lower, other), lower), np.where(free, np.maximum(upper, other), upper)
        return SubMilp("recombine", P.get("milp", 3.0), lower, upper, first.cost, self._seed())

    def _region(self) -> Task | None:
        if not self._elite.members or self.study.outages:
            return None
        first = self._elite.pick(self._rng)
        built = np.flatnonzero(first.plan[-1])
        if not len(built):
            return None
        region = self._atlas.nearest(int(self._atlas.start[self._rng.choice(built)]))[: int(self._records["region"].size)]
        lower, upper = first.plan.copy(), first.plan.copy()
        lower[:, region] -= 1
        upper[:, region] += 1
        return SubMilp("region", P.get("milp", 3.0), lower, upper, first.cost, self._seed())
