"""Runs a method that is a plain function: once, or once on each worker."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from tepdist.methods.workbench import Workbench
from tepdist.problem.study import Study
from tepdist.problem.work import Findings, Planner, Standing, Tables, Task, Worker
from tepdist.proof.frontier import Frontier


class Unproved(NamedTuple):
    """What an exact method returns when it must leave the proof to the branch and cut."""

    why: str  # follows the method's name in a warning


@dataclass(frozen=True)
class Call:
    strategy: str
    seconds: float
    function: Callable[[Any], object]
    bench: type[Workbench]
    seed: list[int]

    def run(self, worker: Worker) -> Findings:
        bench = self.bench(worker, self.seed)
        outcome = self.function(bench)
        findings = bench._findings()  # not public, as a user's method has no use for it
        if not isinstance(outcome, Unproved):
            return findings
        warning = f"--method {self.strategy} {outcome.why}; tepdist's own branch and cut took over"
        return replace(findings, warnings=[warning])


class Calls(Planner):
    """A bound counts only from our own methods, since nothing can check it."""

    def __init__(
        self, study: Study, seed: int, name: str, function: Callable[[Any], object], bench: type[Workbench], alone: bool
    ) -> None:
        super().__init__(study, seed)
        self._name, self._function, self._bench, self._alone = name, function, bench, alone
        self._calls, self._owed = 0, 0

    def next_task(self, standing: Standing) -> Task | None:
        if self._owed:
            self._owed -= 1
        elif self._calls >= (1 if self._alone else standing.workers):
            return None
        else:
            self._calls += 1
        return Call(
            self._name, standing.seconds_left, self._function, self._bench, [self.seed, self._calls, self._owed]
        )

    def record(self, task: Task, findings: Findings, seconds: float) -> None:
        self.note_bound(task, findings.detail)

    def release(self, task: Task) -> None:
        self._owed += 1

    def note_bound(self, task: Task, bound: float) -> None:
        if self._bench is not Workbench:
            self.bound = max(self.bound, bound)


class CallThenProof(Planner):
    """One call of a method that rests on HiGHS's MILP solver, and then the branch and cut if the method asks for it."""

    def __init__(self, calls: Calls) -> None:
        super().__init__(calls.study, calls.seed)
        self._planner: Planner = calls

    def next_task(self, standing: Standing) -> Task | None:
        task = self._planner.next_task(standing)
        self._follow_bound()
        return task

    def record(self, task: Task, findings: Findings, seconds: float) -> None:
        self._planner.record(task, findings, seconds)
        self._follow_bound()
        if isinstance(task, Call) and findings.warnings:
            self._planner = Frontier(self.study, self.seed)

    def release(self, task: Task) -> None:
        self._planner.release(task)

    def note_bound(self, task: Task, bound: float) -> None:
        self._planner.note_bound(task, bound)
        self._follow_bound()

    def save(self) -> Tables:
        return self._planner.save()

    def load(self, tables: Mapping[str, dict[str, Any]]) -> None:
        if "proof_parts" in tables:
            self._planner = Frontier(self.study, self.seed)
            self._planner.load(tables)
            self._follow_bound()

    def _follow_bound(self) -> None:
        self.bound = max(self.bound, self._planner.bound)
