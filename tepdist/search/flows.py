"""DC flows under given injections, and how they change when one circuit goes, from a single factorisation."""

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from tepdist.models.elastic import UNRATED_MW
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.study import Study

DENSE_BUSES = 200
"""Up to here a dense factorisation is the quicker; above, a sparse one keeps memory linear."""

GROUNDING = 1e-8
"""Every bus leaks to ground, in all this share of the weakest circuit, so that islands need no reference buses."""

BRIDGE = 1e-6
"""A circuit is a bridge when less than this share of a transfer between its ends takes any other way."""

UNBALANCED_RAD = 1e3
"""Only an island that leaks its imbalance to ground has such an angle."""

SLACK_MW = 1e-5
"""Overload put down to rounding; far below what the check forgives."""


class Grid:
    """What does not change from plan to plan."""

    def __init__(self, study: Study) -> None:
        corridors = study.case.corridors
        self.buses, self.start, self.end = len(study.case.buses), corridors.from_bus, corridors.to_bus
        self.susceptance, self.shift = study.susceptance_mw, study.shift_rad
        self.shifted = bool(self.shift.any())
        self.limits = [np.clip(study.flow_limits_mw(after), -UNRATED_MW, UNRATED_MW) for after in (False, True)]
        self.leak = GROUNDING * np.abs(self.susceptance).min(initial=1e6) / self.buses
        self.probe = self.leak * np.random.default_rng(0).random(self.buses)
        every, positions = np.arange(self.buses), np.arange(len(corridors))
        self.rows = np.concatenate([self.start, self.end, self.start, self.end, every])
        self.columns = np.concatenate([self.start, self.end, self.end, self.start, every])
        self.cells = self.rows * self.buses + self.columns
        self.outflow = csr_array(
            (np.repeat([1.0, -1.0], len(corridors)), (self.rows[: 2 * len(corridors)], np.tile(positions, 2))),
            shape=(self.buses, len(corridors)),
        )

    def net_outflow(self, flows: Floats) -> Floats:
        """The same as `outflow @ flows`, and quicker for a single column."""
        return np.subtract(np.bincount(self.start, flows, self.buses), np.bincount(self.end, flows, self.buses))


class Network:
    """A grid with a given number of circuits on each corridor. Arrays hold one column for each question asked."""

    def __init__(self, grid: Grid, circuits: Ints) -> None:
        self.grid, self.circuits = grid, circuits
        self.susceptance = b = circuits * grid.susceptance
        entries, size = np.concatenate([b, b, -b, -b, np.full(grid.buses, grid.leak)]), grid.buses
        if size <= DENSE_BUSES:
            matrix = np.bincount(grid.cells, entries, size * size).reshape(size, size).T
            factors, pivots, _ = dgetrf(matrix, overwrite_a=True)
            self.solve = lambda injections: dgetrs(factors, pivots, injections)[0]
        else:
            self.solve = splu(csc_array((entries, (grid.rows, grid.columns))), permc_spec="MMD_AT_PLUS_A").solve

    def angles(self, injection_mw: Floats) -> Floats:
        if self.grid.shifted:
            injection_mw = injection_mw + self.grid.net_outflow(self.susceptance * self.grid.shift)[:, None]
        return self.solve(injection_mw)

    def islands(self) -> Ints:
        """A number for each bus's island. Under injections that only the leak can drain, an island has one angle."""
        level = self.solve(self.grid.probe)
        order = level.argsort()
        island = np.zeros(len(level), np.int64)
        island[order[1:]] = (np.diff(level[order]) > 100 * GROUNDING).cumsum()
        return island

    def transfers(self, corridors: Ints) -> Floats:
        """The angles that 1 MW sent between the ends of each corridor would cause."""
        injections, asked = np.zeros((self.grid.buses, len(corridors)), order="F"), np.arange(len(corridors))
        injections[self.grid.start[corridors], asked] = 1
        injections[self.grid.end[corridors], asked] = -1
        return self.solve(injections)

    def across(self, angles: Floats, corridors: Ints) -> Floats:
        """The angle across each column's own corridor."""
        asked = np.arange(len(corridors))
        return angles[self.grid.start[corridors], asked] - angles[self.grid.end[corridors], asked]

    def overload_without(self, corridors: Ints, transfers: Floats, injection_mw: Floats, emergency: bool) -> Floats:
        """The worst overload in MW once each corridor has lost one circuit; inf if an island was out of balance.

        `injection_mw` has one column for all corridors, or one for each.
        """
        grid, standing = self.grid, np.flatnonzero(self.circuits)
        angles = self.angles(injection_mw)
        unbalanced = np.where(np.abs(angles).max(axis=0) > UNBALANCED_RAD, np.inf, 0)
        angles = np.broadcast_to(angles, transfers.shape)
        lost = grid.susceptance[corridors] * (self.across(angles, corridors) - grid.shift[corridors])
        elsewhere = 1 - grid.susceptance[corridors] * self.across(transfers, corridors)
        bridge: Flags = np.abs(elsewhere) < BRIDGE
        angles = angles + transfers * (lost / np.where(bridge, np.inf, elsewhere))

        flows = angles[grid.start[standing]] - angles[grid.end[standing]]
        if grid.shifted:
            flows -= grid.shift[standing, None]
        flows *= grid.susceptance[standing, None]
        least, most = grid.limits[emergency][:, standing, None]
        overload = np.maximum(flows - most, least - flows)
        emptied = np.flatnonzero(self.circuits[corridors] == 1)
        overload[np.searchsorted(standing, corridors[emptied]), emptied] = 0
        return np.maximum(overload.max(axis=0, initial=0.0), np.abs(lost) * bridge) + unbalanced
