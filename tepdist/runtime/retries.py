"""What becomes of tasks that crash or hang."""

from collections import Counter, deque
from typing import NamedTuple

from tepdist.problem.work import Task

MOST_TRIES = 3
MOST_GIVEN_UP = 3  # tasks of one strategy in a row, before it is rested
REST_SECONDS = 300.0


class Try(NamedTuple):
    task: Task
    number: int = 1


class Retries:
    """A task that fails every try is set aside: its planner gets no findings, so its work stays undone.

    `now` is on the schedule's clock.
    """

    def __init__(self) -> None:
        self.waiting: deque[Try] = deque()
        self.causes: dict[str, str] = {}  # of each strategy that has a task set aside, its last error
        self._given_up: Counter[str] = Counter()
        self._resting_until: dict[str, float] = {}

    def succeeded(self, task: Task) -> None:
        self._given_up.pop(task.strategy, None)

    def failed(self, tried: Try, error: str, now: float) -> str | None:
        """Returns what to tell the user if the task is set aside, or None if it will be tried again."""
        strategy = tried.task.strategy
        if tried.number < MOST_TRIES:
            self.waiting.append(Try(tried.task, tried.number + 1))
            return None
        self.causes[strategy] = error
        self._given_up[strategy] += 1
        if self._given_up[strategy] < MOST_GIVEN_UP:
            return f"a task of {strategy} failed {MOST_TRIES} times, and is set aside: {error}"
        self._resting_until[strategy] = now + REST_SECONDS
        return f"{strategy} keeps failing, and is rested for {REST_SECONDS / 60:g} minutes: {error}"

    def is_resting(self, strategy: str, now: float) -> bool:
        return now < self._resting_until.get(strategy, 0.0)
