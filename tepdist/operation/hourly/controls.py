"""What a dispatch decides in a snapshot: generators, DC links, storage, shedding and spilling, in that order."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from tepdist.operation.hourly.simplex import Demands, Offers
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.problem.assets import NO_ASSET
from tepdist.problem.study import Study

PERTURBATION = 1e-9
"""Of the typical cost, the most that is added to a control's, so that no two are alike and the simplex cannot cycle."""

PENALTY = 1e3
"""Where power may not be shed or spilt, a search lets it be at this times the dearest offer."""


class Controls:
    """A bus of the case is at `number[bus]`. Generators, links and storage come in units, and are called equipment.

    If `lenient`, what the study does not allow to be shed or spilt may be, at a penalty, so that a plan which fails
    has prices too.
    """

    def __init__(self, study: Study, number: Ints, lenient: bool) -> None:
        case, timeline, assets = study.case, study.timeline, study.assets
        self.study, self._order, plants, links = study, np.argsort(number), timeline.plants, case.links
        loads = np.array([forecast.load_mw for forecast in case.scenarios or (case.buses,)])
        shunts = case.buses.shunt_mw is not None and case.buses.shunt_mw != 0
        self.loads = np.flatnonzero(((loads > 0).any(axis=0) | shunts) & (lenient or study.shed_cost is not None))
        forced = (loads < 0).any(axis=0) | (totals(plants.bus, plants.gen_min_mw > 0, len(number)) > 0)
        self._spills = np.flatnonzero(forced & lenient)
        buses = plants.bus, links.to_bus, case.storage.bus, self.loads, self._spills
        edges = pairwise(np.cumsum([0, *map(len, buses)]).tolist())
        self.plants, self.links, self.stores, self.shedding, self.spilling = (slice(*ends) for ends in edges)
        self.equipment = slice(self.stores.stop)

        costs = np.abs(np.append(plants.cost_per_mwh, study.shed_cost or 0.0))
        self._typical = float(np.median(costs[costs > 0])) if costs.any() else 1.0
        self.penalty = PENALTY * (costs.max() or self._typical)
        self.exact_cost = cost = np.zeros(self.spilling.stop)
        cost[self.plants], cost[self.spilling] = plants.cost_per_mwh, -self.penalty
        cost[self.shedding] = self.penalty if study.shed_cost is None else study.shed_cost
        cost = cost + self.nudges(len(cost)) * np.maximum(np.abs(cost) / self._typical, 1)
        bus, gain = number[np.concatenate(buses)][:, None].repeat(2, axis=1), np.tile([1.0, 0.0], (len(cost), 1))
        bus[self.links, 1], gain[self.links, 0], gain[self.links, 1] = (
            number[links.from_bus],
            1 - links.loss_fraction,
            -1,
        )
        self.offers = Offers(bus.astype(np.uint32), gain, cost, np.zeros((0, 2)), np.full(len(cost), -1))

        self.existing = np.concatenate(
            [timeline.plant_units.existing, study.link_units.existing, case.storage.units.existing]
        )
        asset = np.full(len(self.existing), NO_ASSET)
        asset[: len(assets.of_plant)], asset[self.links], asset[self.stores] = (
            assets.of_plant,
            assets.of_link,
            assets.of_storage,
        )
        built = np.flatnonzero(asset != NO_ASSET)
        self.of_asset = csr_array((np.ones(len(built)), (built, asset[built])), (len(asset), len(assets)))
        """`[equipment, asset]` is 1 where that asset adds units."""
        self.cost_per_hour = np.pad(plants.cost_per_hour, (0, len(asset) - len(plants)))

    def nudges(self, count: int) -> Floats:
        return PERTURBATION * self._typical * (np.arange(1, count + 1) * 0.618034 % 1)

    def each(self, states: Ints) -> Demands:
        """For one unit of all equipment. Only in a plain study do the fixed injections hold the links' losses."""
        load_mw, least, most = self.study.timeline.conditions(states)
        links, each, plants = self.study.case.links, np.ones((len(states), 1)), self.study.timeline.plants
        sheddable, spillable = np.maximum(load_mw[:, self.loads], 0), np.minimum(load_mw[:, self._spills], 0)
        most_units = 1 if self.study.plain else self.study.fullest_fleet.plants
        for column, bus in enumerate(self._spills.tolist()):
            spillable[:, column] -= np.maximum(least * most_units, 0)[:, plants.bus == bus].sum(axis=1)
        effort.spend(1e-4 + 1e-8 * (load_mw.size + 3 * most.size))
        power_mw = each * self.study.case.storage.power_mw
        parts = (
            np.hstack([least, each * links.min_mw, -power_mw, 0 * sheddable, spillable]),
            np.hstack([most, each * links.max_mw, power_mw, sheddable, 0 * spillable]),
            -load_mw[:, self._order] - self.loss_mw(np.full(len(self.existing), float(self.study.plain))),
        )
        return Demands(*map(np.ascontiguousarray, parts))

    def times(self, each: Demands, units: Floats) -> Demands:
        factor = np.pad(units, (0, len(self.exact_cost) - len(units)), constant_values=1)
        effort.spend(3e-5 + 3e-9 * each.most_mw.size)
        least_mw, most_mw = (np.where(factor > 0, limit, 0) * factor for limit in each[:2])
        return Demands(least_mw, most_mw, each.fixed_mw - self.loss_mw(units) * (not self.study.plain))

    def loss_mw(self, units: Floats) -> Floats:
        return totals(
            self.offers.bus[self.links, 0], self.study.case.links.loss_mw * units[self.links], len(self._order)
        )

    def least_costs(self, each: Demands, price: Floats, priced: Floats | float = 1.0) -> Floats:
        """`[snapshot, control]`: the least that one unit costs for an hour, less its income at these nodal prices.

        Its own costs count `priced` times. Storage is taken to have no limit on its energy.
        """
        offers, priced = self.offers, np.reshape(priced, (-1, 1))
        reduced = self.exact_cost * priced - offers.gain[:, 0] * price[:, offers.bus[:, 0]]
        reduced -= offers.gain[:, 1] * price[:, offers.bus[:, 1]]
        least = reduced * np.where(reduced > 0, each.least_mw, each.most_mw)
        least[:, self.equipment] += self.cost_per_hour * priced
        if not self.study.plain:
            least[:, self.links] += price[:, offers.bus[self.links, 0]] * self.study.case.links.loss_mw
        effort.spend(3e-5 + 1e-8 * least.size)
        return least
