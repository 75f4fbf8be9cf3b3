"""What a run records of itself."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from tepdist.problem.study import Study
from tepdist.problem.work import OPTIMAL_GAP, Alternatives

FORMAT = 2
BOUND_WITHDRAWN = (
    "a plan that passed the check costs less than the lower bound that the method had given, so this run claims no "
    "bound; its plans still hold"
)

Status = Literal[
    "optimal",
    "gap_reached",
    "target_reached",
    "time_limit",
    "work_limit",
    "stopped",
    "infeasible",
    "running",
    "finished",
    "failed",
]
State = Literal["running", "finished", "dead"]


@dataclass(frozen=True)
class Settings:
    """How a study is searched, and when to stop."""

    method: str = "portfolio"
    focus: str = "balanced"
    seed: int = 0
    time_limit: float | None = None  # seconds for each `solve` or `resume`
    gap: float | None = None
    target: float | None = None
    alternatives: int | None = None
    within: float = 0.0
    work_limit: float | None = None  # units of counted work for each worker, in each `solve` or `resume`
    workers: int | None = None  # with which a counted run began, and must be repeated
    network_gap: float | None = None

    @property
    def listing(self) -> Alternatives | None:
        return None if self.alternatives is None else Alternatives(self.alternatives, self.within)


@dataclass(frozen=True)
class Summary:
    """Where a run stands. `sittings` counts its `solve` and each `resume`, and `seconds` covers them all."""

    status: Status = "running"
    lower_bound: float = 0.0
    seconds: float = 0.0
    sittings: int = 0
    workers: int = 0
    hosts: tuple[str, ...] = ()
    listed_all: bool = False  # it is proved that no alternative is missing
    reasons: tuple[str, ...] = ()  # why the study is infeasible, or why the run failed
    warnings: tuple[str, ...] = ()  # what the run itself found that qualifies its result
    bound_withdrawn: bool = False  # a plan refuted the bound, and the run claims none from then on


@dataclass(frozen=True)
class Progress:
    """A run at one moment, as saved. `events` are those since the last call."""

    seconds: float
    cost: float | None
    lower_bound: float
    gap: float | None
    cost_by: str | None  # the strategy that last improved each
    bound_by: str | None
    workers: int
    events: tuple[str, ...]
    run_dir: Path
    network_gap: float | None = None  # only for the total cost


class Step(NamedTuple):
    """The incumbent and the bound just after a strategy improved one of them."""

    seconds: float
    cost: float | None
    lower_bound: float
    improved: Literal["cost", "bound"]
    strategy: str


class Tally(NamedTuple):
    """What a strategy has spent and gained. The run's first plan is an improvement with no `gain`."""

    strategy: str
    tasks: int = 0
    seconds: float = 0.0
    moves: int = 0
    lps: int = 0
    improvements: int = 0
    gain: float = 0.0
    bound_gain: float = 0.0
    failures: int = 0
    work: float = 0.0  # counted units


class Event(NamedTuple):
    """Something that a user should know of, such as a host that was lost."""

    seconds: float
    message: str


def refutes(cost: float, bound: float) -> bool:
    """Whether a plan at this cost lies below the bound by more than rounding."""
    return cost < bound * (1 - OPTIMAL_GAP)


def gap_of(cost: float | None, bound: float) -> float | None:
    if cost is None:
        return None
    return max(0.0, (cost - bound) / cost) if cost > 0 else 0.0


def network_gap_of(study: Study, cost: float | None, bound: float) -> float | None:
    """The gap as a share of the cost above a copper plate. None with no plan, or where generation is not priced."""
    if cost is None or not study.economic:
        return None
    if cost - bound <= OPTIMAL_GAP * cost:
        return 0.0
    return gap_of(cost - study.copper_plate_cost, max(bound - study.copper_plate_cost, 0.0))
