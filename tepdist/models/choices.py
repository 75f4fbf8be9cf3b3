"""The columns of a relaxation that say whether an asset has any new unit, held to what a node allows."""

import numpy as np
from pyomo.core import ConcreteModel

from tepdist.models.highs import Program
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.study import Study

ROUND_OFF = 1e-6


class Choices:
    """Arrays are `[period, candidate]`."""

    def __init__(self, model: ConcreteModel, program: Program, study: Study) -> None:
        self._program, self._columns = program, program.columns(model.chosen.values())
        self._counts = program.columns(model.new_units[entry] for entry in model.chosen)
        candidates = np.flatnonzero(study.upper > 0)
        period, asset = np.array(list(model.chosen), np.int64).reshape(-1, 2).T
        self._at, self._shape = (period, candidates.searchsorted(asset)), (study.shape[0], len(candidates))

    def restrict(self, lower: Floats | Ints, upper: Floats) -> None:
        if len(self._columns):
            self._program.set_bounds(self._columns, lower[self._at] > 0, upper[self._at] > 0)

    def mismatch(self, x: Floats) -> Floats:
        """1 where a solution has units of an asset that it has not wholly chosen."""
        mismatch = np.zeros(self._shape)
        mismatch[self._at] = (x[self._counts] > ROUND_OFF) & (x[self._columns] < 1 - ROUND_OFF)
        return mismatch
