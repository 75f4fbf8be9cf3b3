"""The linear program that serves as much of a scenario's load as a grid can."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.case import BASE_MVA
from tepdist.problem.states import OperatingState, Outage
from tepdist.verify.grid import Grid

NOISE_MW = 1e-6
"""Less than this is the LP solver's rounding."""

FORCING_PENALTY = 100.0
"""Where nothing balances, blame what buses inject before blaming the limits on circuits."""

SOLVED, INFEASIBLE = 0, 2


@dataclass(frozen=True, eq=False)
class Operation:
    """A way to run a grid. Where no shedding can balance it, the last three figures say how far off it is."""

    dispatch_mw: Floats
    shed_mw: Floats
    link_mw: Floats
    ohmic_mw: Floats  # on one circuit of each corridor
    free_mw: Floats  # on one circuit of each corridor
    limited_by: Outage | None = None  # the outage that costs this dispatch most
    surplus_mw: float = 0.0  # injected, with nowhere to go
    deficit_mw: float = 0.0  # drawn by what cannot be shed
    forced_mw: float = 0.0  # pushed past circuits' limits

    @property
    def imbalance_mw(self) -> float:
        return self.surplus_mw + self.deficit_mw + self.forced_mw

    @property
    def unserved_mw(self) -> float:
        total = float(self.shed_mw.sum())
        return total if total > NOISE_MW else 0.0


