"""The proof's one task: branch and cut on some parts, lowest bound first, until its time is up."""

import heapq
import math
import time
from collections import OrderedDict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.states import Outage
from tepdist.problem.study import Study
from tepdist.problem.work import Findings, Priced, Worker
from tepdist.proof.branching import WHOLE, Gains, Split, isolate, room
from tepdist.proof.costs import affordable, cost_step, cutoff_above, cutoff_below
from tepdist.proof.outages import binding_outages, starved_outages
from tepdist.proof.parts import STEP, Box, Path, halves
from tepdist.proof.pool import Cuts
from tepdist.proof.program import OutOfTime, PartProgram, Solution, WarmStart
from tepdist.proof.tree import Growth
from tepdist.proof.voltage import mismatch_mw

POOL_ROUNDS, CUTS_PER_ROUND = 2, 15
SEPARATION_SHARE = 0.2  # of a task's time
ROOT_CUTS, ROOT_ROUNDS, ROOT_PATIENCE, ROOT_GAIN = 50, 60, 4, 1e-3
DIVING_SHARE = 0.05  # of the parts solved, once a plan is known
SHARED_CUTS, MOST_STARTS = 200, 3
REMEMBERED_BYTES = 80e6
ROWS_FOR_EARLY_OUTAGES = 5000  # a larger program takes in an outage only when a whole plan fails it
MOST_CIRCUITS = 10**7  # no program with larger counts can be trusted, so such a part stays open


@dataclass(frozen=True)
class Explored:
    growth: Growth
    solved: int
    cuts: Cuts
    gains: Floats
    outages: list[tuple[int, Outage]]
    plans: list[Priced]
    incumbent: float  # the cost under which parts were closed
    abandoned: float  # the least bound of the parts that no task can settle


@dataclass(frozen=True, eq=False)
class Explore:
    """With a `ceiling`, it seeks every plan up to that cost but those that add to a `listed` one."""

    number: int
    seconds: float
    paths: list[Path]
    bounds: Floats
    outages: tuple[tuple[int, Outage], ...]
    cuts: Cuts
    gains: Floats
    seed: int
    incumbent: float
    ceiling: float | None = None
    listed: tuple[Priced, ...] = ()

    @property
    def strategy(self) -> str:
        return "branch-and-cut" if self.ceiling is None else "alternatives"

    def run(self, worker: Worker) -> Findings:
        return _Exploration(self, worker).run()


class _Solved(NamedTuple):
    """What a part passes down to those within it."""

    start: WarmStart
    box: Box
    bound: float
    split: Split | None


class _Memory:
    """A worker's program, and the parts that it solved last, from which to start the parts within them."""

    def __init__(self, study: Study) -> None:
        self.study, self.cutoff = study, math.inf
        self.program: PartProgram | None = None
        self.solved: OrderedDict[Path, _Solved] = OrderedDict()

    def prepare(self, outages: tuple[tuple[int, Outage], ...], cutoff: float) -> PartProgram:
        if self.program is None or self.program.relaxation.outages != outages:
            self.program = PartProgram(self.study, outages)
            self.solved.clear()
        if cutoff > self.cutoff:  # the boxes were narrowed under the lower one
            self.solved.clear()
        highs = self.program.highs
        self.size = REMEMBERED_BYTES / (3000 + 2 * highs.getNumCol() + 16 * self.program.relaxation.new_circuits.size)
        return self.program

    def nearest(self, path: Path) -> tuple[_Solved | None, Path]:
        """The smallest remembered part that contains this one, and the steps from there."""
        for length in range(len(path), -1, -STEP.size):
            if solved := self.solved.get(path[:length]):
                self.solved.move_to_end(path[:length])
                return solved, path[length:]
        return None, path

    def remember(self, path: Path, solved: _Solved) -> None:
        self.solved[path] = solved
        if len(self.solved) > self.size:
            self.solved.move_to_end(b"" if b"" in self.solved else path)
            self.solved.popitem(last=False)


