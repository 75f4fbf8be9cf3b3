"""The flows on one kind of circuit inside a linear program, with only the limits that have come near to binding."""

from typing import Any

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.case import BASE_MVA
from tepdist.verify.grid import Grid
from tepdist.verify.powerflow import MISMATCH_MW, STIFF
from tepdist.verify.program import ONE, ZERO, Program, Term

SMALL_REACTANCE_PU = 1e-4
"""A circuit with less has a variable of its own, since as a coefficient on angles it would swamp the others."""

FEW_CIRCUITS = 200
"""With no more than these, solving again for a limit that was left out costs more than having them all."""

NEAR = 0.9
"""When some limit is broken, those of all circuits that are this full enter with it."""


class Flows:
    """One circuit of each corridor carries `gain * (plus - minus) - offset`, for two of the program's variables.

    They are the angles at its ends, in radians times BASE_MVA. A free or very stiff circuit has instead a variable of
    its own, and ZERO. Its limits are then bounds; those of the others are rows.
    """

    def __init__(self, program: Program, grid: Grid, angles: Ints | None, tag: int) -> None:
        """The ohmic circuits between these angles, or else the free ones. `tag` marks the rows."""
        corridors, self._program, self._tag = grid.study.case.corridors, program, tag
        self.circuits = grid.free if angles is None else grid.ohmic
        standing, reactance, count = self.circuits > 0, corridors.reactance_pu, len(corridors)
        least, most = grid.limits_mw
        self.clash_mw = float(np.maximum(least - most, 0)[standing].sum())  # angle limits may lie outside ratings
        self.least, self.most = least.copy(), np.maximum(least, most)
        small = max(SMALL_REACTANCE_PU, STIFF * np.abs(reactance[standing]).max(initial=0))
        self._own = own = standing & ((angles is None) | (np.abs(reactance) < small))
        self._by_angles = by_angles = standing & ~own
        self._plus, self._minus, self._row = np.full(count, ZERO), np.full(count, ZERO), np.full(count, -1)
        self._gain, self._offset = own.astype(float), np.zeros(count)
        self.variables = self.kvl = np.zeros(0, np.int64)
        self.kvl_per_mw = np.zeros(0)
        if own.any():
            idle = np.zeros(own.sum()) if angles is None else None
            self._plus[own] = self.variables = program.add_variables(self.least[own], self.most[own], start=idle)
        if angles is None:
            return
        start, end, shift = angles[corridors.from_bus], angles[corridors.to_bus], BASE_MVA * grid.study.shift_rad
        self._plus[by_angles], self._minus[by_angles] = start[by_angles], end[by_angles]
        self._gain[by_angles] = 1 / reactance[by_angles]
        self._offset[by_angles] = (shift / reactance)[by_angles]
        if own.any():
            rows, self.kvl_per_mw = np.arange(own.sum()), reactance[own] / small
            terms = [(rows, start[own], 1 / small), (rows, end[own], -1 / small)]
            sides = shift[own] / small
            self.kvl = program.add_rows(sides, sides, [*terms, (rows, self.variables, -self.kvl_per_mw)], tag)
        if by_angles.sum() <= FEW_CIRCUITS:
            self._add_rows(by_angles)

    def terms(self, rows: Ints, corridors: Ints, factor: Any) -> list[Term]:
        """`factor` times the flow on a circuit of each corridor, in each row."""
        gain, constant = (
            factor * self._gain[corridors],
            (rows, np.full(len(rows), ONE), -factor * self._offset[corridors]),
        )
        return [(rows, self._plus[corridors], gain), (rows, self._minus[corridors], -gain), constant]

    def mw(self, values: Floats) -> Floats:
        return self._gain * (values[self._plus] - values[self._minus]) - self._offset + 0.0

    def set_limits(self, corridors: Ints, least: Any, most: Any) -> None:
        self.least[corridors], self.most[corridors] = least, most
        if (own := corridors[self._own[corridors]]).size:
            self._program.set_bounds(self._plus[own], self.least[own], self.most[own])
        if (held := corridors[self._row[corridors] >= 0]).size:
            sides = (limit[held] + self._offset[held] for limit in (self.least, self.most))
            self._program.set_sides(self._row[held], *sides)

    def enforce(self, values: Floats) -> bool:
        """Add the limits that a solution breaks. Returns whether there were any."""
        mw, absent = self.mw(values), self._by_angles & (self._row < 0)
        if not (broken := absent & (np.maximum(mw - self.most, self.least - mw) > MISMATCH_MW)).any():
            return False
        self._add_rows(broken | (absent & ((mw > NEAR * self.most) | (mw < NEAR * self.least))))
        return True

    def limit_duals(self, row_duals: Floats) -> Floats:
        """What a MW more on one circuit of each corridor would cost: positive at an upper limit."""
        duals = np.where(self._row >= 0, -row_duals[self._row], 0)
        if self.variables.size:
            duals[self._own] = -self._program.reduced_costs(self.variables)
        return duals

    def restore(self, height: int) -> None:
        """Add again the limits that went when the program was cut back to this many rows."""
        self._add_rows(self._row >= height)

    def _add_rows(self, chosen: Flags) -> None:
        if (corridors := np.flatnonzero(chosen)).size:
            terms = self.terms(np.arange(len(corridors)), corridors, 1.0)
            self._row[chosen] = self._program.add_rows(self.least[chosen], self.most[chosen], terms, self._tag)
