"""Chooses the next search task."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, fields
from typing import Any

import numpy as np

from tepdist.problem.arrays import Plan
from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives, Findings, Planner, Priced, Standing, Tables, Task
from tepdist.search.anneal import Anneal
from tepdist.search.atlas import Atlas
from tepdist.search.elite import Elite
from tepdist.search.shares import Account, Shares
from tepdist.search.submilp import SubMilp, spanned_box

MOST_STARTS = 8
TRIES = 8

HOT, WARM, COLD = 0.8, 0.4, 0.05
"""First temperatures, in typical circuits."""

SHORTEST_SPAN, LONGEST_SPAN, SPAN_SHARE = 1.0, 8.0, 0.12
"""A chain lasts up to this share of the search so far, within these seconds: quick gains first, deep ones later."""

MOVES_A_CORRIDOR = 2
"""For each second of its span, so that chains on a small network end early."""

MOVES_TO_COOL = 5
"""For each built corridor. A chain with fewer moves could not undo its heat, and so starts cooler."""

SUBMILP_SECONDS = 3.0
GROW, SHRINK, SMALLEST_BOX = 1.15, 0.85, 4.0


@dataclass
class Pace:
    """What the planner has learnt of the study's difficulty."""

    searched: float = 0.0  # seconds in all
    patience: float = 30.0  # seconds that a repair may take
    moves_a_second: float = 100.0
    box: float = 24.0  # corridors that a sub-MILP may change


class SearchPlanner(Planner):
    """`without` names strategies and parts of a move to leave out, for measuring what each gives."""

    def __init__(
        self,
        study: Study,
        seed: int = 0,
        alternatives: Alternatives | None = None,
        without: frozenset[str] = frozenset(),
    ) -> None:
        super().__init__(study, seed)
        self._rng, self._alternatives, self._without = np.random.default_rng(seed), alternatives, without
        self._elite, self._atlas, self._pace = Elite(study), Atlas(study), Pace()
        self._starts: list[Plan] = []
        self._untried: list[Plan] = []
        self._charged: dict[int, float] = {}
        self._strategies: dict[str, tuple[float, Callable[[], Task | None]]] = {
            "repair-start": (1.0, self._repair_start),
            "construct": (1.0, self._construct),
            "descend": (0.5, self._descend),
            "reheat": (3.0, self._reheat),
            "kick": (1.0, self._kick),
            "recombine": (0.5, self._recombine),
        }
        self._shares = Shares(Account(name, row[0]) for name, row in self._strategies.items() if name not in without)

    def next_task(self, standing: Standing) -> Task | None:
        if standing.plans:
            self._elite.admit(standing.plans[0])
        for name in self._shares.due():
            task = self._strategies[name][1]()
            if task is not None:
                # Charged at once, or every idle worker would get the same strategy.
                self._charged[id(task)] = task.span if isinstance(task, Anneal) else task.seconds / 2
                self._shares.charge(name, self._charged[id(task)])
                return task
            self._shares.waive(name)
        return None

    def record(self, task: Task, findings: Findings, seconds: float) -> None:
        found, pace = findings.detail, self._pace
        if isinstance(task, SubMilp):
            found, finished = found
            pace.box *= GROW if finished and seconds < task.seconds / 2 else SHRINK
            pace.box = max(min(pace.box, self.study.shape[1]), SMALLEST_BOX)
        elif found is None and seconds >= task.seconds:
            pace.patience = 2 * task.seconds
        elif findings.moves:
            pace.moves_a_second += (findings.moves / max(seconds, 1e-3) - pace.moves_a_second) / 2
        pace.searched += seconds
        rank = None if found is None else self._elite.admit(found)
        self._shares.credit(task.strategy, 0.0 if rank is None else 1 / (1 + rank) ** 2, seconds)
        self._shares.charge(task.strategy, seconds - self._charged.pop(id(task)))

    def release(self, task: Task) -> None:
        self._charged.pop(id(task))

    def add_starts(self, plans: Sequence[Plan]) -> None:
        fresh = [plan for plan in plans if not any(np.array_equal(plan, start) for start in self._starts)]
        self._starts = [*fresh, *self._starts][:MOST_STARTS]
        self._untried = [*fresh, *self._untried][:MOST_STARTS]

    def save(self) -> Tables:
        accounts = [astuple(account) for account in self._shares.accounts.values()]
        return {
            "search_pace": {name: [value] for name, value in asdict(self._pace).items()},
            "search_shares": {field.name: [row[i] for row in accounts] for i, field in enumerate(fields(Account))},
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
        if "search_shares" in tables:
            rows = zip(*(tables["search_shares"][field.name] for field in fields(Account)), strict=True)
            self._shares.accounts |= {row[0]: Account(*row) for row in rows if row[0] in self._shares.accounts}
        if "search_elite" in tables:
            self._elite.members = list(map(Priced, tables["search_elite"]["cost"], plans("search_elite")))
        if "search_starts" in tables:
            self._starts = plans("search_starts")

    def _construct(self) -> Task:
        return self._chain("construct", self.study.lower, HOT, length=0.3, tries=TRIES)

    def _repair_start(self) -> Task | None:
        return self._chain("repair-start", self._untried.pop(0), WARM, length=0.3) if self._untried else None

    def _descend(self) -> Task | None:
        members = self._elite.members
        return self._chain("descend", members[0].plan, COLD, length=0.3, donors=self._donors()) if members else None

    def _reheat(self) -> Task | None:
        if not self._elite.members:
            return None
        return self._chain(
            "reheat", self._elite.pick(self._rng).plan, self._rng.uniform(WARM, HOT), donors=self._donors()
        )

    def _kick(self) -> Task | None:
        if not self._elite.members:
            return None
        return self._chain("kick", self._elite.pick(self._rng).plan, WARM, length=0.5, tries=TRIES, kick=True)

    def _recombine(self) -> Task | None:
        # With outages a MILP needs a copy of the network for each that binds, and is then too slow to pay.
        if len(self._elite.members) < 2 or self.study.outages:
            return None
        parent = self._elite.pick(self._rng)
        others = [member.plan for member in self._elite.members]
        lower, upper = spanned_box(self._atlas, parent.plan, others, int(self._pace.box), self._rng)
        return SubMilp("recombine", SUBMILP_SECONDS, lower, upper, parent.cost, self._seed())

    def _donors(self) -> list[Plan]:
        # Borrowing in every chain would soon make all plans alike.
        return [*(member.plan for member in self._elite.members), *self._starts] if self._rng.random() < 0.6 else []

    def _chain(self, strategy: str, start: Plan, heat: float, length: float = 1.0, **choices: Any) -> Anneal:
        span = max(min(SPAN_SHARE * self._pace.searched, LONGEST_SPAN) * length, SHORTEST_SPAN)
        moves = max(int(MOVES_A_CORRIDOR * self.study.shape[1] * span), 1)
        heat *= min(self._pace.moves_a_second * span / (MOVES_TO_COOL * max(int(np.count_nonzero(start[-1])), 1)), 1)
        choices |= {"alternatives": self._alternatives, "without": self._without}
        return Anneal(strategy, self._pace.patience, start, self._seed(), heat, moves, span, **choices)

    def _seed(self) -> int:
        return int(self._rng.integers(2**31))
