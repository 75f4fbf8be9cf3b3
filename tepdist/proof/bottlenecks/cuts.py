"""From weights on some limits to an inequality that every plan which holds must meet. docs/bounds.md has the proof.

The weights give each bus a price, on the network of one *reference* plan. Any other plan differs from that by circuits
whose flows are transfers within their ratings, and each can relieve the weighted limits by no more than its rating
times the difference in price between its ends.
"""

from typing import Any, NamedTuple

import numpy as np

from tepdist.models.limits import circuit_limits_mw
from tepdist.network.network import Network
from tepdist.network.presolve import Presolved, injection_range_mw
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.problem.states import UNSERVED_TOLERANCE_MW
from tepdist.problem.study import Study

INTACT = -1
NOISE = 1e-10
"""Of the largest price, a difference that is rounding."""

WIDEST_ANGLE_RAD = 1e3
"""What a fault in KVL is multiplied by, where no rating limits the angles."""

LEAST_NEED = 1e-6
"""Of the terms that it is the difference of, a need that is too small to be trusted."""


class Certificate(NamedTuple):
    """Weights on the flows of whole corridors in one operating state, each after an outage or `INTACT`.

    With no weights, it says that an island of the network, after `outage`, cannot balance.
    """

    state: int
    monitored: Ints
    outaged: Ints
    weights: Floats
    outage: int = INTACT  # under corrective security, that of every weight


class Weighted(NamedTuple):
    """One network's part in a cut: intact, or after one outage."""

    price: Floats  # at each bus
    weights: Floats  # on one circuit of each corridor


class Relief(NamedTuple):
    """Any plan that holds has reliefs that sum to `need`. None is negative.

    Counts are of the circuits beyond those that presolve forces. A corridor's relief is `slope` times its count, or
    for those in `stepped`, `table[:, count]` up to the reference's count `level`, and rises by `slope` after that.
    """

    need: float
    slope: Floats
    stepped: Ints
    level: Ints
    table: Floats


