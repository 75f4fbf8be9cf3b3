"""A planner whose pace and faults a test controls. `python -m tests.planners` is the command with it as the method."""

import itertools
import math
import os
import time
from dataclasses import dataclass, field

import numpy as np

from tepdist.problem.work import Findings, Planner

GARVER_CORRIDORS = [8, 10, 13]  # 2-6, 3-5 and 4-6, where the cheapest plans of Garver's system lie


@dataclass(frozen=True)
class Sift:
    """Offers some plans. While the file `hold` exists, it waits a little and then hands its part back undone."""

    part: int
    plans: list
    hold: str = ""
    strategy: str = "sift"
    seconds: float = 0.5

    def run(self, worker):
        while os.path.exists(self.hold):
            if worker.seconds_left() == 0:
                return Findings(detail=False)
            time.sleep(0.02)
        for plan in self.plans:
            worker.offer(plan)
        return Findings(moves=len(self.plans), detail=True)


@dataclass
class Sieve(Planner):
    """Tries every plan with up to four circuits on a few corridors, in parts that alternate between dear and cheap.

    So the incumbent falls while the bound rises, and a part that was dropped shows as a wrong optimum.
    """

    hold: str = ""  # all but the first few parts wait for this file to go
    parts: int = 25
    open: list = field(default_factory=list)
    out: set = field(default_factory=set)

    def __post_init__(self):
        plans = []
        for counts in itertools.product(range(5), repeat=len(GARVER_CORRIDORS)):
            plans.append(np.zeros(self.study.shape, np.int64))
            plans[-1][:, GARVER_CORRIDORS] = counts
        self.plans = np.array_split(sorted(plans, key=self.study.investment), self.parts)
        self.open = sorted(range(self.parts), key=lambda part: min(part, self.parts - 1.5 - part))

    def next_task(self, standing):
        for part in self.open:
            if part not in self.out:
                self.out.add(part)
                return self.task(part)
        return None

    def task(self, part):
        return Sift(part, list(self.plans[part]), self.hold if 2 <= part < self.parts - 2 else "")

    def record(self, task, findings, seconds):
        self.release(task)
        if findings.detail:
            self.open.remove(task.part)
            self.bound = min((self.study.investment(self.plans[part][0]) for part in self.open), default=math.inf)

    def release(self, task):
        self.out.remove(task.part)

    def save(self):
        return {"parts": {"open": self.open}}

    def load(self, tables):
        self.open = tables.get("parts", {"open": self.open})["open"]


if __name__ == "__main__":
    import tepdist.methods
    from tepdist.cli import main
    from tepdist.runtime import invocation
    from tests import planners

    invocation.TINY_SECONDS = 0.0
    tepdist.methods.make_planner = lambda study, **_: planners.Sieve(study, hold=os.environ["SIEVE_HOLD"])
    main()