class Balance:
    """Least shedding on one grid, with a dispatch that may be made to serve further grids too."""

    def __init__(self, grid: Grid, state: OperatingState) -> None:
        self._state, self._study = state, grid.study
        self._bounds: list[Floats] = []
        self._terms: list[list[Any]] = []
        self._sides: list[Floats] = []
        self._owners: list[Outage | None] = []
        self._bus_rows: list[Ints] = []
        self._width = 0
        links = grid.study.case.links
        self._generation = self._columns(state.gen_min_mw, state.gen_max_mw)
        self._shedding = self._columns(np.zeros(len(state.load_mw)), np.maximum(state.load_mw, 0))
        self._links = self._columns(links.min_mw, links.max_mw)
        self._ohmic, self._free = self.add_grid(grid)

    def add_grid(self, grid: Grid) -> tuple[Ints, Ints]:
        """Make the dispatch serve this grid. Returns each corridor's ohmic and free column, or -1."""
        case = self._study.case
        corridors, links = case.corridors, case.links
        losses = np.bincount(links.to_bus, links.loss_mw, len(case.buses))
        buses = self._rows(self._state.load_mw + losses, grid.lost)
        self._bus_rows.append(buses)
        self._add(buses, self._generation, 1)
        self._add(buses, self._shedding, 1)
        self._add(buses[links.from_bus], self._links, -1)
        self._add(buses[links.to_bus], self._links, 1 - links.loss_fraction)
        ohmic, free = (self._add_flows(grid, circuits, buses) for circuits in (grid.ohmic, grid.free))
        if (standing := np.flatnonzero(grid.ohmic)).size:
            reach = np.full(len(buses), np.inf)
            reach[grid.references] = 0
            angles = self._columns(-reach, reach)  # in radians times BASE_MVA, which keeps coefficients near 1
            susceptance = self._study.susceptance_mw[standing]
            law = self._rows(susceptance * self._study.shift_rad[standing], grid.lost)
            self._add(law, angles[corridors.from_bus[standing]], susceptance / BASE_MVA)
            self._add(law, angles[corridors.to_bus[standing]], -susceptance / BASE_MVA)
            self._add(law, ohmic[standing], -1)
        return ohmic, free

    def add_limit(self, outage: Outage, corridor: int, share: float, least_mw: float, most_mw: float) -> None:
        """Limit the flow on a circuit of `corridor` plus `share` of that on the circuit which is lost."""
        row = self._rows(np.zeros(1), outage)
        total = self._columns(np.array([least_mw]), np.array([most_mw]))
        self._add(row.repeat(3), np.append(self._ohmic[[corridor, outage.corridor]], total), [1, share, -1])

    def solve(self) -> Operation:
        rows, columns, values = map(np.concatenate, zip(*self._terms, strict=True))
        matrix = sparse.csc_array((values, (rows, columns)), (len(self._owners), self._width))
        bounds, cost = np.concatenate(self._bounds), np.zeros(self._width)
        cost[self._shedding] = 1
        result = self._minimise(cost, matrix, bounds)
        return self._operation(result) if result.status == SOLVED else self._nearest(matrix, bounds)

    def _nearest(self, matrix: Any, bounds: Floats) -> Operation:
        """The operation that breaks the equations least, with shedding free."""
        height, buses = matrix.shape[0], np.concatenate(self._bus_rows)
        clash = np.maximum(bounds[:, 0] - bounds[:, 1], 0)  # an angle limit that lies outside the rating
        bounds[:, 1] += clash
        penalty = np.full(height, FORCING_PENALTY)
        penalty[buses] = 1
        result = self._minimise(
            np.concatenate([np.zeros(self._width), penalty, penalty]),
            sparse.hstack([matrix, -sparse.eye_array(height), sparse.eye_array(height)]),
            np.vstack([bounds, np.tile([0, np.inf], (2 * height, 1))]),
        )
        if result.status != SOLVED:
            raise RuntimeError(f"the check's linear program failed: {result.message}")
        over, under = result.x[self._width :].reshape(2, height)
        forced = np.delete(over + under, buses).sum() + clash.sum()
        surplus, deficit = (max(slack[rows].sum() for rows in self._bus_rows) for slack in (over, under))
        # The exact equations have no solution, so this must never read as balanced.
        forced = max(forced, NOISE_MW - surplus - deficit)
        return self._operation(result, surplus_mw=float(surplus), deficit_mw=float(deficit), forced_mw=float(forced))

    def _minimise(self, cost: Floats, matrix: Any, bounds: Floats) -> Any:
        sides = np.concatenate(self._sides)
        result = linprog(cost, A_eq=matrix, b_eq=sides, bounds=bounds)
        if result.status not in (SOLVED, INFEASIBLE):
            result = linprog(cost, A_eq=matrix, b_eq=sides, bounds=bounds, options={"presolve": False})
        if result.status not in (SOLVED, INFEASIBLE):
            result = linprog(cost, A_eq=matrix, b_eq=sides, bounds=bounds, method="highs-ipm")
        return result

    def _operation(self, result: Any, **imbalance: float) -> Operation:
        values = np.append(result.x, 0.0)  # column -1 reads as no flow
        prices = np.abs(result.eqlin.marginals) * [owner is not None for owner in self._owners]
        columns = self._generation, self._shedding, self._links, self._ohmic, self._free
        dispatch, shed, link, ohmic, free = (values[part] + 0.0 for part in columns)
        return Operation(dispatch, np.maximum(shed, 0), link, ohmic, free, self._owners[prices.argmax()], **imbalance)

    def _add_flows(self, grid: Grid, circuits: Ints, buses: Ints) -> Ints:
        corridors, standing = self._study.case.corridors, np.flatnonzero(circuits)
        least, most = grid.limits_mw
        columns = np.full(len(circuits), -1)
        columns[standing] = flows = self._columns(least[standing], most[standing])
        self._add(buses[corridors.from_bus[standing]], flows, -circuits[standing])
        self._add(buses[corridors.to_bus[standing]], flows, circuits[standing])
        return columns

    def _columns(self, least: Floats, most: Floats) -> Ints:
        self._bounds.append(np.column_stack([least, most]))
        self._width += len(least)
        return np.arange(self._width - len(least), self._width)

    def _rows(self, sides: Floats, owner: Outage | None) -> Ints:
        self._sides.append(sides)
        self._owners += [owner] * len(sides)
        return np.arange(len(self._owners) - len(sides), len(self._owners))

    def _add(self, rows: Ints, columns: Ints, values: Any) -> None:
        self._terms.append([rows, columns, values * np.ones(len(rows))])
