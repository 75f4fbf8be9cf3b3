"""The two relaxed subproblems: the master LP with new cuts, and some regions' MILPs."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from tepdist.models.cover import Cover
from tepdist.models.highs import Status
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.work import Findings, Worker
from tepdist.proof.bottlenecks.parameters import BottleneckParameters
from tepdist.proof.bottlenecks.regions import Region, regions_of
from tepdist.proof.bottlenecks.rows import Space, stacked
from tepdist.proof.rows import Cuts, Row

MOST_BARREN = 4
"""Rounds in a row that find no cut."""

TOLERANCE = 1e-6
"""Of the sizes of its terms, what is taken off HiGHS's bound on a region."""


class Separated(NamedTuple):
    bound: float  # on the cost beyond the forced circuits
    cuts: Cuts  # those still of use
    regions: list[Region]
    found: int


@dataclass(frozen=True, eq=False)
class Separate:
    seconds: float
    parameters: BottleneckParameters
    space: Space
    cuts: Cuts
    plan: Ints | None  # the counts that the regions last chose, which are to be cut off first
    region_circuits: float
    span: float  # the work that it is meant to take
    seed: Sequence[int]
    strategy: str = "bottleneck-cuts"

    def run(self, worker: Worker) -> Findings:
        from tepdist.proof.bottlenecks.separation import Separator  # loads Numba

        separator, space, parameters = worker.kept(Separator), self.space, self.parameters
        separator.parameters, separator.rng = parameters, np.random.default_rng(self.seed)
        end, lps = effort.spent() + self.span, separator.operation.lps
        separator.expired = lambda: effort.spent() > end + self.span or worker.seconds_left() <= 0
        cuts, found, barren = self.cuts, 0, 0
        if self.plan is not None:
            rows = separator.rows(self.plan.astype(float), space, space.over_terms(self.plan), singly=True)
            cuts, found = _joined(cuts, rows, space)
            if not rows and not separator.expired():
                worker.offer(separator.maker.presolved.forced + self.plan)

        best = Separated(0.0, cuts, [], found)
        for turn in itertools.count(1):
            bound, x, duals = _solve_master(cuts, space, worker)
            best = best._replace(bound=max(best.bound, bound), found=found)
            worker.report_bound(space.forced_cost + best.bound)
            if x is None:
                return Findings(lps=separator.operation.lps - lps, detail=best._replace(cuts=cuts))
            kept = np.flatnonzero(
                (cuts.rows @ x < cuts.sides + parameters.slack) | (np.diff(cuts.rows.indptr) < parameters.long)
            )
            cuts, duals = cuts[kept], duals[kept]
            if effort.spent() > end or worker.seconds_left() <= 0 or barren > MOST_BARREN:
                break
            counts = x[: space.cost.size].reshape(space.cost.shape).round(4).clip(0)
            whole = np.floor(counts + separator.rng.random(counts.shape))
            hybrid = separator.rng.random() < parameters.hybrid
            counts = counts if hybrid else whole if barren % 2 else np.floor(16 * counts + 0.01) / 16
            rows = separator.rows(counts, space, x, singly=turn % (1 + parameters.rounds_at_once) == 0, hybrid=hybrid)
            cuts, new = _joined(cuts, rows, space)
            found, barren = found + new, 0 if new else barren + 1
        assert x is not None
        regions = regions_of(cuts, duals, x, space, self.region_circuits, parameters.idle_worth, separator.rng)
        return Findings(lps=separator.operation.lps - lps, detail=best._replace(cuts=cuts, regions=regions))


def _joined(cuts: Cuts, rows: list[Row], space: Space) -> tuple[Cuts, int]:
    """With the rows that are new, and how many those are. A known cut comes again where its steps are not tied."""
    joined = (cuts + stacked(rows, space)).distinct(len(cuts) + len(rows))
    return joined, len(joined) - len(cuts)


def _solve_master(cuts: Cuts, space: Space, worker: Worker) -> tuple[float, Floats | None, Floats]:
    """A safe bound, and the solution with its duals if there is one."""
    if (cuts.sides[np.diff(cuts.rows.indptr) == 0] > 0).any():  # nothing that may be built meets such a cut
        return math.inf, None, np.zeros(0)
    if not cuts.rows.nnz:
        return 0.0, np.zeros(space.terms), np.zeros(len(cuts))
    cover = Cover(cuts.rows, cuts.sides, space.term_costs, space.room.ravel(), presolve="off")
    solution = cover.program.solve_lp(seconds_left=worker.seconds_left)
    bound = max(cover.program.safe_bound(solution).bound, 0.0)
    if solution.status is not Status.OPTIMAL:
        return bound, None, np.zeros(0)
    return bound, cover.over_terms(solution.x), np.maximum(solution.row_duals[cover.first_cut :], 0)


class Solved(NamedTuple):
    bound: float  # on the sum of the regions' costs; -inf if there is none
    counts: Floats  # that they chose for the entries that they own
    finished: bool


@dataclass(frozen=True, eq=False)
class SolveRegions:
    seconds: float
    parameters: BottleneckParameters
    space: Space
    regions: Sequence[Region]
    span: float  # the work that each may take
    strategy: str = "regions"

    def run(self, worker: Worker) -> Findings:
        space, total, finished = self.space, 0.0, True
        counts, room = np.zeros(space.cost.size), space.room.ravel()
        for region in self.regions:
            cost, end = np.zeros(space.terms), effort.spent() + self.span
            cost[region.terms] = region.cost
            cover = Cover(region.cuts.rows, region.cuts.sides, cost, room, mip_rel_gap=self.parameters.region_gap)
            relaxed = cover.program.solve_lp(seconds_left=worker.seconds_left)
            bound, x = cover.program.safe_bound(relaxed).bound, relaxed.x
            if relaxed.status is not Status.OPTIMAL:
                return Findings(detail=Solved(-math.inf, counts, False))
            if np.abs(x - np.rint(x)).max(initial=0) > 1e-6:
                solved = cover.program.solve_milp(seconds_left=partial(_left, worker, end))
                if solved.status in (Status.OPTIMAL, Status.OUT_OF_TIME):
                    size = np.abs(cost[cover.terms]) @ cover.over_terms(x)[cover.terms] + abs(solved.bound)
                    bound = max(bound, solved.bound - TOLERANCE * size)
                x, finished = x if solved.x is None else solved.x, finished and solved.status is Status.OPTIMAL
            total, counts[region.owned] = total + bound, cover.over_terms(x)[region.owned]
        return Findings(lps=len(self.regions), detail=Solved(total, counts, finished))


def _left(worker: Worker, end: float) -> float:
    return min(end - effort.spent(), worker.seconds_left())
