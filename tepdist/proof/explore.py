"""The proof's one task: branch and cut on some parts, lowest bound first, until its time is up."""

import heapq
import math
import time
from dataclasses import dataclass

import numpy as np

from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.states import Outage
from tepdist.problem.work import Findings, Priced, Worker
from tepdist.proof.branching import WHOLE, Gains, Split, isolate, room
from tepdist.proof.costs import affordable, cost_step, cutoff_above, cutoff_below
from tepdist.proof.memory import Memory, SolvedPart
from tepdist.proof.outages import binding_outages, starved_outages
from tepdist.proof.parts import MOST_CIRCUITS, STEP, Box, Path, halves
from tepdist.proof.pool import Cuts
from tepdist.proof.program import OutOfTime, Solution
from tepdist.proof.tree import Growth, Tree
from tepdist.proof.voltage import mismatch_mw

POOL_ROUNDS, CUTS_PER_ROUND = 1, 25
SEPARATION_SHARE = {True: 0.1, False: 0.25}  # of a task's time, by `Study.exact`: cut-sets ignore the voltage law
NEW_CUTS = 50  # taken from one state at a time
ROOT_ROUNDS, ROOT_PATIENCE, ROOT_GAIN = 60, 4, 1e-3  # the root is split once so many rounds gain under this share
DIVING_SHARE = 0.05  # of the parts solved, once a plan is known
NEAR_FRONT = 0.1  # of the gap
SHARED_CUTS, MOST_STARTS = 200, 3
ROWS_FOR_EARLY_OUTAGES = 2500  # a larger program takes in an outage only when a whole plan fails it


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
    most_nodes: int  # in what it returns
    seed: int
    incumbent: float
    ceiling: float | None = None
    listed: tuple[Priced, ...] = ()

    @property
    def strategy(self) -> str:
        return "branch-and-cut" if self.ceiling is None else "alternatives"

    def run(self, worker: Worker) -> Findings:
        return _Exploration(self, worker).run()


class _Exploration:
    def __init__(self, task: Explore, worker: Worker) -> None:
        self.task, self.worker, self.study = task, worker, worker.study
        self.rng, self.gains = np.random.default_rng([task.seed, task.number]), Gains(task.gains)
        self.step, self.incumbent, self.cutoff = cost_step(self.study), task.incumbent, math.nan
        self._follow_incumbent()
        self.memory = worker.kept(Memory)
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
        growth = Tree.trimmed(
            Growth(np.array(self.parents, np.int32), steps, np.array(self.bounds)), self.task.most_nodes
        )
        cuts, gains = self.program.give_cuts(SHARED_CUTS), self.gains.table - self.task.gains
        detail = Explored(growth, self.solved, cuts, gains, self.outages, self.plans, self.incumbent, self.abandoned)
        return Findings(
            sorted(self.starts, key=self.study.investment)[:MOST_STARTS], lps=self.program.lps, detail=detail
        )

    def _work_from(self, part: int, diving: bool) -> None:
        """Solve a part and queue its halves. A dive goes on with the upper half, which leads to plans."""
        while True:
            self._follow_incumbent()
            split = self._solve(part) if self.bounds[part] < self.cutoff else None
            if self.outages:
                return
            inner = [] if split is None else self._split(part, split)
            self.bounds[part] = math.inf
            following = inner.pop() if inner and (diving or self._is_near_front(inner[-1])) else None
            for half in inner:
                heapq.heappush(self.queue, (self.bounds[half], -len(self.paths[half]), half))
            if following is None:
                return
            part, self.dived = following, self.dived + diving

    def _is_near_front(self, part: int) -> bool:
        """Such a part would be solved soon anyway, and is quickest to solve straight after its parent."""
        least = self.queue[0][0] if self.queue else self.bounds[part]
        return self.bounds[part] - least <= NEAR_FRONT * (self.cutoff - least)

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
        first = program.solve(POOL_ROUNDS + 2 * (len(steps) > STEP.size), CUTS_PER_ROUND)
        bound, x = self._tighten(part, first) if path else self._tighten_root(part, box, first)
        if outer and outer.split and steps in (both := halves(outer.split.entry, outer.split.most)):
            self.gains.learn(outer.split, both.index(steps), min(bound - outer.bound, room(outer.bound, self.cutoff)))
        if bound >= self.cutoff:
            split = None
        elif x is None:  # the solver failed, so only the check can rule a plan out
            split = self._settle(box, box.lower, np.zeros(box.lower.shape), self.bounds[part])
        else:
            split = self._branch(part, box, bound, x)
        self.solved += 1
        return split

    def _tighten_root(self, part: int, box: Box, solution: Solution) -> Solution:
        """Seek cuts in every state for as long as they raise the bound."""
        states, history = len(self.relaxation.states), [solution.bound]
        self._raise(part, solution.bound)
        while solution.x is not None and len(history) <= ROOT_ROUNDS:
            if len(history) > ROOT_PATIENCE and history[-1] <= history[-1 - ROOT_PATIENCE] * (1 + ROOT_GAIN):
                break
            self.memory.remember(b"", SolvedPart(self.program.warm_start(), box, solution.bound))
            found = self.program.separate(solution.x, self.rng, states, NEW_CUTS * states)
            solution = self.program.solve(1, CUTS_PER_ROUND)
            history.append(solution.bound)
            self._raise(part, solution.bound)
            if not found:
                break
        return solution

    def _tighten(self, part: int, solution: Solution) -> Solution:
        """Seek cuts once, in one state, if that is within its share of the time."""
        self._raise(part, solution.bound)
        started = time.process_time()
        if solution.x is not None and self.separating <= SEPARATION_SHARE[self.study.exact] * (started - self.began):
            found = self.program.separate(solution.x, self.rng, 1, NEW_CUTS)
            self.separating += time.process_time() - started
            if found:
                solution = self.program.solve(1, CUTS_PER_ROUND)
                self._raise(part, solution.bound)
        return solution

    def _branch(self, part: int, box: Box, bound: float, x: Floats) -> Split | None:
        program, path = self.program, self.paths[part]
        counts = np.clip(x[self.relaxation.new_circuits], *box)
        box, nearest = box.narrowed(counts, program.reduced_costs(), self.cutoff - bound), np.rint(counts)
        solved = SolvedPart(program.warm_start(), box, bound)
        self.memory.remember(path, solved)
        if not path and self.study.outages and program.lp.shape[0] < ROWS_FOR_EARLY_OUTAGES:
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

    def _raise(self, part: int, bound: float) -> None:
        self.bounds[part] = max(self.bounds[part], bound)
        least = min(self.bounds[part], self.queue[0][0] if self.queue else math.inf, self.abandoned, self.cutoff)
        if least > self.reported and self.task.ceiling is None:
            self.reported = least
            self.worker.report_bound(least)
