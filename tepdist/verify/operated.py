"""The cheapest operation of a block of states, whether a linear program found it or a claim was certified."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.states import Dispatch
from tepdist.problem.study import Study
from tepdist.verify.grid import Grid
from tepdist.verify.point import NOISE_MW, OperatingPoint

NOISE_PRICE = 1e-6
"""A dual below this share of `typical_price` is rounding."""


class Optimum(NamedTuple):
    """The cheapest operation of one state."""

    point: OperatingPoint
    congested: Flags
    price: Floats  # the dual of each bus's balance


class OperatedBlock(NamedTuple):
    """Each array has a row for each state. Those that `PricedBlock` has too mean the same."""

    states: Ints
    holds: Flags
    cost: Floats
    generation_mw: Floats
    shed_mw: Floats
    link_mw: Floats
    ohmic_mw: Floats  # on one circuit of each corridor
    free_mw: Floats
    congested: Flags
    price: Floats
    worst_shed_mw: Floats  # intact or after an outage; 0 for a state that no shedding can balance
    outage: NDArray[np.object_]  # the worst, or under preventive security the one whose limit is dearest; or None
    charge_mw: Floats
    discharge_mw: Floats
    held_mwh: Floats

    @property
    def shortfall_mw(self) -> Floats:
        """0 for a state that holds, what is not served for one that fails, and inf where nothing balances."""
        return np.where(self.holds, 0, np.where(self.worst_shed_mw > 0, self.worst_shed_mw, np.inf))

    @classmethod
    def blank(cls, study: Study, states: Ints) -> "OperatedBlock":
        """One in which no state holds yet."""
        count, case = len(states), study.case
        buses, corridors = (count, len(case.buses)), (count, len(case.corridors))
        return cls(
            states,
            holds=np.zeros(count, bool),
            cost=np.zeros(count),
            generation_mw=np.zeros((count, len(study.timeline.plants))),
            shed_mw=np.zeros(buses),
            link_mw=np.zeros((count, len(case.links))),
            ohmic_mw=np.zeros(corridors),
            free_mw=np.zeros(corridors),
            congested=np.zeros(corridors, bool),
            price=np.zeros(buses),
            worst_shed_mw=np.zeros(count),
            outage=np.full(count, None),
            charge_mw=np.zeros((count, len(case.storage))),
            discharge_mw=np.zeros((count, len(case.storage))),
            held_mwh=np.zeros((count, len(case.storage))),
        )

    def record(self, row: int, optimum: Optimum) -> None:
        point, self.congested[row], self.price[row] = optimum
        self.generation_mw[row], self.shed_mw[row], self.link_mw[row] = point.dispatch
        self.ohmic_mw[row], self.free_mw[row] = point.ohmic_mw, point.free_mw

    def clear(self, row: int) -> None:
        """Take out whatever a claim left there."""
        for figure in (self.generation_mw, self.shed_mw, self.link_mw, self.ohmic_mw, self.price):
            figure[row] = 0

    def settle(self, grid: Grid, load_mw: Floats) -> None:
        """Once every dispatch is in, work out the costs, and turn the buses' duals into prices."""
        study = grid.study
        np.maximum(self.worst_shed_mw, self.shed_mw.sum(axis=1), out=self.worst_shed_mw)
        self.worst_shed_mw[self.worst_shed_mw <= NOISE_MW] = 0
        self.cost[:] = hourly_cost(grid, self.generation_mw, self.worst_shed_mw)
        self.cost[:] += (self.discharge_mw * study.timeline.storage_cost_per_mwh).sum(axis=1)
        if study.shed_cost is not None:  # a MW more load is a MW more that may be shed
            np.minimum(self.price, study.shed_cost, out=self.price, where=load_mw >= 0)

    def point(self, row: int) -> OperatingPoint:
        dispatch = Dispatch(self.generation_mw[row], self.shed_mw[row], self.link_mw[row])
        return OperatingPoint(dispatch, self.ohmic_mw[row], self.free_mw[row], self.outage[row])


def hourly_cost(grid: Grid, generation_mw: Floats, shed_mw: Floats) -> Floats:
    """Of each of some states, from what each sheds in all."""
    study, plants = grid.study, grid.study.timeline.plants
    running = np.einsum("sg,g->s", generation_mw, plants.cost_per_mwh)  # `@` may start threads
    return running + (plants.cost_per_hour * grid.fleet.plants).sum() + (study.shed_cost or 0.0) * shed_mw


def typical_price(study: Study) -> float:
    """A scale for tolerances, for a MWh: the median of the generators that have a cost, or else that of shedding."""
    costs = np.abs(study.timeline.plants.cost_per_mwh)
    return float(np.median(costs[costs > 0])) if costs.any() else study.shed_cost or 1.0
