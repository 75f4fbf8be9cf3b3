"""Runs a method that is a plain function: once, or once on each worker."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tepdist.methods.workbench import Workbench
from tepdist.problem.study import Study
from tepdist.problem.work import Findings, Planner, Standing, Task, Worker


@dataclass(frozen=True)
class Call:
    strategy: str
    seconds: float
    function: Callable[[Any], object]
    bench: type[Workbench]
    seed: list[int]

    def run(self, worker: Worker) -> Findings:
        bench = self.bench(worker, self.seed)
        self.function(bench)
        return bench._findings()  # not public, as a user's method has no use for it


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
