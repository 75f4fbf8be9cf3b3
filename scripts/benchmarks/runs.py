"""The runs that are asked for, and the folder that keeps each as a JSON file so that it is made only once."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.studies import Subject

SAME_COST = 1 + 1e-9

Run = dict[str, Any]


class Job(NamedTuple):
    solver: str
    subject: Subject
    seconds: float
    seed: int = 0
    target: float | None = None
    form: str = ""  # of the MILP that a peer gets
    threads: int = 0  # of a peer; 0 for every core
    pilot: bool = False

    def file_name(self, seconds: str) -> str:
        tag = self.form + "_pilot" * self.pilot if self.form else f"seed{self.seed}" + "_goal" * bool(self.target)
        return f"{self.subject.name}_{self.solver}_{seconds}s_{tag}.json"


@dataclass(frozen=True)
class Results:
    folder: Path

    def path(self, job: Job) -> Path | None:
        """Of the job's run, whatever time limit that had."""
        return next(self.folder.glob(job.file_name("*")), None)

    def get(self, job: Job) -> Run | None:
        if (path := self.path(job)) is None:
            return None
        before, after = job.file_name("*").split("*")
        return json.loads(path.read_text()) | {"limit": float(path.name.removeprefix(before).removesuffix(after))}

    def lacks(self, job: Job) -> bool:
        """Whether there is no run, or only one that a shorter limit cut off."""
        run = self.get(job)
        return run is None or (run["limit"] < job.seconds and not run["proved"])

    def put(self, job: Job, run: Run) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        if earlier := self.path(job):
            earlier.unlink()
        (self.folder / job.file_name(f"{job.seconds:g}")).write_text(json.dumps(run, separators=(",", ":")) + "\n")


def seconds_to(run: Run, cost: float) -> float:
    """When a run first had a plan at or under this cost; inf if never."""
    return min((seconds for seconds, had, _ in run["curve"] if had and had <= cost * SAME_COST), default=math.inf)


def seconds_to_proof(run: Run) -> float:
    return run["curve"][-1][0] if run["proved"] else math.inf


def at(run: Run, seconds: float = math.inf) -> tuple[float, float]:
    """A run's cost, or inf, and its bound at a moment. At its time limit, they are those with which it ended."""
    ended = seconds >= run.get("limit", math.inf)
    points = [(cost or math.inf, bound) for when, cost, bound in run["curve"] if ended or when <= seconds]
    return points[-1] if points else (math.inf, 0.0)


def in_one_call(*runs: Run) -> bool:
    """Only then had they the same machine, in the same state, so that a ratio of their times means something."""
    calls = {run.get("call") for run in runs}
    return len(calls) == 1 and None not in calls
