"""Exact search of a small box of plans."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tepdist.models.expansion import solve_within
from tepdist.problem.arrays import Plan
from tepdist.problem.work import Findings, Priced, Worker
from tepdist.search.graph import NeighbourhoodGraph


def spanned_box(
    graph: NeighbourhoodGraph, parent: Plan, others: Sequence[Plan], size: int, rng: np.random.Generator
) -> tuple[Plan, Plan]:
    """The ranges that a plan spans with others, on at most `size` corridors, taken one region at a time."""
    lower, upper, free = parent, parent, np.zeros(parent.shape[1], bool)
    for position in rng.permutation(len(others)):
        other = others[position]
        differs = (other != parent).any(axis=0)
        if differs.any():
            nearest = graph.nearest(int(graph.start[rng.choice(np.flatnonzero(differs))]))
            free[nearest[(differs & ~free)[nearest]][: size - free.sum()]] = True
            lower, upper = (
                np.where(free, np.minimum(lower, other), lower),
                np.where(free, np.maximum(upper, other), upper),
            )
    return lower, upper


@dataclass(frozen=True)
class Recombine:
    """Its findings' detail is the best plan that held, if any, and whether the box was searched through."""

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
            seconds_left=worker.seconds_left,
            on_plan=offer,
            seed=self.seed,
        )
        best = min(found, key=lambda priced: priced.cost, default=None)
        return Findings(cost=best.cost if best else np.inf, detail=(best, solved.finished))
