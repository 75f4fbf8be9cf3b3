"""The master problem of Benders decomposition: investment, and the shedding that cuts bound from below."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeIntegers, NonNegativeReals, Objective, Var, quicksum

from tepdist.models.assets import add_building_limits
from tepdist.models.duality import Rows
from tepdist.models.highs import Program
from tepdist.models.scaling import capped_shed_price
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.study import Study
from tepdist.problem.work import OPTIMAL_GAP

# Cuts change the master a little at a time, so most of HiGHS's preparation is wasted on it.
MASTER_OPTIONS = {
    "mip_rel_gap": OPTIMAL_GAP / 2,
    "mip_abs_gap": 0.0,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


class Cut(NamedTuple):
    """In MW, `need` is at most the relief from each circuit added to `at` and each taken from it, plus any shedding."""

    at: Ints
    added: Floats
    taken: Floats
    need: float
    priced: bool  # whether shedding may meet the need


class Master:
    """For one period, with finite limits on new circuits."""

    def __init__(self, study: Study, upper: Ints) -> None:
        self._lower, self._upper = study.lower[0], upper
        model, entries = ConcreteModel(), [(0, corridor) for corridor in range(len(upper))]
        model.new_units = Var(
            entries, domain=NonNegativeIntegers, bounds=lambda _, t, k: (int(self._lower[k]), int(upper[k]))
        )
        model.shed_mw = Var(domain=NonNegativeReals)
        add_building_limits(model, study)
        investment = quicksum(float(study.price[entry]) * model.new_units[entry] for entry in entries)
        model.cost = Objective(
            expr=investment + capped_shed_price(study, study.states[0].shed_price or 0.0) * model.shed_mw
        )
        self._program = Program(model, **MASTER_OPTIONS)
        self._new = self._program.columns(model.new_units.values())
        self._shed_mw = int(self._program.columns([model.shed_mw])[0])
        self._built: dict[tuple[int, int], int] = {}

    def add(self, cut: Cut) -> None:
        # Circuits added are `new - sum(built)` and those taken are `at - sum(built)`, over the circuits of `at`.
        row = dict(zip(self._new.tolist(), cut.added.tolist(), strict=True)) | {self._shed_mw: float(cut.priced)}
        for corridor in np.flatnonzero((cut.at > 0) & (cut.added + cut.taken != 0)).tolist():
            for circuit in range(1, cut.at[corridor] + 1):
                row[self._binary(corridor, circuit)] = -cut.added[corridor] - cut.taken[corridor]
        self._add_row(cut.need - float(cut.taken @ cut.at), math.inf, row)

    def solve(self, cutoff: float, seconds_left: Callable[[], float]) -> tuple[float, list[Ints]]:
        """A bound, and the plans met under the cutoff from the best. With no plans, the bound is final."""
        plans: list[Ints] = []
        solved = self._program.solve_milp(
            cutoff * (1 - OPTIMAL_GAP / 2),
            seconds_left,
            lambda _, x: plans.insert(0, np.rint(x[self._new]).astype(np.int64)),
        )
        return max(solved.bound, 0.0), list({plan.tobytes(): plan for plan in plans}.values())

    def _binary(self, corridor: int, circuit: int) -> int:
        """The disjunctive model's y: whether a corridor has at least this many new circuits. Made when first used."""
        if (corridor, circuit) not in self._built:
            new = int(self._new[corridor])
            column = self._built[corridor, circuit] = self._program.add_column(0, 1, integer=True)
            earlier = {self._binary(corridor, before): -1.0 for before in range(1, circuit)}
            self._add_row(0, math.inf, {new: 1, **earlier, column: -1})
            self._add_row(-math.inf, 0, {new: 1, **earlier, column: circuit - 1 - self._upper[corridor]})
            if earlier:
                self._add_row(-math.inf, 0, {column: 1, self._binary(corridor, circuit - 1): -1})
        return self._built[corridor, circuit]

    def _add_row(self, least: float, most: float, row: dict[int, float]) -> None:
        row = {column: value for column, value in row.items() if value}
        entries = Rows(np.array([0, len(row)]), np.array(list(row), int), np.array([*row.values()], float))
        self._program.add_rows(entries, least, most)
