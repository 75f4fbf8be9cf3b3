"""Claims made from the check's own linear program, for the tests of certificates."""

import numpy as np

from tepdist.problem.states import Claims
from tepdist.problem.timeline import Conditions
from tepdist.verify.economic_dispatch import EconomicDispatch
from tepdist.verify.grid import Grid


class _Recording(EconomicDispatch):
    """Keeps the duals of its last solve, as (monitored, outaged, dual)."""

    def _optimum(self, point, solution):
        intact = self._own.ohmic.limit_duals(solution.duals)
        outaged = self._grid.losses(self._program.tags[self._limit_rows])[0]
        after = zip(self._limit_corridors, outaged, -solution.duals[self._limit_rows], strict=True)
        found = [*((corridor, -1, intact[corridor]) for corridor in np.flatnonzero(intact)), *after]
        self.duals = [(monitored, lost, dual * self._unit) for monitored, lost, dual in found if dual]
        return super()._optimum(point, solution)


def honest_claimant(study, plan):
    """It solves each block once. A state that cannot be served is claimed to be idle."""
    grids = [Grid.intact(study, new) for new in plan]
    programs, known = list(map(_Recording, grids)), {}

    def claims_for(states):
        period = study.timeline.period[states[0]]
        program, conditions = programs[period], grids[period].conditions(states)
        rows, duals = [], []
        for row, (load_mw, least, most) in enumerate(zip(*conditions, strict=True)):
            if optimum := program.solve(Conditions(load_mw, least, most)):
                rows.append([*optimum.point.dispatch, optimum.price])
                duals += [(row, *dual) for dual in program.duals]
            else:
                rows.append([0 * most, 0 * load_mw, np.zeros(len(study.case.links)), 0 * load_mw])
        *positions, dual = np.array(duals, float).reshape(-1, 4).T
        return Claims(*map(np.array, zip(*rows, strict=True)), *(one.astype(np.int64) for one in positions), dual)

    def claimant(states):
        if states.tobytes() not in known:
            known[states.tobytes()] = claims_for(states)
        return known[states.tobytes()]

    return claimant
