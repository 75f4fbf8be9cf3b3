"""The least shedding after the loss of one unit of a generator or a DC link, when all that is left may respond."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.effort import spend
from tepdist.problem.states import Contingency, OperatingState
from tepdist.verify.balance import Balance
from tepdist.verify.grid import Grid, scatter
from tepdist.verify.point import NOISE_MW, OperatingPoint, ohmic_injection_mw
from tepdist.verify.powerflow import PowerFlow


class UnitLosses:
    """Goes once through some of a grid's `unit_losses`, in one state.

    A power flow clears most. The rest are taken in groups, since a dispatch within the limits that each loss leaves
    clears them all. Only a loss that is alone in its group can be the worst.
    """

    def __init__(
        self, grid: Grid, state: OperatingState, intact: OperatingPoint, outages: Ints, deadline: float
    ) -> None:
        self._grid, self._state, self._intact, self._deadline = grid, state, intact, deadline
        self._lost = [grid.study.contingencies[at] for at in (outages - len(grid.study.outages)).tolist()]
        left = np.ones((len(outages), len(state.generators)))
        rows, plants = (
            np.array([(row, at) for row, one in enumerate(self._lost) for at in one.plants], int).reshape(-1, 2).T
        )
        left[rows, plants] = 1 - 1 / grid.fleet.plants[plants]
        self._least, self._most = left * state.generators.min_mw, left * state.generators.max_mw
        is_link = np.array([one.link is not None for one in self._lost])
        self._links, self._generators = np.flatnonzero(is_link).tolist(), np.flatnonzero(~is_link & ~self._picked_up())
        largest_first = np.argsort(self._most[self._generators].sum(axis=1), kind="stable")
        self._generators, self._size = self._generators[largest_first], 1.0

    def next_worse(self, allowed_mw: float) -> tuple[Contingency, OperatingPoint | Balance] | None:
        """A loss that must shed more than this, with its point or, if nothing balances, its program.

        `allowed_mw` is at least what the intact point sheds, and never falls.
        """
        while self._generators.size or self._links:
            if self._generators.size:
                group = self._generators[: int(self._size)]
                point = self._surviving(group, allowed_mw)
                cleared = point is not None and point.unserved_mw <= allowed_mw + NOISE_MW
                self._size = self._size * 2 if cleared else max(len(group) / 3, 1)
                if not cleared and len(group) > 1:
                    continue
                row, self._generators = group[0], self._generators[len(group) :]
            else:
                row, point = self._links.pop(0), None
            if point is None and (point := (alone := self._alone(row)).solve(allowed_mw + NOISE_MW)) is None:
                return self._lost[row], alone
            if point.unserved_mw > allowed_mw + NOISE_MW:
                return self._lost[row], point
        return None

    @cached_property
    def _balance(self) -> Balance:
        balance = Balance(self._grid, self._state, self._intact.dispatch, self._deadline)
        balance.use_emergency_ratings()
        return balance

    def _surviving(self, group: Ints, allowed_mw: float) -> OperatingPoint | None:
        least, most = self._least[group].max(axis=0), self._most[group].min(axis=0)
        if (least > most).any():
            return None
        self._balance.limit_generation(least, most)
        return self._balance.solve(allowed_mw + NOISE_MW if len(group) == 1 else np.inf)

    def _alone(self, row: int) -> Balance:
        state = replace(
            self._state, generators=replace(self._state.generators, min_mw=self._least[row], max_mw=self._most[row])
        )
        return Balance(self._grid.after(self._lost[row]), state, self._intact.dispatch, self._deadline)

    def _picked_up(self) -> Flags:
        """Whether the other generators of its island can make up for each loss, in proportion to their room."""
        grid, bus, before = self._grid, self._state.generators.bus, self._intact.dispatch.generation_mw
        if (flow := PowerFlow.of(grid)) is None:
            return np.zeros(len(self._lost), bool)
        island, after = grid.islands[bus], np.clip(before, self._least, self._most)
        by_island = scatter(island, 1.0, len(grid.references))

        def of_island(figure: Floats) -> Floats:
            return (by_island @ figure.T).T[:, island]

        lacking = of_island(before - after)
        room = np.where(lacking > 0, self._most - after, after - self._least)
        after = after + lacking * room / np.maximum(np.maximum(of_island(room), np.abs(lacking)), 1e-300)
        moved_mw = (scatter(bus, 1.0, len(grid.islands)) @ (after - before).T).T
        flows, balanced = flow.many_flows_mw(ohmic_injection_mw(grid, self._intact) + moved_mw)
        least, most = (limit[flow.standing] for limit in grid.study.flow_limits_mw(emergency=True))
        spend(5e-4 + 4e-8 * after.size)
        return balanced & ((flows >= least - NOISE_MW) & (flows <= most + NOISE_MW)).all(axis=1)