class CutMaker:
    def __init__(self, study: Study, presolved: Presolved) -> None:
        self.study, self.presolved, self.network = study, presolved, Network(study)
        order = self.network.number.argsort()
        self.tail, self.head = (ends.astype(np.intp) for ends in self.network.factors[:2])
        self.bridge = np.zeros(len(self.tail), bool)
        self.bridge[presolved.bridges.corridor] = True
        self.ranges, self.limits, self._bridge_flows = [], [], []
        for state in study.states:
            least, most = injection_range_mw(study, state)
            self.ranges.append((least[order], most[order]))
            self.limits.append(
                [np.array(circuit_limits_mw(study, state, after, study.upper)) for after in (False, True)]
            )
            self._bridge_flows.append(presolved.bridges.flow_range_mw(least, most + UNSERVED_TOLERANCE_MW))
        spread = np.abs(self.limits[0][1] / study.susceptance_mw).max(axis=0) + np.abs(study.shift_rad)
        self._widest_rad = min(float(spread.sum()), WIDEST_ANGLE_RAD)

    def circuits(self, state: int, counts: Ints) -> Ints:
        return self.study.existing + self.presolved.forced[self.study.states[state].period] + counts

    def reliefs(self, certificate: Certificate, counts: Ints) -> tuple[list[Relief], Floats | None]:
        """What a certificate proves about every plan, from the reference with these counts, and the buses' prices."""
        state, circuits = certificate.state, self.circuits(certificate.state, counts)
        self.network.set_circuits(circuits)
        # Under preventive security a bridge carries the same after any outage, so its weight joins the intact network.
        outaged = np.where(self.bridge[certificate.outaged] & self.study.preventive, INTACT, certificate.outaged)
        priced, islands = {}, self.network.islands
        for outage in sorted({certificate.outage, *outaged.tolist()}):
            own = outaged == outage
            priced[outage], its = self._prices(circuits, outage, certificate.monitored[own], certificate.weights[own])
            islands = its if outage == certificate.outage else islands
        price, (least, most) = sum(part.price for part in priced.values()), self.ranges[state]

        need, room = totals(islands, -least), totals(islands, most - least)
        sides = np.where(need > room + 2 * UNSERVED_TOLERANCE_MW, -1.0, need < -2 * UNSERVED_TOLERANCE_MW)
        if sides.any():  # each island that cannot balance at all gives a cut of its own
            alone = [
                Weighted(sides[island] * (islands == island), np.zeros(len(circuits)))
                for island in np.flatnonzero(sides)
            ]
            found = [self.relief(state, counts, {certificate.outage: part}) for part in alone]
            return [relief for relief in found if relief], None
        level = _marginal_prices(np.asarray(price), islands, most - least, np.minimum(need, room))
        priced[certificate.outage] = Weighted(
            priced[certificate.outage].price - level, priced[certificate.outage].weights
        )
        relief = self.relief(state, counts, priced)
        return [relief] if relief else [], price - level

    def _prices(self, circuits: Ints, outage: int, monitored: Ints, weights: Floats) -> tuple[Weighted, Ints]:
        """One network's part, and its islands."""
        network, each = self.network, np.zeros(len(circuits))
        if outage == INTACT or not circuits[outage]:
            np.add.at(each, monitored, weights * circuits[monitored])
            return Weighted(network.ptdf(monitored, weights * circuits[monitored]), each), network.islands
        idle = (monitored == outage) & (circuits[outage] == 1)  # a bridge of this plan, which must carry nothing
        price = network.ptdf(monitored[idle], weights[idle]) if idle.any() else 0.0
        with network.without(outage):
            weights = weights * network.circuits[monitored]
            np.add.at(each, monitored, weights)
            return Weighted(price + network.ptdf(monitored, weights), each), network.islands

    def relief(self, state: int, counts: Ints, states: dict[int, Weighted]) -> Relief | None:
        """The cut that these prices and weights give, by outage. It is valid whatever they are."""
        circuits = self.circuits(state, counts)
        study, tail, head, buses = self.study, self.tail, self.head, len(self.network.number)
        effort.spend((2 + len(states)) * (8e-5 + 4e-8 * len(tail)))
        total = np.sum([price for price, _ in states.values()], axis=0)
        least, most = self.ranges[state]
        injected = np.minimum(total * least, total * most)
        need = injected.sum() + UNSERVED_TOLERANCE_MW * min(total.min(), 0)
        size, noise = np.abs(injected).sum(), NOISE * max(np.abs(price).max() for price, _ in states.values())

        # Each row of `table` is a corridor of `stepped`, and each column a count. The reference's own are in `now`.
        stepped = np.flatnonzero(counts)
        level = counts[stepped]
        fewer = np.minimum(np.arange(level.max(initial=0) + 1), level[:, None]) - level[:, None]
        now, slope, table = np.zeros(len(tail)), np.zeros(len(tail)), np.zeros(fewer.shape)
        for outage, (price, weights) in states.items():
            low, high = self.limits[state][outage != INTACT]
            across = price[tail] - price[head]
            lost = np.arange(len(tail)) == outage
            standing = np.maximum(circuits - lost, 0)
            looping = weights - standing * across  # times the susceptances a circulation, so that KVL sums it to 0
            looping[self.bridge | (np.abs(looping) < noise)] = 0
            circulation = looping * study.susceptance_mw
            fault = totals(tail, circulation, buses) - totals(head, circulation, buses)
            need -= circulation @ study.shift_rad + np.abs(fault).sum() * self._widest_rad
            across[self.bridge] = 0
            now += most_worth(standing * across + looping, low, high)
            slope += most_worth(across, low, high)
            then = np.maximum((circuits - lost)[stepped, None] + fewer, 0)
            factor = then * across[stepped, None] + looping[stepped, None]
            within = most_worth(factor, low[stepped, None], high[stepped, None])
            table += np.where((then == 0) & (factor != 0), np.inf, within)  # no circuit there limits the angle

        bridges, across = self.presolved.bridges.corridor, total[tail] - total[head]
        outage = min(states) if not study.preventive else INTACT
        worth = np.array([self._through(state, outage, across, circuits + more) for more in (0, np.inf)])
        now[bridges] = worth[0]
        each = most_worth(across[bridges], *self.limits[state][study.preventive or outage != INTACT][:, bridges])
        slope[bridges] = np.minimum(each, worth[1] - worth[0])
        if (on_bridge := self.bridge[stepped]).any():
            for count, less in enumerate(fewer.T):
                then = circuits.copy()
                then[stepped] += less
                every = np.zeros(len(tail))
                every[bridges] = self._through(state, outage, across, then)
                table[on_bridge, count] = every[stepped[on_bridge]]

        lowest = table.min(axis=1, initial=np.inf)
        size += np.abs(now).sum()
        now[stepped] = lowest
        need -= now.sum()
        if not need > LEAST_NEED * size:
            return None
        return Relief(float(need - 1e-12 * size), np.maximum(slope, 0), stepped, level, table - lowest[:, None])

    def _through(self, state: int, outage: int, across: Floats, circuits: Any) -> Floats:
        """The most that the whole flow on each bridge, with so many circuits, can be worth."""
        study, bridges = self.study, self.presolved.bridges.corridor
        standing, (normal, emergency) = circuits[bridges], (limits[:, bridges] for limits in self.limits[state])
        low, high = self._bridge_flows[state]
        if study.preventive:
            secure = study.case.corridors.outage[bridges]
            cases = [(standing, normal), (np.maximum(standing - secure, 0), emergency)]
        else:
            cases = [(np.maximum(standing - (bridges == outage), 0), normal if outage == INTACT else emergency)]
        for left, (least, most) in cases:
            # More circuits may carry less than one must, so the range always takes in 0.
            low = np.maximum(low, -most_worth(-left, np.minimum(least, 0), np.zeros(len(left))))
            high = np.minimum(high, most_worth(left, np.zeros(len(left)), np.maximum(most, 0)))
        return most_worth(across[bridges], np.minimum(low, 0), np.maximum(high, 0))


def most_worth(factor: Floats, low: Floats, high: Floats) -> Floats:
    """The most that `factor` times a flow between these limits can be. Nothing times no limit is 0."""
    with np.errstate(invalid="ignore"):
        worth = np.maximum(factor * low, factor * high)
        if not np.isnan(worth.sum()):
            return worth
    limit = np.where(factor > 0, high, low)
    return np.multiply(factor, limit, out=np.zeros(limit.shape), where=(factor != 0) & (limit != 0))


def _marginal_prices(price: Floats, islands: Ints, room_mw: Floats, need_mw: Floats) -> Floats:
    """For each bus, the price at which its island's need is met in merit order. Taking it off gives the best cut."""
    flexible, island_room = np.flatnonzero(room_mw), totals(islands, room_mw)
    order = flexible[np.lexsort((price[flexible], islands[flexible]))]
    filled = room_mw[order].cumsum() - (island_room.cumsum() - island_room)[islands[order]]
    enough = order[filled >= need_mw[islands[order]] - 1e-9]
    level = np.zeros(len(need_mw))
    which, first = np.unique(islands[enough], return_index=True)
    level[which] = price[enough[first]]
    return level[islands]
