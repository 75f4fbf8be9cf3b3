"""How a run's work is cut up. Planners choose tasks on the driver; tasks run on workers.

Nothing here knows of Ray, files or terminals, so a test can drive either end directly.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from tepdist.problem.arrays import Plan
from tepdist.problem.states import Hints
from tepdist.problem.study import Study

OPTIMAL_GAP = 1e-6

Kept = TypeVar("Kept")
Tables = dict[str, dict[str, Any]]
"""Named tables of named columns. A column is a flat array, or a list of numbers, strings or flat arrays."""


class Priced(NamedTuple):
    """A plan that holds, with its investment plus any charge for shedding."""

    cost: float
    plan: Plan


class Alternatives(NamedTuple):
    """A request for up to `most` plans that cost at most `1 + within` times the best."""

    most: int
    within: float


class Part(NamedTuple):
    """A run of `Study.states`, one `of` so many that together are all."""

    start: int
    stop: int
    of: int


class Worker(Protocol):
    """What a running task sees of the run. Every call but `offer` is cheap enough for a hot loop."""

    @property
    def study(self) -> Study: ...

    @property
    def incumbent(self) -> float:
        """The cost of the best plan that any worker has found, or inf."""

    @property
    def best(self) -> Plan | None:
        """The plan that has that cost."""

    @property
    def counted(self) -> bool:
        """Whether the run must repeat. Its seconds are then units of counted work, and no clock may steer a task."""

    def seconds_left(self) -> float:
        """Time until the task must return; 0 once the run is stopping."""

    def offer(self, plan: Plan, hints: Hints | None = None) -> float | None:
        """Check a plan independently and, if it holds, share and keep it. Returns its cost, or None if it fails."""

    def offer_part(self, plan: Plan, part: Part, hints: Hints | None = None) -> float | None:
        """Check some states alone, and return their operating cost. The plan is kept once all its parts have passed."""

    def report_bound(self, bound: float) -> None:
        """Pass a bound proved so far to this task's planner, without waiting for the task to end."""

    def kept(self, build: Callable[[Study], Kept]) -> Kept:
        """`build(study)`, made once on each worker, for warm models and caches."""


@dataclass(frozen=True)
class Findings:
    """What a task returns, beside the plans that it offered."""

    starts: Sequence[Plan] = ()  # plans of a relaxation, which need not hold, for the search to repair
    moves: int = 0
    lps: int = 0
    cost: float = math.inf  # of the best plan that it found
    detail: Any = None  # for the task's own planner
    warnings: Sequence[str] = ()  # for the user, such as why no bound is claimed


class Task(Protocol):
    """A piece of work, small enough to send to a worker. It may be run again after a crash."""

    @property
    def strategy(self) -> str: ...

    @property
    def seconds(self) -> float:
        """How long it may run."""

    def run(self, worker: Worker) -> Findings: ...


@dataclass(frozen=True)
class Standing:
    """The state of the run from which a planner chooses."""

    plans: Sequence[Priced] = ()  # the best verified plans, cheapest first
    bound: float = 0.0
    workers: int = 1
    seconds_left: float = math.inf
    worker: int = 0  # the one that will run the next task, with what it has `kept`

    @property
    def incumbent(self) -> float:
        return self.plans[0].cost if self.plans else math.inf


class Subsolver(NamedTuple):
    """One kind of task that a planner offers to the scheduler."""

    name: str
    goal: Literal["plans", "bound"]
    weight: float  # its share of the time for its goal, before anything is known of what it gains
    next_task: Callable[[Standing], Task | None]


@dataclass
class Planner:
    """Chooses tasks and learns from them. It runs on the driver, so each call must be quick."""

    study: Study
    seed: int = 0
    bound: float = field(default=0.0, init=False)
    """No plan costs less, other than those already offered. It is inf once nothing is left to rule out."""
    found: float = field(default=math.inf, init=False)
    """The least cost of a plan that it has had checked in parts, which no one task's findings tell."""
    listing: bool = field(default=False, init=False)
    """Alternatives are still being sought, so a closed gap does not end the run."""
    listed_all: bool = field(default=False, init=False)
    """It is proved that the plans offered include the alternatives that were asked for."""

    def next_task(self, standing: Standing) -> Task | None:
        """None where there is nothing to start now. With no task running either, the planner has finished."""
        raise NotImplementedError

    def subsolvers(self) -> Sequence[Subsolver]:
        """What it offers to a scheduler that it shares with other planners."""
        return [Subsolver(type(self).__name__, "bound", 1.0, self.next_task)]

    def record(self, task: Task, findings: Findings, seconds: float) -> None:
        """Learn from a task that ended after `seconds`."""

    def release(self, task: Task) -> None:
        """Take back a task that was lost, so that its work is not dropped."""

    def set_aside(self, task: Task) -> None:
        """Learn that a task keeps failing. It holds no worker, but its work stays undone and is not to be redone."""

    def note_bound(self, task: Task, bound: float) -> None:
        """Learn of a bound that a running task reported."""

    def add_starts(self, plans: Sequence[Plan]) -> None:
        """Take plans, which need not hold, to begin from."""

    def save(self) -> Tables:
        """All that a resumed run needs, with the work of running tasks counted as not done."""
        return {}

    def load(self, tables: Mapping[str, dict[str, Any]]) -> None:
        """Carry on from saved tables, whose columns come back as lists. Any table may be missing."""
