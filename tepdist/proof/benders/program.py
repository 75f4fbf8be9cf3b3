"""The master problem of one node after another, on a single warm linear program."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from tepdist.models.duality import Rows
from tepdist.models.highs import Status
from tepdist.models.levels import LevelMaster
from tepdist.problem.arrays import Floats, Ints, Plan
from tepdist.problem.effort import spend
from tepdist.problem.study import Study
from tepdist.proof.benders.parameters import BendersParameters
from tepdist.proof.benders.subproblems import Cut, Subproblems
from tepdist.proof.branching import WHOLE
from tepdist.proof.nodes import Domain
from tepdist.proof.program import OutOfTime, Solution
from tepdist.proof.rows import ANY_WIDTH, Cuts

NEGLIGIBLE = 1e-7
"""In typical circuits. A smaller coefficient is moved to its cut's side."""
VIOLATED = 2e-6
EXACT_ROUNDS = 30
"""Of cuts in a node whose solution is whole."""


class Row(NamedTuple):
    values: Floats  # over all columns
    side: float


class WarmStart(NamedTuple):
    rows: list[Row]
    idle: Ints
    basis: Any


class MasterLP:
    """It serves the branch and cut as a `NodeLP` does. Every cut holds for every plan."""

    def __init__(self, study: Study, parameters: BendersParameters) -> None:
        self.study, self.tuned, self.subproblems = study, parameters, Subproblems(study, parameters)
        self.master = master = LevelMaster(study, self.subproblems.levels, self.subproblems.groups)
        self.lp, self.candidates, self.new_circuits = master.program, master.candidates, master.new_circuits
        self.seconds_left: Callable[[], float] = lambda: math.inf
        self.lps, self.states, self.rating_mw = 0, 1, 0.0
        self.centre: Floats | None = None
        self._fixed_rows, self._rows, self._idle = self.lp.shape[0], list[Row](), np.zeros(0, np.int64)
        self._cutoff, self.at_root, self._learnt = math.inf, True, b""
        size = max(parameters.pool_cells // self.lp.shape[1], 4 * self.subproblems.groups)
        self._pool, self._sides = np.zeros((size, self.lp.shape[1])), np.full(size, -np.inf)
        self._used, self._clock, self._given = np.zeros(size), 0, 0
        self._marks = np.zeros(size)

    def start_from(self, start: WarmStart | None) -> None:
        if start is None:
            return
        same = next((k for k, (a, b) in enumerate(zip(start.rows, self._rows, strict=False)) if a is not b), None)
        same = min(len(start.rows), len(self._rows)) if same is None else same
        self.lp.delete_rows(np.arange(same, len(self._rows)) + self._fixed_rows)
        self._rows = self._rows[:same]
        self._add(start.rows[same:])
        self._idle = start.idle
        self.lp.set_basis(start.basis)

    def warm_start(self) -> WarmStart:
        self._drop_idle(self.tuned.most_idle if not self.at_root else 10)
        return WarmStart(self._rows, self._idle, self.lp.basis())

    def enter(self, domain: Domain, cutoff: float) -> None:
        self._domain, self._cutoff = domain, cutoff
        self.master.restrict(*domain, cutoff)

    def solve(self, rounds: int = 0) -> Solution:
        """With no `rounds`, it makes no new cuts."""
        solution = self._from_pool(self.tuned.pool_rounds if rounds else 1)
        for done in range(EXACT_ROUNDS if rounds else 0):
            if solution.x is None:
                break
            whole, before = not self.mismatch(solution.x).any(), solution.bound
            if not (whole or (done < self.tuned.node_rounds and not self.at_root)) or not self._cut_off(
                solution.x, solution.x, before
            ):
                break
            solution = self._from_pool(self.tuned.pool_rounds)
            if not whole and solution.bound - before < self.tuned.node_gain * (self._cutoff - before):
                break
        return solution

    def trial(self, start: WarmStart, domain: Domain, child: Domain, cutoff: float) -> float:
        self.start_from(start)
        self.enter(child, cutoff)
        return self.solve().bound

    def separate(self, x: Floats, rng: Generator, most_states: int, most_cuts: int) -> bool:
        """At the root. Cuts at the master's own solutions swing from one extreme to another, and gain slowly."""
        self.centre = x if self.centre is None else self.tuned.centre * self.centre + (1 - self.tuned.centre) * x
        return self._cut_off(self.centre, x) or self._cut_off(x, x)

    def mismatch(self, x: Floats, nearest: Floats | None = None) -> Floats:
        """How far each count is from being one whole level, in a unit that compares with MW."""
        shares = self.master.shares(x)
        mixed = 1 - shares[..., :-1].max(axis=2)
        counts = x[self.new_circuits]
        mixed = np.maximum(mixed, np.abs(counts - np.rint(counts)))
        mixed = np.maximum(mixed, shares[..., -1] * (1 - shares[..., -2]))
        mixed = np.maximum(mixed, self.master.choices.mismatch(x) * WHOLE)
        return np.where(mixed > 1e-6, 1 + mixed / WHOLE, 0.0)

    def learn_from(self, plan: Plan) -> None:
        """Make the cuts that are exact at a plan."""
        if plan.tobytes() != self._learnt:
            self._learnt, x = plan.tobytes(), self.master.point(plan)
            self._make_cuts(x)
            self.centre = x if self.centre is None else self.centre

    def take_cuts(self, shared: Cuts) -> None:
        if len(shared) and shared.rows.indices.max() < self.lp.shape[1]:
            rows = csr_array(
                (shared.rows.data, shared.rows.indices, shared.rows.indptr), (len(shared), self.lp.shape[1])
            )
            self._keep(rows.toarray(), shared.sides, self._clock - 50)

    def give_cuts(self, most: int) -> Cuts:
        order = np.argsort(-self._used, kind="stable")[: min(most, np.count_nonzero(self._used > self._given))]
        rows, self._given = csr_array(self._pool[order]), self._clock
        return Cuts(csr_array((rows.data, rows.indices, rows.indptr), (len(order), ANY_WIDTH)), self._sides[order])

    def _from_pool(self, rounds: int) -> Solution:
        for done in range(rounds + 1):
            if self.seconds_left() <= 0:
                raise OutOfTime
            self.lps += 1
            spend(3e-4)
            solution = self.lp.solve_lp(self._cutoff)
            if solution.status is not Status.OPTIMAL or solution.objective >= self._cutoff:
                if self.lp.safe_bound(solution).bound < self._cutoff:  # the solver failed, or was not borne out
                    self.lp.restart()
                    solution = self.lp.solve_lp()
                if (
                    bound := self.lp.safe_bound(solution).bound
                ) >= self._cutoff or solution.status is not Status.OPTIMAL:
                    return Solution(min(bound, self._cutoff))
            if done == rounds or not self._add_violated(solution.x):
                break
        bound, reduced_costs = self.lp.safe_bound(solution)
        return Solution(min(bound, self._cutoff), solution.x, self.master.slopes(reduced_costs, self._domain.lower))

    def _cut_off(self, at: Floats, x: Floats, bound: float = -math.inf) -> bool:
        """Make cuts at one point, and add those that another breaks."""
        if self.seconds_left() <= 0:
            raise OutOfTime(bound)
        self._make_cuts(at)
        return self._add_violated(x)

    def _make_cuts(self, x: Floats) -> None:
        mixes = enumerate(self.master.shares(x))
        if rows := [self._row(period, cut) for period, mix in mixes for cut in self.subproblems.cuts(period, mix)]:
            self._keep(np.array([row.values for row in rows]), np.array([row.side for row in rows]), self._clock)

    def _row(self, period: int, cut: Cut) -> Row:
        master, values = self.master, np.zeros(self.lp.shape[1])
        unit = master.unit if cut.group is not None else cut.top
        relief, side = cut.relief / unit, cut.top / unit
        values[master.levels[period]] = relief[:, 1:-1] - relief[:, :1]
        values[master.beyond[period]] = relief[:, -1]
        values *= master.most > 0
        small = (np.abs(values) < NEGLIGIBLE) & (master.most <= 1)
        side -= relief[:, 0].sum() + values[small].clip(min=0).sum()
        values[small] = 0
        if cut.group is not None:
            values[master.operation[cut.group]] = 1
        return Row(values, side)

    def _keep(self, rows: Floats, sides: Floats, used: int) -> None:
        marks = np.round(rows @ np.sin(np.arange(1.0, rows.shape[1] + 1)) + sides, 9)
        new = np.flatnonzero(~np.isin(marks, self._marks))[: len(self._sides) // 2]
        places = np.argsort(np.where(np.isinf(self._sides), -np.inf, self._used), kind="stable")[: len(new)]
        self._pool[places], self._sides[places], self._marks[places] = rows[new], sides[new], marks[new]
        self._used[places] = used
        spend(2e-4 + 3e-9 * rows.size)

    def _add_violated(self, x: Floats) -> bool:
        """The most broken cut of each group, and a few of those that have none."""
        self._clock += 1
        used = np.flatnonzero(x)
        broken = self._sides - self._pool[:, used] @ x[used]
        found = np.flatnonzero(broken > VIOLATED)
        found = found[np.argsort(-broken[found], kind="stable")]
        own = self._pool[found[:, None], self.master.operation]
        group = np.where(own.any(axis=1), own.argmax(axis=1), -1 - np.arange(len(found)) % 8)
        found = found[np.unique(group, return_index=True)[1]]
        self._used[found] = self._clock
        self._add([Row(self._pool[cut].copy(), self._sides[cut]) for cut in found.tolist()])
        spend(1e-4 + 3e-9 * len(broken) * len(used))
        return bool(len(found))

    def _add(self, rows: list[Row]) -> None:
        if rows:
            values = np.array([row.values for row in rows])
            row, column = np.nonzero(values)
            starts = np.searchsorted(row, np.arange(len(rows) + 1)).astype(np.int32)
            self.lp.add_rows(Rows(starts, column.astype(np.int32), values[row, column]), [row.side for row in rows])
            self._rows, self._idle = self._rows + rows, np.append(self._idle, np.zeros(len(rows), np.int64))

    def _drop_idle(self, most: int) -> None:
        idle = np.where(self.lp.slack_rows()[self._fixed_rows :], self._idle + 1, 0)
        self.lp.delete_rows(np.flatnonzero(idle > most) + self._fixed_rows)
        kept = np.flatnonzero(idle <= most)
        self._rows, self._idle = [self._rows[row] for row in kept.tolist()], idle[kept]
