"""Storage: what it may charge, discharge and hold, and a day of it alone, trading at given prices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint, Objective

from tepdist.models.assets import Count
from tepdist.models.highs import Program
from tepdist.models.network import limited
from tepdist.problem.arrays import Floats
from tepdist.problem.case import Storage


def add_storage(block: Block, storage: Storage, counts: list[Count]) -> None:
    """`held` is the energy at the end of the state."""
    for name, most in (("discharge", storage.power_mw), ("charge", storage.power_mw), ("held", storage.energy_mwh)):
        limited(block, name, 0 * most, most, counts)


def held_before(storage: Storage, counts: list[Count], day: Sequence[Block], hour: int) -> list[Any]:
    """A day begins with its starting charge or, with none, as it ends."""
    return [
        day[hour - 1].held[store] if hour or np.isnan(start) else start * counts[store].units
        for store, start in enumerate(storage.start_mwh.tolist())
    ]


def add_energy_balance(block: Block, storage: Storage, duration_h: float, before: list[Any]) -> None:
    root = np.sqrt(storage.efficiency).tolist()
    block.energy = Constraint(
        range(len(storage)),
        rule=lambda _, s: (
            block.held[s] - before[s] + duration_h * (block.discharge[s] / root[s] - root[s] * block.charge[s]) == 0
        ),
    )


class StorageDay:
    """One unit of each store through a day. Columns and rows are `[hour, store]`. All limits grow with the units."""

    def __init__(self, storage: Storage, duration_h: Floats) -> None:
        model, one = ConcreteModel(), [Count(1, 1)] * len(storage)
        model.hour = Block(range(len(duration_h)))
        day = list(model.hour.values())
        for block in day:
            add_storage(block, storage, one)
        for hour, block in enumerate(day):
            add_energy_balance(block, storage, float(duration_h[hour]), held_before(storage, one, day, hour))
        model.nothing = Objective(expr=0)
        self._program = program = Program(model, presolve="off")
        self.discharge, self.charge, self.held = (
            np.array([program.columns(getattr(block, name).values()) for block in day])
            for name in ("discharge", "charge", "held")
        )
        self.energy = np.array([program.rows(block.energy.values()) for block in day])
        self.matrix, self.most, self.side = program.matrix(), program.arrays.bounds[1], program.arrays.sides[0]

    def least_cost(self, price: Floats, discharge_cost: Floats) -> Floats:
        """`[hour, store]`. No unit that buys and sells at these prices has a day that costs less than its sum."""
        cost, duals = np.zeros(len(self.most)), np.zeros(len(self.side))
        cost[self.discharge], cost[self.charge] = discharge_cost - price, price
        if price.any():
            self._program.set_costs(np.arange(len(cost), dtype=np.int32), cost)
            found = self._program.solve_lp().row_duals
            duals = found if len(found) == len(duals) else duals  # any will do
        least = np.minimum(cost - duals @ self.matrix, 0) * self.most
        return least[self.discharge] + least[self.charge] + least[self.held] + (duals * self.side)[self.energy]
