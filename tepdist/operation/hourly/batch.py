"""Some snapshots of one period, with the basis and the answer that each last had."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np

from tepdist.operation.hourly.simplex import Answers, Bases, Demands
from tepdist.problem.arrays import Floats, Ints

FIRST_ROWS = 24


class Duals(NamedTuple):
    """Those of a batch's limits on flows, one entry for each."""

    state: Ints  # a position in the batch
    row: Ints
    value: Floats


class Joint(NamedTuple):
    """Of a day that was solved as a whole, in place of what its bases say."""

    duals: Duals
    set_price: Floats  # [hour, bus]: the part of the prices that is due to outage sets
    set_saving: Floats  # [hour, corridor]: what a circuit would save of that


class Batch:
    """`each` has the limits of one unit of each control, and `demands` those of the units that last stood."""

    def __init__(self, each: Demands, states: Ints, weight: Floats, day: Ints, corridors: int) -> None:
        (count, controls), buses = each.least_mw.shape, each.fixed_mw.shape[1]
        self.each = self.demands = each
        self.states, self.weight, self.every = states, weight, np.arange(count)
        self.day = np.unique(day, return_inverse=True)[1]
        self.days = np.split(self.every, np.flatnonzero(np.diff(day)) + 1) if len(np.unique(day)) < count else None
        self.storage_units: Floats | None = None
        self.joint: dict[int, Joint] = {}  # by day
        whole, real = np.zeros((count, FIRST_ROWS), np.int64), np.zeros((count, FIRST_ROWS))
        self.bases = Bases(np.zeros(count, np.int64), whole, real, whole.copy())
        arrays = (np.zeros((count, width)) for width in (FIRST_ROWS, controls, buses, corridors))
        self.answers = Answers(np.zeros(count, np.int64), np.zeros(count), *arrays)

    def hours_of(self, day: int) -> Ints:
        return self.every[day : day + 1] if self.days is None else self.days[day]

    def twin(self) -> "Batch":
        other = copy(self)
        other.bases, other.answers = Bases._make(map(np.copy, self.bases)), Answers._make(map(np.copy, self.answers))
        other.joint = dict(self.joint)
        return other

    def part(self, snapshots: slice) -> "Batch":
        """A view of its bases and answers."""
        other = copy(self)
        other.bases = Bases._make(array[snapshots] for array in self.bases)
        other.answers = Answers._make(array[snapshots] for array in self.answers)
        return other

    def duals(self) -> Duals:
        bases = self.bases
        binding = (np.arange(bases.row.shape[1]) < bases.size[:, None]) & (bases.row >= 0)
        if self.joint:
            binding[np.isin(self.day, list(self.joint))] = False
        state, place = np.nonzero(binding)
        alone = Duals(state, bases.row[state, place], self.answers.dual[state, place])
        return Duals._make(map(np.concatenate, zip(alone, *(day.duals for day in self.joint.values()), strict=True)))

    def widen(self, rows: int) -> None:
        if (more := rows - self.bases.row.shape[1]) > 0:
            wide: list[Any] = [np.pad(array, ((0, 0), (0, more))) for array in (*self.bases[1:], self.answers.dual)]
            self.bases, self.answers = Bases(self.bases.size, *wide[:-1]), self.answers._replace(dual=wide[-1])
