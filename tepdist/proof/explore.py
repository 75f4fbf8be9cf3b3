"""The proof's one task: branch and cut on some nodes, lowest bound first, until its time is up."""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from tepdist.operation import claimant_of
from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.effort import spent
from tepdist.problem.states import Loss
from tepdist.problem.work import Findings, Priced, Worker
from tepdist.proof.branching import WHOLE, Branch, PseudoCosts, isolate, room
from tepdist.proof.costs import affordable, cost_step, cutoff_above, cutoff_below
from tepdist.proof.memory import Memory, SolvedNode
from tepdist.proof.nodes import MOST_CIRCUITS, STEP, Domain, Path, children
from tepdist.proof.outages import binding_outages, starved_outages
from tepdist.proof.parameters import BranchAndCutParameters
from tepdist.proof.program import OutOfTime, Solution
from tepdist.proof.rows import Cuts
from tepdist.proof.tree import Growth, Tree


@dataclass(frozen=True)
class Explored:
    growth: Growth
    solved: int
    cuts: Cuts
    pseudo_costs: Floats
    outages: list[tuple[int, Loss]]
    plans: list[Priced]
    incumbent: float  # the cost under which nodes were closed
    abandoned: float  # the least bound of the nodes that no task can settle


@dataclass(frozen=True, eq=False)
class Explore:
    """With a `ceiling`, it seeks every plan up to that cost but those that add to a `listed` one."""

    number: int
    seconds: float
    paths: list[Path]
    bounds: Floats
    outages: tuple[tuple[int, Loss], ...]
    cuts: Cuts
    pseudo_costs: Floats
    most_nodes: int  # in what it returns
    seed: int
    incumbent: float
    parameters: BranchAndCutParameters
    ceiling: float | None = None
    listed: tuple[Priced, ...] = ()

    @property
    def strategy(self) -> str:
        return "branch-and-cut" if self.ceiling is None else "alternatives"

    def run(self, worker: Worker) -> Findings:
        return _Exploration(self, worker).run()


