"""Exact search of a small box of plans."""

from dataclasses import dataclass

from tepdist.models.expansion import solve_within
from tepdist.problem.arrays import Plan
from tepdist.problem.work import Findings, Priced, Worker


@dataclass(frozen=True)
class SubMilp:
    strategy: str
    seconds: float
    lower: Plan
    upper: Plan
    cutoff: float
    seed: int

    def run(self, worker: Worker) -> Findings:
        found: list[Priced] = []

        def offer(plan: Plan) -> None:
            if (cost := worker.offer(plan)) is not None:
                found.append(Priced(cost, plan))

        solved = solve_within(
            worker.study,
            self.lower,
            self.upper,
            cutoff=self.cutoff,
            seconds=worker.seconds_left(),
            on_plan=offer,
            should_stop=lambda: worker.seconds_left() <= 0,
            seed=self.seed,
        )
        return Findings(detail=(min(found, key=lambda priced: priced.cost, default=None), solved.finished))
