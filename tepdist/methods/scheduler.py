"""The one scheduler: it shares the workers among subsolvers, by how much of the gap each has lately closed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tepdist.problem.arrays import Plan
from tepdist.problem.study import Study
from tepdist.problem.work import OPTIMAL_GAP, Findings, Planner, Standing, Subsolver, Tables, Task


@dataclass(frozen=True)
class SchedulerParameters:
    """A gain is the fall in the logarithm of the gap, so 0.7 for halving it.

    A subsolver's score is its weight times `hope` plus its recent gains, both times its goal's `worth`. Each goal gets
    its `least` share of the time, split by weight, and the rest goes by score. A planner's weights fade once it has
    gained nothing for long.
    """

    least: dict[str, float] = field(default_factory=lambda: {"plans": 0.1, "bound": 0.2})
    worth: dict[str, float] = field(default_factory=lambda: {"plans": 10.0, "bound": 1.0})
    hope: float = 0.01
    memory: float = 0.3  # a gain fades by a factor of e in this share of the time so far
    opening: float = 0.5  # the least share of plans during the `grace`, if there are workers for both goals
    patience: float = 2.0  # times the seconds up to its last gain and `grace`, for which a planner keeps its weights
    grace: float = 5.0  # seconds for each worker
    faded: float = 0.15  # of those weights, what it keeps for ever
    most_owed: float = 20.0  # seconds for each worker; older debts are forgotten, so that new shares soon take effect
    head_start: float = 0.0  # seconds for the bound, before any plan is sought


@dataclass
class _Account:
    planner: Planner
    subsolver: Subsolver
    gain: float = 0.0
    gained_at: float = 0.0  # the seconds that had been spent at its planner's last gain
    owed: float = 0.0  # the seconds by which it is behind its share
    usual: float = 0.5  # the length of its last task
    idle: bool = False  # it had no task when last asked

    @property
    def resting(self) -> bool:
        """It then saves up no time, and so is asked first, or it might never be asked again."""
        return self.idle and self.owed >= 0


class _Lent(NamedTuple):
    task: Task
    account: _Account
    charged: float


class Scheduler(Planner):
    """Its bound is the highest of its planners'. Those with a `listing` run only once the gap is closed."""

    def __init__(
        self, study: Study, seed: int, planners: Sequence[Planner], parameters: SchedulerParameters | None = None
    ) -> None:
        super().__init__(study, seed)
        self.planners, self.parameters = planners, parameters or SchedulerParameters()
        self._accounts = [_Account(planner, subsolver) for planner in planners for subsolver in planner.subsolvers()]
        self._listers = [planner for planner in planners if planner.listing]
        self._lent: dict[int, _Lent] = {}
        self._incumbent, self._workers, self._spent, self._searched = math.inf, 1, 0.0, False
        self.bound = study.copper_plate_cost
        self._credited = math.inf, self.bound  # the cost and the bound up to which gains have been credited
        for account in self._accounts:
            account.owed = self.parameters.head_start * (account.subsolver.goal == "bound")
        self.listing = bool(self._listers)

    def next_task(self, standing: Standing) -> Task | None:
        self._incumbent, self._workers = standing.incumbent, standing.workers
        proved = self._proved()
        # The first search may have code to compile, which a second would only compile again.
        waiting = not self._searched and any(lent.account.subsolver.goal == "plans" for lent in self._lent.values())
        accounts = [account for account in self._accounts if (self._lists(account.planner)) == proved]
        accounts.sort(key=lambda one: (waiting and one.subsolver.goal == "plans", not one.resting, -one.owed))
        for account in accounts:
            task = account.subsolver.next_task(standing)
            account.idle = task is None
            self._take_stock()
            if task is not None:
                self._lent[id(task)] = _Lent(task, account, account.usual)
                self._charge(account, account.usual)  # at once, or every free worker would get the same subsolver
                return task
            account.owed = min(account.owed, 0.0)
            if self._proved() != proved:
                return self.next_task(standing)
        return None

    def record(self, task: Task, findings: Findings, seconds: float) -> None:
        _, account, charged = self._lent.pop(id(task))
        account.planner.record(task, findings, seconds)
        self.add_starts(findings.starts)
        self._take_stock()
        self._spent += seconds
        for other in self._accounts:
            other.gain *= math.exp(-seconds / (self.parameters.memory * self._spent + 1e-9))
        cost, bound = self._credited
        self._credited = min(cost, findings.cost, account.planner.found), max(bound, account.planner.bound)
        if cost < math.inf:
            before, after = (max(c - b, OPTIMAL_GAP * cost, 1e-12) for c, b in ((cost, bound), self._credited))
            account.gain += math.log(before / after)
            for other in self._accounts if after < before else ():
                other.gained_at = self._spent if other.planner is account.planner else other.gained_at
        if account.subsolver.goal == "plans" and not self._searched:
            self._searched, seconds = True, min(seconds, charged)
        account.usual = seconds
        self._charge(account, seconds - charged)

    def release(self, task: Task) -> None:
        self._lent.pop(id(task)).account.planner.release(task)

    def set_aside(self, task: Task) -> None:
        self._lent.pop(id(task)).account.planner.set_aside(task)

    def note_bound(self, task: Task, bound: float) -> None:
        if lent := self._lent.get(id(task)):
            lent.account.planner.note_bound(task, bound)
            self._take_stock()

    def add_starts(self, plans: Sequence[Plan]) -> None:
        for planner in self.planners if plans else ():
            planner.add_starts(plans)

    def save(self) -> Tables:
        tables = {name: table for one in self.planners if not self._lists(one) for name, table in one.save().items()}
        accounts = {"name": [account.subsolver.name for account in self._accounts]}
        accounts |= {name: [getattr(account, name) for account in self._accounts] for name in ("gain", "usual")}
        return tables | {
            "schedule": accounts,
            "schedule_progress": {"spent": [self._spent], "cost": [self._credited[0]]},
        }

    def load(self, tables: Mapping[str, dict[str, Any]]) -> None:
        for planner in self.planners:
            if not self._lists(planner):
                planner.load(tables)
        self._take_stock()
        if (saved := tables.get("schedule")) and (progress := tables.get("schedule_progress")):
            self._spent, self._credited = progress["spent"][0], (progress["cost"][0], self.bound)
            learnt = dict(zip(saved["name"], zip(saved["gain"], saved["usual"], strict=True), strict=True))
            for account in self._accounts:
                account.gain, account.usual = learnt.get(account.subsolver.name, (account.gain, account.usual))
                account.gained_at = self._spent

    def _lists(self, planner: Planner) -> bool:
        return any(planner is lister for lister in self._listers)

    def _proved(self) -> bool:
        return self.bound >= self._incumbent * (1 - OPTIMAL_GAP)

    def _take_stock(self) -> None:
        self.bound = max(self.bound, *(planner.bound for planner in self.planners))
        if self._listers:
            self.listed_all = all(lister.listed_all for lister in self._listers)
            self.listing = not self.listed_all and (self._incumbent < math.inf or self.bound < math.inf)

    def _freshness(self, account: _Account) -> float:
        parameters = self.parameters
        granted = parameters.patience * (account.gained_at + parameters.grace * self._workers)
        return max(granted / max(self._spent, granted), parameters.faded) if self._incumbent < math.inf else 1.0

    def _charge(self, charged: _Account, seconds: float) -> None:
        """Every subsolver that has work is owed its share of this time, and one has had all of it."""
        parameters, most = self.parameters, self.parameters.most_owed * self._workers
        accounts = [one for one in self._accounts if not one.resting and not self._lists(one.planner)] or [charged]
        goals = [one.subsolver.goal for one in accounts]
        weights = [one.subsolver.weight * self._freshness(one) for one in accounts]
        totals = {goal: sum(w for w, its in zip(weights, goals, strict=True) if its == goal) for goal in goals}
        parts = [weight / totals[goal] for weight, goal in zip(weights, goals, strict=True)]
        least = dict(parameters.least)
        if self._workers > 1 and self._spent < parameters.grace * self._workers:  # the first bounds gain much, cheaply
            least["plans"] = max(least["plans"], parameters.opening)
        floors = [part * least[goal] for part, goal in zip(parts, goals, strict=True)]
        scores = [
            parameters.worth[goal] * (part * parameters.hope * self._freshness(one) + one.gain)
            for one, part, goal in zip(accounts, parts, goals, strict=True)
        ]
        for account, floor, score in zip(accounts, floors, scores, strict=True):
            account.owed = min(account.owed + seconds * (floor + (1 - sum(floors)) * score / sum(scores)), most)
        charged.owed = max(charged.owed - seconds, -most)