class _Exploration:
    def __init__(self, task: Explore, worker: Worker) -> None:
        self.task, self.worker, self.study, self.tuned = task, worker, worker.study, task.parameters
        self.rng = np.random.default_rng([task.seed, task.number])
        self.pseudo_costs = PseudoCosts(task.pseudo_costs, self.tuned, self.tuned.compiles(self.study))
        self.step, self.incumbent, self.cutoff = cost_step(self.study), task.incumbent, math.nan
        self._follow_incumbent()
        self.takes_outages = bool(self.study.outages or self.study.contingencies) and self.tuned.benders is None
        unseen_by_cuts = self.study.shed_cost is not None or not self.study.plain
        self.takes_outages_early = self.takes_outages and unseen_by_cuts
        self.memory = worker.kept(Memory)
        self.program = self.memory.prepare(task.outages, self.cutoff, self.tuned)
        self.program.seconds_left, self.program.lps = worker.seconds_left, 0
        self.program.take_cuts(task.cuts)
        self.memory.front = float(task.bounds.min())
        if self.tuned.benders and (best := worker.best) is not None:
            self.program.learn_from(best)

        self.paths, self.bounds = list(task.paths), task.bounds.tolist()
        self.parents: list[int] = []
        self.queue = sorted((bound, -len(self.paths[node]), node) for node, bound in enumerate(self.bounds))
        self.outages: list[tuple[int, Loss]] = []
        self.costs: dict[bytes, float | None] = {}
        self.plans: list[Priced] = []
        self.starts: list[Plan] = []
        self.solved, self.dived, self.abandoned, self.reported = 0, 0, math.inf, 0.0
        self.began, self.separating = spent(), 0.0

    def run(self) -> Findings:
        try:
            while self.queue and not self.outages:
                node = heapq.heappop(self.queue)[-1]
                diving = self.task.ceiling is None and (
                    math.isinf(self.cutoff) or self.dived < self.tuned.diving_share * self.solved
                )
                self._work_from(node, diving)
        except OutOfTime:
            pass
        finally:
            self.memory.cutoff = self.cutoff
        first = len(self.task.paths)
        steps = np.frombuffer(b"".join(path[-STEP.size :] for path in self.paths[first:]), np.int32).reshape(-1, 2)
        growth = Tree.trimmed(
            Growth(np.array(self.parents, np.int32), steps, np.array(self.bounds)), self.task.most_nodes
        )
        cuts, learnt = (
            self.program.give_cuts(self.tuned.cuts_returned),
            self.pseudo_costs.table - self.task.pseudo_costs,
        )
        detail = Explored(growth, self.solved, cuts, learnt, self.outages, self.plans, self.incumbent, self.abandoned)
        return Findings(
            sorted(self.starts, key=self.study.investment)[: self.tuned.most_starts],
            lps=self.program.lps,
            detail=detail,
        )

    def _work_from(self, node: int, diving: bool) -> None:
        """Solve a node and queue its children. A dive goes on with the upper child, which leads to plans."""
        while True:
            self._follow_incumbent()
            branch = self._solve(node) if self.bounds[node] < self.cutoff else None
            if self.outages:
                return
            inner = [] if branch is None else self._add_children(node, branch)
            self.bounds[node] = math.inf
            following = inner.pop() if inner and (diving or self._is_near_front(inner[-1])) else None
            for child in inner:
                heapq.heappush(self.queue, (self.bounds[child], -len(self.paths[child]), child))
            if following is None:
                return
            node, self.dived = following, self.dived + diving

    def _is_near_front(self, node: int) -> bool:
        """Such a node would be solved soon anyway, and is quickest to solve straight after its parent."""
        least = self.queue[0][0] if self.queue else self.bounds[node]
        return self.bounds[node] - least <= self.tuned.near_front * (self.cutoff - least)

    def _add_children(self, node: int, branch: Branch) -> list[int]:
        first = len(self.paths)
        for step, bound in zip(children(branch.entry, branch.most), branch.bounds, strict=True):
            if bound < self.cutoff:
                self.paths.append(self.paths[node] + step)
                self.bounds.append(max(bound, self.bounds[node]))
                self.parents.append(node)
        return list(range(first, len(self.paths)))

    def _solve(self, node: int) -> Branch | None:
        """Raise a node's bound, and say how to branch on it; None if nothing in it is still sought."""
        path, program = self.paths[node], self.program
        outer, steps = self.memory.nearest(path)
        domain = (outer.domain.meet(self.whole) if outer else self.whole).within(steps)
        if domain.empty or self._only_adds(domain, self.bounds[node]):
            return None
        if domain.lower.max(initial=0) > MOST_CIRCUITS:
            self.abandoned = min(self.abandoned, self.bounds[node])
            return None
        if self.memory.interrupted != path:
            program.start_from(outer and outer.start)
        program.enter(domain, self.cutoff)
        self.memory.interrupted, program.at_root = path, not path
        try:
            first = program.solve(self.tuned.cold_rounds if len(steps) > STEP.size else self.tuned.pool_rounds)
            solution = self._tighten(node, first) if path else self._tighten_root(node, domain, first)
        except OutOfTime as stop:
            self._raise(node, stop.bound)
            raise
        self.memory.interrupted, bound = None, solution.bound
        if outer and outer.branch and steps in (both := children(outer.branch.entry, outer.branch.most)):
            gain = min(bound - outer.bound, room(outer.bound, self.cutoff))
            self.pseudo_costs.learn(outer.branch, both.index(steps), gain)
        if bound >= self.cutoff:
            branch = None
        elif solution.x is None:  # the solver failed, so only the check can rule a plan out
            branch = self._settle(domain, domain.lower, np.zeros(domain.lower.shape), self.bounds[node])
        else:
            branch = self._choose_branch(node, domain, solution)
        self.solved += 1
        return branch

    def _tighten_root(self, node: int, domain: Domain, solution: Solution) -> Solution:
        """Seek cuts in every state for as long as they raise the bound."""
        states, history, patience = self.program.states, self.memory.root_bounds, self.tuned.root_patience
        self._raise(node, solution.bound)
        while solution.x is not None and len(history) < self.tuned.root_rounds:
            if len(history) > patience and history[-1] <= history[-1 - patience] * (1 + self.tuned.root_gain):
                break
            self.memory.remember(b"", SolvedNode(self.program.warm_start(), domain, self.bounds[node]))
            found = self.program.separate(solution.x, self.rng, states, self.tuned.new_cuts * states)
            solution = self.program.solve(1)
            history.append(solution.bound - self.study.copper_plate_cost)
            self._raise(node, solution.bound)
            if not found:
                break
        return solution

    def _tighten(self, node: int, solution: Solution) -> Solution:
        """Seek cuts once, in one state, if that is within its share of the work."""
        self._raise(node, solution.bound)
        started = spent()
        share = self.tuned.separation_share_with_kvl if self.study.exact else self.tuned.separation_share
        if solution.x is not None and self.separating <= share * (started - self.began):
            found = self.program.separate(solution.x, self.rng, 1, self.tuned.new_cuts)
            self.separating += spent() - started
            if found:
                solution = self.program.solve(1)
                self._raise(node, solution.bound)
        return solution

    def _choose_branch(self, node: int, domain: Domain, solution: Solution) -> Branch | None:
        program, path, (bound, x, reduced_costs) = self.program, self.paths[node], solution
        assert x is not None and reduced_costs is not None
        domain = domain.fixed_by_reduced_costs(reduced_costs, self.cutoff - bound)
        if domain.empty:
            return None
        counts = np.minimum(np.maximum(x[program.new_circuits], domain.lower), domain.upper)
        nearest, bound = np.rint(counts), max(bound, 0.0)
        solved = SolvedNode(program.warm_start(), domain, bound)
        self.memory.remember(path, solved)
        if not path and self.takes_outages_early and program.lp.shape[0] < self.tuned.rows_for_early_outages:
            self.outages = starved_outages(self.study, self._plan(np.ceil(counts - WHOLE)), self.task.outages)
            if self.outages:
                return None
        if np.abs(counts - nearest).max(initial=0) <= WHOLE and not (
            self.tuned.benders and program.mismatch(x, nearest).any()
        ):
            self._offer(nearest)
            if bound >= self.cutoff:
                return None

        def strong_branch(step: Path) -> float:
            return program.trial(solved.start, domain, domain.within(step), self.cutoff)

        mismatch = program.mismatch(x, nearest)
        branch = self.pseudo_costs.choose(
            domain, counts, mismatch, program.rating_mw, bound, self.cutoff, strong_branch
        )
        if branch:
            branch = branch._replace(
                bounds=(max(branch.bounds[0], self.bounds[node]), max(branch.bounds[1], self.bounds[node]))
            )
            self.memory.remember(path, solved._replace(branch=branch))
            return branch
        return self._settle(domain, nearest, mismatch + np.abs(counts - nearest), bound)

    def _settle(self, domain: Domain, counts: Floats, doubt: Floats, bound: float) -> Branch | None:
        """Deal with a plan that the relaxation accepts, but that has not closed its node."""
        cost, plan = self._offer(counts), self._plan(counts)
        if self._only_adds(domain, bound):
            return None
        priced = self.study.shed_cost or self.study.economic
        least = min(bound, self.queue[0][0] if self.queue else bound)
        holds_up = bound - least <= self.tuned.outage_front * (self.cutoff - least)
        if self.takes_outages and holds_up and (cost is None or (priced and cost > cutoff_above(bound))):
            self.outages = binding_outages(self.study, plan, self.task.outages)
        if cost is not None and (counts > domain.lower).any():  # the plan becomes the least one of a node
            doubt = np.where(counts > domain.lower, doubt + 1, 0)
        return isolate(domain, counts, doubt)

    def _only_adds(self, domain: Domain, bound: float) -> bool:
        """Whether every plan in the domain is a known one with circuits added, for no gain."""
        if not self.plans and not self.task.listed:
            return False
        least = self._plan(domain.lower)
        cheapest = cutoff_above(max(bound, self.study.investment(least)))
        return any(cost <= cheapest and (plan <= least).all() for cost, plan in (*self.task.listed, *self.plans))

    def _offer(self, counts: Floats) -> float | None:
        plan = self._plan(counts)
        if (key := plan.tobytes()) not in self.costs:
            hints = claimant_of(self.study, plan) if self.tuned.benders else None
            self.costs[key] = cost = self.worker.offer(plan, hints)
            if cost is None:
                self.starts += [plan] * self.study.allows(plan)
            else:
                self.plans.append(Priced(cost, plan))
                self.incumbent = min(self.incumbent, cost)
                self._follow_incumbent()
        return self.costs[key]

    def _plan(self, counts: Floats) -> Plan:
        plan = np.zeros(self.study.shape, np.int64)
        plan[:, self.program.candidates] = counts
        return plan

    def _follow_incumbent(self) -> None:
        self.incumbent, ceiling = min(self.incumbent, self.worker.incumbent), self.task.ceiling
        cutoff = cutoff_below(self.incumbent, self.step) if ceiling is None else cutoff_above(ceiling)
        if cutoff != self.cutoff:
            self.cutoff, self.whole = cutoff, affordable(self.study, cutoff)

    def _raise(self, node: int, bound: float) -> None:
        self.bounds[node] = max(self.bounds[node], bound)
        least = min(self.bounds[node], self.queue[0][0] if self.queue else math.inf, self.abandoned, self.cutoff)
        if least > self.reported and self.task.ceiling is None:
            self.reported = least
            self.worker.report_bound(least)
