"""A year's operation, summed over its snapshots."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.assets import Fleet
from tepdist.problem.case import NO_PROFILE, Plants
from tepdist.problem.study import Study

if TYPE_CHECKING:
    from tepdist.verify.pricing import PricedBlock

LOADING_STEPS = 100
"""Each corridor's hours are counted by its loading, to the nearest of this many steps."""


class Series(NamedTuple):
    """An entry for each state."""

    state: Ints
    hours: Floats
    cost: Floats  # for an hour
    shed_mw: Floats  # intact or after an outage
    curtailed_mw: Floats
    discharge_mw: Floats  # of all storage
    mean_price: Floats  # weighted by the buses' loads, as is what consumers pay
    lowest_price: Floats  # of the buses with load or generation
    highest_price: Floats


class YearTotals:
    """Sums over the snapshots of one period that a plan serves, each times its hours. Nothing is discounted."""

    def __init__(self, study: Study, fleet: Fleet) -> None:
        self._study, self.fleet, self._series = study, fleet, list[Series]()
        case = study.case
        self.hours = 0.0
        self.load_mwh, self.shed_mwh, self.price_hours = np.zeros((3, len(case.buses)))
        self.available_mwh, self.output_mwh, self.curtailed_mwh = np.zeros((3, len(study.timeline.plants)))
        self.flow_mwh, self.loading_hours, self.congested_hours, self.rent = np.zeros((4, len(case.corridors)))
        self.link_mwh = np.zeros(len(case.links))
        self.charged_mwh, self.discharged_mwh = np.zeros((2, len(case.storage)))
        self.highest_loading = np.zeros(len(case.corridors))
        self.hours_by_loading = np.zeros((len(case.corridors), LOADING_STEPS + 1))

    @property
    def series(self) -> Series:
        if not self._series:
            return Series(np.zeros(0, np.int64), *np.zeros((len(Series._fields) - 1, 0)))
        return Series(*map(np.concatenate, zip(*self._series, strict=True)))

    def add(self, block: "PricedBlock") -> None:
        timeline, corridors = self._study.timeline, self._study.case.corridors
        hours, (load_mw, _, available_mw) = timeline.hours[block.states], timeline.conditions(block.states)
        available_mw = available_mw * self.fleet.plants
        curtailed_mw = curtailment_mw(timeline.plants, available_mw, block.generation_mw)
        self.hours += float(hours.sum())
        self.load_mwh += hours @ load_mw
        self.shed_mwh += hours @ block.shed_mw
        self.price_hours += hours @ block.price
        self.available_mwh += hours @ available_mw
        self.output_mwh += hours @ block.generation_mw
        self.curtailed_mwh += hours @ curtailed_mw
        self.link_mwh += hours @ block.link_mw
        self.charged_mwh += hours @ block.charge_mw
        self.discharged_mwh += hours @ block.discharge_mw
        self.flow_mwh += hours @ block.flow_mw
        self.loading_hours += hours @ block.loading
        self.congested_hours += hours @ block.congested
        self.rent += hours @ (block.flow_mw * (block.price[:, corridors.to_bus] - block.price[:, corridors.from_bus]))
        self.highest_loading = np.maximum(self.highest_loading, block.loading.max(axis=0))
        step = np.rint(np.minimum(block.loading, 1) * LOADING_STEPS).astype(np.int64)
        np.add.at(self.hours_by_loading, (np.arange(len(corridors)), step), hours[:, None])
        figures = block.cost, block.worst_shed_mw, curtailed_mw.sum(axis=1), block.discharge_mw.sum(axis=1)
        self._series.append(Series(block.states, hours, *figures, *self._prices(block, load_mw)))

    def _prices(self, block: "PricedBlock", load_mw: Floats) -> tuple[Floats, Floats, Floats]:
        """A bus that nothing uses may be cut off, and then has a price that says nothing of the network."""
        weight = np.maximum(load_mw, 0)
        weight[~weight.any(axis=1)] = 1
        used = weight.sum(axis=0) > 0
        used[self._study.timeline.plants.bus[self.fleet.plants > 0]] = True
        price = block.price[:, used]
        return np.average(block.price, axis=1, weights=weight), price.min(axis=1), price.max(axis=1)


def curtailment_mw(plants: Plants, available_mw: Floats, output_mw: Floats) -> Floats:
    """What a generator with a profile could have given and did not. Any other merely has capacity to spare."""
    return np.where(plants.profile != NO_PROFILE, np.maximum(available_mw - output_mw, 0), 0.0)


def summed(rows: Floats, group: Ints, groups: int) -> Floats:
    """The columns of each group, added up in every row."""
    cells = np.arange(len(rows))[:, None] * groups + group
    return np.bincount(cells.ravel(), rows.ravel(), len(rows) * groups).astype(float).reshape(len(rows), groups)
