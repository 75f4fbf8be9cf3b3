"""The variables of a dispatch in each of many states: generation, shedding, DC links and storage."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.verify.carrier import Injectors
from tepdist.verify.grid import Grid
from tepdist.verify.program import ZERO, Program, Term
from tepdist.verify.storage import Stores


class Parts(NamedTuple):
    """Variables or their values, with a row for each state."""

    generation: Any
    shedding: Any
    links: Any
    charge: Any
    discharge: Any
    slack: Any  # what each bus is lent, and then what is taken off it; empty unless the program is elastic


class Dispatches:
    """A quantity that cannot move has no variable: ZERO stands in for it."""

    def __init__(self, program: Program, grid: Grid, stores: Stores, states: Ints, elastic: bool) -> None:
        (load_mw, least_mw, most_mw), links, self._stores = grid.conditions(states), grid.links, stores
        count, buses = load_mw.shape
        every = np.arange(buses)
        slack = np.tile(every, 2 * elastic)
        # Each is (bus, what it injects there, least, most).
        parts: list[Any] = [
            (grid.study.timeline.plants.bus, 1.0, least_mw, most_mw),
            (every, 1.0, 0.0, np.maximum(load_mw, 0)),
            (links.from_bus, -1.0, links.min_mw, links.max_mw),
            (stores.bus, -1.0, 0.0, stores.power_mw),
            (stores.bus, 1.0, 0.0, stores.power_mw),
            (slack, np.repeat([1.0, -1.0], buses * elastic), 0.0, np.inf),
        ]
        bus = np.concatenate([part[0] for part in parts])
        sign = np.concatenate([np.full(len(part[0]), part[1]) for part in parts])
        least, most = (np.hstack([np.broadcast_to(part[at], (count, len(part[0]))) for part in parts]) for at in (2, 3))
        self._ends = np.cumsum([len(part[0]) for part in parts[:-1]])
        columns, drawn = np.arange(len(bus)), np.arange(self._ends[1], self._ends[2])
        places = np.append(bus, links.to_bus), np.append(columns, drawn)
        matrix = sparse.csr_array((np.append(sign, 1 - links.loss_fraction), places), (buses, len(bus)))

        moving, self._table = most > least, np.full(least.shape, ZERO)
        self._table[moving] = program.add_variables(least[moving], most[moving])
        self._steady = np.where(moving, 0, least)
        fixed_mw = (matrix @ self._steady.T).T - load_mw - totals(links.to_bus, links.loss_mw, buses)
        used = np.flatnonzero(moving.any(axis=0))
        self.injectors = Injectors(self._table[:, used], matrix[:, used], fixed_mw)
        self.variables = Parts(*np.hsplit(self._table, self._ends))
        self._hours = grid.study.timeline.duration_h[states, None]

    def values(self, values: Floats) -> Parts:
        return Parts(*np.hsplit(self._steady + values[self._table], self._ends))

    def shed(self) -> Term:
        """A row for each state: all that it sheds."""
        shedding = self.variables.shedding
        return np.arange(len(shedding)).repeat(shedding.shape[1]), shedding.ravel(), 1.0

    def held_after(self, before: Ints) -> list[Term]:
        """A row for each state and store: what it holds at the end, given the variables for the start."""
        rows, root = np.arange(before.size), self._stores.root
        return [
            (rows, before.ravel(), 1.0),
            (rows, self.variables.charge.ravel(), (self._hours * root).ravel()),
            (rows, self.variables.discharge.ravel(), (-self._hours / root).ravel()),
        ]
