"""The storage that stands on a grid, and what it can do in one state."""

from dataclasses import replace

import numpy as np

from tepdist.problem.arrays import Floats
from tepdist.problem.states import Generators, OperatingState
from tepdist.verify.grid import Grid


class Stores:
    """One entry for each of `Case.storage` that is `standing`, with the figures of all its units together."""

    def __init__(self, grid: Grid) -> None:
        storage = grid.study.case.storage
        self.standing = at = np.flatnonzero(grid.fleet.storage)
        self.bus, self.root, units = storage.bus[at], np.sqrt(storage.efficiency[at]), grid.fleet.storage[at]
        self.power_mw, self.energy_mwh = storage.power_mw[at] * units, storage.energy_mwh[at] * units
        self.start_mwh = storage.start_mwh[at] * units
        self.cost_per_mwh = grid.study.timeline.storage_cost_per_mwh[at]

    def reach_mw(self, held_mwh: Floats, hours: float) -> tuple[Floats, Floats]:
        """The least and most that each can inject for so long, from this charge.

        One that is nearly full draws most by charging at full power, and discharging what it has no room for.
        """
        held_mwh = np.clip(held_mwh, 0, self.energy_mwh)
        overflow_mw = self.root * (self.root * self.power_mw - (self.energy_mwh - held_mwh) / hours)
        return np.maximum(overflow_mw, 0) - self.power_mw, np.minimum(self.power_mw, held_mwh * self.root / hours)

    def added_to(self, state: OperatingState, least_mw: Floats, most_mw: Floats) -> OperatingState:
        """As generators with these limits, after the state's own."""
        own = state.generators
        least_mw, most_mw = np.append(own.min_mw, least_mw), np.append(own.max_mw, most_mw)
        generators = Generators(np.append(own.bus, self.bus), least_mw, most_mw, np.zeros(len(most_mw)))
        return replace(state, generators=generators)
