"""The default method: the search and the proof together, with workers moving to whichever makes progress."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal

from tepdist.problem.arrays import Plan
from tepdist.problem.study import Study
from tepdist.problem.work import OPTIMAL_GAP, Alternatives, Findings, Planner, Standing, Tables, Task
from tepdist.proof.alternatives import Lister
from tepdist.proof.frontier import Frontier
from tepdist.search.planner import SearchPlanner

Focus = Literal["plans", "balanced", "proof"]

SEARCH_SHARE: dict[Focus, tuple[float, float]] = {"plans": (0.75, 0.95), "balanced": (0.1, 0.8), "proof": (0.02, 0.5)}
"""The least and the most of the workers' time that goes to the search."""

PROOF_PATIENCE_SECONDS = 120.0
"""The proof counts as stalled when the bound has not risen for this long, nor for as long as it had been rising."""

DOUBLINGS_IN_SIGHT = 3
"""The bound gains about as much each time that the proof's time doubles. So near its end, the proof comes first."""

TRIAL_SECONDS = 1.5
"""The proof has at least half of the time until it has had this much, by when an early end is in sight."""

MOST_OWED_SECONDS = 20.0
"""For each worker. Older debts are forgotten, so that a change of shares soon takes effect."""


@dataclass
class Progress:
    """Each side's effort in all, and up to its last gain. The search's is in moves, the proof's in seconds."""

    search: float = 0.0
    search_at_gain: float = 0.0
    proof: float = 0.0
    proof_at_gain: float = 0.0


class Portfolio(Planner):
    def __init__(
        self, study: Study, seed: int = 0, focus: Focus = "balanced", alternatives: Alternatives | None = None
    ) -> None:
        super().__init__(study, seed)
        self._search, self._proof = SearchPlanner(study, seed, alternatives), Frontier(study, seed)
        self._lister = None if alternatives is None else Lister(study, seed, alternatives)
        self.listing = self._lister is not None
        self._focus, self._progress = focus, Progress()
        self._running: dict[int, tuple[Task, Planner]] = {}
        self._incumbent, self._workers = math.inf, 1
        self._climb: deque[tuple[float, float]] = deque()  # the proof's seconds and bound, since half of its time
        self._owed = 0.0  # seconds that the search is behind its share

    def next_task(self, standing: Standing) -> Task | None:
        if standing.incumbent < self._incumbent * (1 - OPTIMAL_GAP):
            self._progress.search_at_gain = self._progress.search
        self._incumbent, self._workers = standing.incumbent, standing.workers
        proved = self.bound >= standing.incumbent * (1 - OPTIMAL_GAP)
        if proved:
            sides: tuple[Planner, ...] = (self._lister,) if self._lister and standing.plans else ()
        else:
            sides = (self._search, self._proof) if self._search_is_next() else (self._proof, self._search)
        for side in sides:
            task = side.next_task(standing)
            self._take_stock()
            if task is not None:
                self._running[id(task)] = task, side
                return task
            if not proved and self.bound >= standing.incumbent * (1 - OPTIMAL_GAP):
                return self.next_task(standing)
        return None

    def record(self, task: Task, findings: Findings, seconds: float) -> None:
        _, side = self._running.pop(id(task))
        side.record(task, findings, seconds)
        self._search.add_starts(findings.starts)
        share, most = self._search_share(), MOST_OWED_SECONDS * self._workers
        self._owed = min(max(self._owed + seconds * (share - (side is self._search)), -most), most)
        if side is self._search:
            self._progress.search += findings.moves or findings.lps  # a repair that fails makes no move
        else:
            self._progress.proof += seconds
        self._take_stock()
        self._note_climb()

    def release(self, task: Task) -> None:
        self._running.pop(id(task))[1].release(task)

    def set_aside(self, task: Task) -> None:
        self._running.pop(id(task))[1].set_aside(task)

    def note_bound(self, task: Task, bound: float) -> None:
        if id(task) in self._running:
            self._running[id(task)][1].note_bound(task, bound)
            self._take_stock()

    def add_starts(self, plans: Sequence[Plan]) -> None:
        self._search.add_starts(plans)

    def save(self) -> Tables:
        progress = {name: [value] for name, value in asdict(self._progress).items()}
        return {**self._search.save(), **self._proof.save(), "balance": progress | {"incumbent": [self._incumbent]}}

    def load(self, tables: Mapping[str, dict[str, Any]]) -> None:
        self._search.load(tables)
        self._proof.load(tables)
        self.bound = self._proof.bound
        if "balance" in tables:
            self._progress = Progress(*(tables["balance"][field.name][0] for field in fields(Progress)))
            self._incumbent = tables["balance"]["incumbent"][0]

    def _take_stock(self) -> None:
        if self._proof.bound > self.bound:
            self.bound, self._progress.proof_at_gain = self._proof.bound, self._progress.proof
        if self._lister is not None:
            self.listed_all = self._lister.listed_all
            self.listing = not self.listed_all and (self._incumbent < math.inf or self.bound < math.inf)

    def _note_climb(self) -> None:
        climb, seconds = self._climb, self._progress.proof
        if self.bound and (not climb or seconds > 1.05 * climb[-1][0]):
            climb.append((seconds, self.bound))
        while len(climb) > 1 and climb[1][0] <= seconds / 2:
            climb.popleft()

    def _search_share(self) -> float:
        """A side keeps its whole weight until it has gone without a gain for as long as its gains took."""
        progress = self._progress
        search_patience = max(progress.search_at_gain, self.study.shape[1] ** 2 / 2, 1)
        proof_patience = max(progress.proof_at_gain, PROOF_PATIENCE_SECONDS)
        search_stall = max((progress.search - progress.search_at_gain) / search_patience, 1)
        proof_stall = max((progress.proof - progress.proof_at_gain) / proof_patience, 1)
        if self._climb and self._incumbent - self.bound < DOUBLINGS_IN_SIGHT * (self.bound - self._climb[0][1]):
            search_stall *= 3
        if not self.study.exact:  # the proof's relaxation is then the study's own model, and leads it to good plans
            search_stall *= 2
        least, most = SEARCH_SHARE[self._focus]
        if progress.proof < TRIAL_SECONDS:
            most = max(min(most, 0.5), least)
        return min(max(most * (proof_stall / search_stall) ** 2, least), most)

    def _search_is_next(self) -> bool:
        searching = sum(side is self._search for _, side in self._running.values())
        if not self._progress.proof and len(self._running) == searching:  # a first plan, then a first bound
            return not searching and not self._progress.search and not self._owed
        # Time owed decides only the worker that the shares leave over, as proof tasks are long.
        due = self._search_share() * self._workers
        if searching < math.floor(due):
            return True
        return len(self._running) - searching >= self._workers - math.floor(due) or (
            searching < math.ceil(due) and self._owed >= 0
        )