class _Exploration:
    def __init__(self, task: Explore, worker: Worker) -> None:
        self.task, self.worker, self.study = task, worker, worker.study
        self.rng, self.gains = np.random.default_rng([task.seed, task.number]), Gains(task.gains)
        self.step, self.incumbent, self.cutoff = cost_step(self.study), task.incumbent, math.nan
        self._follow_incumbent()
        self.memory = worker.kept(_Memory)
        self.program = self.memory.prepare(task.outages, self.cutoff)
        self.program.seconds_left, self.program.lps = worker.seconds_left, 0
        self.program.take_cuts(task.cuts)
        self.relaxation = self.program.relaxation

        self.paths, self.bounds = list(task.paths), task.bounds.tolist()
        self.parents: list[int] = []
        self.queue = sorted((bound, -len(self.paths[part]), part) for part, bound in enumerate(self.bounds))
        self.outages: list[tuple[int, Outage]] = []
        self.costs: dict[bytes, float | None] = {}
        self.plans: list[Priced] = []
        self.starts: list[Plan] = []
        self.solved, self.dived, self.abandoned, self.reported = 0, 0, math.inf, 0.0
        self.began, self.separating = time.process_time(), 0.0

    def run(self) -> Findings:
        try:
            while self.queue and not self.outages:
                part = heapq.heappop(self.queue)[-1]
                diving = self.task.ceiling is None and (
                    math.isinf(self.cutoff) or self.dived < DIVING_SHARE * self.solved
                )
                self._work_from(part, diving)
        except OutOfTime:
            pass
        finally:
            self.memory.cutoff = self.cutoff
        first = len(self.task.paths)
        steps = np.frombuffer(b"".join(path[-STEP.size :] for path in self.paths[first:]), np.int32).reshape(-1, 2)
        growth = Growth(np.array(self.parents, np.int32), steps, np.array(self.bounds))
        cuts, gains = self.program.give_cuts(SHARED_CUTS), self.gains.table - self.task.gains
        detail = Explored(growth, self.solved, cuts, gains, self.outages, self.plans, self.incumbent, self.abandoned)
        return Findings(
            sorted(self.starts, key=self.study.investment)[:MOST_STARTS], lps=self.program.lps, detail=detail
        )

    def _work_from(self, part: int, diving: bool) -> None:
        """Solve a part and queue its halves. A dive goes on with the upper half, which leads to plans."""
        while True:
            self._follow_incumbent()
            self._report(part)
            split = self._solve(part) if self.bounds[part] < self.cutoff else None
            if self.outages:
                return
            inner = [] if split is None else self._split(part, split)
            self.bounds[part] = math.inf
            following = inner.pop() if diving and inner else None
            for half in inner:
                heapq.heappush(self.queue, (self.bounds[half], -len(self.paths[half]), half))
            if following is None:
                return
            part, self.dived = following, self.dived + 1

    def _split(self, part: int, split: Split) -> list[int]:
        first = len(self.paths)
        for step, bound in zip(halves(split.entry, split.most), split.bounds, strict=True):
            if bound < self.cutoff:
                self.paths.append(self.paths[part] + step)
                self.bounds.append(max(bound, self.bounds[part]))
                self.parents.append(part)
        return list(range(first, len(self.paths)))

    def _solve(self, part: int) -> Split | None:
        """Raise a part's bound, and say how to split it; None if nothing in it is still sought."""
        path, program = self.paths[part], self.program
        outer, steps = self.memory.nearest(path)
        box = (outer.box.meet(self.whole) if outer else self.whole).within(steps)
        if box.empty or self._only_adds(box, self.bounds[part]):
            return None
        if box.lower.max(initial=0) > MOST_CIRCUITS:
            self.abandoned = min(self.abandoned, self.bounds[part])
            return None
        program.start_from(outer and outer.start)
        program.enter(box, self.cutoff)
        bound, x = self._tighten(part, box, program.solve(POOL_ROUNDS + (len(steps) > STEP.size), CUTS_PER_ROUND))
        if outer and outer.split and len(steps) == STEP.size and (x is not None or bound >= self.cutoff):
            if steps in (both := halves(outer.split.entry, outer.split.most)):
                gain = min(bound - outer.bound, room(outer.bound, self.cutoff))
                self.gains.learn(outer.split, both.index(steps), gain)
        if bound >= self.cutoff:
            split = None
        elif x is None:  # the solver failed, so only the check can rule a plan out
            split = self._settle(box, box.lower, np.zeros(box.lower.shape), self.bounds[part])
        else:
            split = self._branch(part, box, bound, x)
        self.solved += 1
        return split

    def _tighten(self, part: int, box: Box, solution: Solution) -> Solution:
        """Seek new cuts: at the root for as long as they pay, and elsewhere within their share of the time."""
        root, history = not self.paths[part], [solution.bound]
        while solution.x is not None:
            self.bounds[part] = max(self.bounds[part], solution.bound)
            self._report(part)
            started = time.process_time()
            if root:
                stalled = len(history) > ROOT_PATIENCE and history[-1] <= history[-1 - ROOT_PATIENCE] * (1 + ROOT_GAIN)
                if stalled or len(history) > ROOT_ROUNDS:
                    break
                self.memory.remember(b"", _Solved(self.program.warm_start(), box, solution.bound, None))
            elif len(history) > 1 or self.separating > SEPARATION_SHARE * (started - self.began):
                break
            states = len(self.relaxation.states) if root else 1
            found = self.program.separate(solution.x, self.rng, states, ROOT_CUTS * states)
            self.separating += 0 if root else time.process_time() - started
            if not found and not root:
                break
            solution = self.program.solve(1, CUTS_PER_ROUND)
            history.append(solution.bound)
            if not found:
                break
        self.bounds[part] = max(self.bounds[part], solution.bound)
        return solution

    def _branch(self, part: int, box: Box, bound: float, x: Floats) -> Split | None:
        program, path = self.program, self.paths[part]
        counts = np.clip(x[self.relaxation.new_circuits], *box)
        box, nearest = narrowed(box, counts, program.reduced_costs(), self.cutoff - bound), np.rint(counts)
        solved = _Solved(program.warm_start(), box, bound, None)
        self.memory.remember(path, solved)
        if not path and self.study.outages and program.highs.getNumRow() < ROWS_FOR_EARLY_OUTAGES:
            self.outages = starved_outages(self.study, self._plan(np.ceil(counts - WHOLE)), self.task.outages)
            if self.outages:
                return None
        if np.abs(counts - nearest).max(initial=0) <= WHOLE:
            self._offer(nearest)
            if bound >= self.cutoff:
                return None

        def trial(step: Path) -> float:
            program.start_from(solved.start)
            program.enter(box.within(step), self.cutoff)
            return program.solve().bound

        mismatch = np.zeros(counts.shape)
        for state in self.relaxation.states:
            mismatch[state.period] += mismatch_mw(state, nearest, x)
        if split := self.gains.choose(box, counts, mismatch, bound, self.cutoff, trial):
            self.memory.remember(path, solved._replace(split=split))
            return split
        return self._settle(box, nearest, mismatch + np.abs(counts - nearest), bound)

    def _settle(self, box: Box, counts: Floats, doubt: Floats, bound: float) -> Split | None:
        """Deal with a plan that the relaxation accepts, but that has not closed its part."""
        cost, plan = self._offer(counts), self._plan(counts)
        if self._only_adds(box, bound):
            return None
        if self.study.outages and (cost is None or (self.study.shed_cost and cost > cutoff_above(bound))):
            self.outages = binding_outages(self.study, plan, self.task.outages)
        if cost is not None and (counts > box.lower).any():  # the plan becomes the least one of a part
            doubt = np.where(counts > box.lower, doubt + 1, 0)
        return isolate(box, counts, doubt)

    def _only_adds(self, box: Box, bound: float) -> bool:
        """Whether every plan in the box is a known one with circuits added, for no gain."""
        least = self._plan(box.lower)
        cheapest = cutoff_above(max(bound, self.study.investment(least)))
        return any(cost <= cheapest and (plan <= least).all() for cost, plan in (*self.task.listed, *self.plans))

    def _offer(self, counts: Floats) -> float | None:
        plan = self._plan(counts)
        if (key := plan.tobytes()) not in self.costs:
            self.costs[key] = cost = self.worker.offer(plan)
            if cost is None:
                self.starts += [plan] * self.study.allows(plan)
            else:
                self.plans.append(Priced(cost, plan))
                self.incumbent = min(self.incumbent, cost)
                self._follow_incumbent()
        return self.costs[key]

    def _plan(self, counts: Floats) -> Plan:
        plan = np.zeros(self.study.shape, np.int64)
        plan[:, self.relaxation.candidates] = counts
        return plan

    def _follow_incumbent(self) -> None:
        self.incumbent, ceiling = min(self.incumbent, self.worker.incumbent), self.task.ceiling
        cutoff = cutoff_below(self.incumbent, self.step) if ceiling is None else cutoff_above(ceiling)
        if cutoff != self.cutoff:
            self.cutoff, self.whole = cutoff, affordable(self.study, cutoff)

    def _report(self, part: int) -> None:
        least = min(self.bounds[part], self.queue[0][0] if self.queue else math.inf, self.abandoned, self.cutoff)
        if least > self.reported and self.task.ceiling is None:
            self.reported = least
            self.worker.report_bound(least)


def narrowed(box: Box, counts: Floats, reduced_costs: Floats, gap: float) -> Box:
    """The box less the counts whose reduced cost alone would use up the gap to the cutoff."""
    reach = np.floor(gap / np.maximum(np.abs(reduced_costs), 1e-300) + 1e-6)
    reach[reach > MOST_CIRCUITS] = np.inf
    at_lower, at_upper = (reduced_costs > 0) & (counts <= box.lower), (reduced_costs < 0) & (counts >= box.upper)
    lower = np.maximum(box.lower, np.where(at_upper, counts - reach, 0))
    upper = np.minimum(box.upper, np.where(at_lower, counts + reach, np.inf))
    return Box(np.maximum.accumulate(lower), np.minimum.accumulate(upper[::-1])[::-1])
