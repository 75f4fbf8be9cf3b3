"""The master problem of the bound by bottlenecks: whole new circuits that cover every cut, at least cost."""

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, NonNegativeIntegers, Objective, Var, quicksum
from scipy.sparse import csr_array

from tepdist.models.highs import Program
from tepdist.models.master import MASTER_OPTIONS
from tepdist.problem.arrays import Floats

MOST_LINKED = 1e4
"""A step is tied to its count from above only where that count has no higher limit: the tie is a big M."""


class Cover:
    """Cuts are rows `cut @ x >= side` over numbered terms, of which only those in use are columns.

    With `entries` counts, the term `entry` is that count, and the term `k * entries + entry` is a step: 1 if the count
    is at least k, and otherwise 0.
    """

    def __init__(self, cuts: csr_array, sides: Floats, cost: Floats, room: Floats, **options: object) -> None:
        """`cost` is over all terms, and `room` is each count's limit."""
        entries = self._entries = len(room)
        level, entry = np.divmod(np.union1d(cuts.indices, np.flatnonzero(cost < 0)), entries)
        below = [entry[level >= k] + k * entries for k in range(level.max(initial=0) + 1)]
        self.terms = np.unique(np.concatenate(below))
        most = np.where(self.terms < entries, room[self.terms % entries], 1)
        limits = dict(zip(self.terms.tolist(), most.tolist(), strict=True))

        model = ConcreteModel()
        model.x = Var(list(limits), domain=NonNegativeIntegers, bounds=lambda _, term: (0, limits[term]))
        model.steps = ConstraintList()
        for term in self.terms[self.terms >= entries].tolist():
            count, steps = model.x[term % entries], [model.x[step] for step in range(term, entries - 1, -entries)]
            if term + entries not in limits:
                model.steps.add(quicksum(steps) <= count)
                if (limit := limits[term % entries]) <= MOST_LINKED:
                    model.steps.add(count <= quicksum(steps) + max(limit - len(steps), 0) * steps[0])
            if len(steps) > 1:
                model.steps.add(steps[0] <= steps[1])
        model.cost = Objective(expr=quicksum(float(cost[term]) * x for term, x in model.x.items()))
        self.program = Program(model, **MASTER_OPTIONS | options)
        self.first_cut, self._columns = self.program.shape[0], self.program.columns(model.x.values())
        self._terms, column = len(cost), np.zeros(len(cost), np.int32)
        column[self.terms] = self._columns
        shape = cuts.shape[0], self.program.shape[1]
        self.program.add_rows(csr_array((cuts.data, column[cuts.indices], cuts.indptr), shape=shape), sides)

    def over_terms(self, x: Floats) -> Floats:
        """A solution over all terms. A step that is no column is the part of its circuit that is built."""
        counts = np.zeros(self._entries)
        counts[self.terms[self.terms < self._entries]] = x[self._columns[self.terms < self._entries]]
        every = np.clip(counts - np.arange(self._terms // self._entries)[:, None] + 1, 0, 1).ravel()
        every[: self._entries], every[self.terms] = counts, x[self._columns]
        return every
