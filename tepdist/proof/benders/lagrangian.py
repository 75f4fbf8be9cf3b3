"""The Lagrangian of a dispatch: a bound on the cost of operation under every plan, as a term for each asset.

Take any nodal prices, and multipliers on KVL that form a circulation. Pricing both of Kirchhoff's laws leaves a sum of
terms that each depend on one generator, or on one asset and its units. The least of each term is easy to find,
and their sum is the bound.
"""

import numpy as np
from scipy.sparse import csr_array

from tepdist.models.limits import big_m_mw, circuit_limits_mw
from tepdist.operation.hourly.batch import Batch
from tepdist.operation.hourly.dispatcher import Dispatcher
from tepdist.operation.hourly.simplex import INFEASIBLE, SOLVED
from tepdist.operation.spells import has_short_days
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Generators, OperatingState
from tepdist.problem.study import Study

LARGE_MW = 1e30
"""Stands in for no limit, so that a price of 0 makes nothing of it."""

ROUND_OFF = 1e-11


class Lagrangian:
    def __init__(self, dispatcher: Dispatcher, levels: int) -> None:
        self.dispatcher, self.levels, self.study = dispatcher, levels, (study := dispatcher.study)
        self.ohmic, self._lasting = np.array([study.existing, study.lasting]) * (study.model != "transport")
        standing = (self.ohmic, self._lasting)[: 1 + bool(len(study.upgrades))]
        self.circuits = np.hstack([existing[:, None] + np.arange(self.levels + 1) for existing in standing])
        """`[corridor, level]`. With upgrades, the levels come again for a corridor that has been replaced."""
        self.limits_mw = [
            np.clip(circuit_limits_mw(study, _fullest(study), after, study.upper), -LARGE_MW, LARGE_MW)
            for after in (False, True)
        ]
        self._big_m: dict[int | None, Floats] = {}

    def terms(self, batch: Batch, now: Ints, weights: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """For each weighted sum of snapshots: the terms that no plan changes, and each asset's at each level.

        `now` are the circuits that stand in the dispatch, and `rows` where each of the study's states is in its batch.
        """
        network, controls, status = self.dispatcher.network, self.dispatcher.controls, batch.answers.status
        factors, corridors, solved = network.factors, len(now), status == SOLVED
        price = np.where(np.isin(status, (SOLVED, INFEASIBLE))[:, None], batch.answers.price, 0.0)
        each = controls.least_costs(batch.each, price, solved * 1.0)
        if len(self.study.case.storage):
            each[solved, controls.stores] = self._of_storage(batch, price * solved[:, None], rows)[solved]
        equipment, injected = each[:, controls.equipment], price * batch.each.fixed_mw
        least = equipment @ controls.existing + each[:, controls.shedding.start :].sum(axis=1)
        least -= injected.sum(axis=1) + ROUND_OFF * np.abs(injected).sum(axis=1)
        if self.study.shed_cost is None:  # the check lets a trace of load go unserved
            least -= ~solved * UNSERVED_TOLERANCE_MW * price.max(axis=1, initial=0)

        state, row, dual = batch.duals()
        dual = dual * price[state].any(axis=1)
        spread, intact = price[:, factors.tail] - price[:, factors.head], row < corridors
        own = np.zeros(spread.shape)
        own[state[intact], row[intact]] = dual[intact]
        terms = np.zeros((len(weights), corridors, self.circuits.shape[1] + 1))
        if not intact.all():  # each limit after an outage is priced on a copy of the network that lacks that circuit
            rows, which = np.unique(np.column_stack([row, dual > 0])[~intact], axis=0, return_inverse=True)
            sizes = csr_array((np.abs(dual[~intact]), (state[~intact], which.ravel())), (len(price), len(rows)))
            spreads, copies = zip(*(self._after_outage(row, 2 * up - 1, now) for row, up in rows.tolist()), strict=True)
            spread -= sizes @ np.array(spreads)
            terms += np.tensordot(weights @ sizes, np.array(copies), 1)
        terms += np.tensordot(weights, self._of_corridors(spread, own, now, None), 1)
        effort.spend(3e-4 + 1e-8 * spread.size * terms.shape[2])
        return weights @ least, terms if self.study.plain else self._by_asset(terms, weights @ equipment, now)

    def _of_storage(self, batch: Batch, price: Floats, rows: Ints) -> Floats:
        """`[snapshot, store]`, for an hour. A whole day's term falls on its weightiest snapshot."""
        days, timeline, controls = self.dispatcher.days, self.study.timeline, self.dispatcher.controls
        if has_short_days(timeline):
            heaviest = np.lexsort((batch.weight, batch.day))[np.bincount(batch.day).cumsum() - 1]
            traded = np.array(
                [totals(batch.day, store) for store in days.storage_costs(batch, price, batch.weight).T]
            ).T
        else:  # the prices are those of its pieces, but a store trades on them through the whole day
            heaviest, states = (
                np.array([batch.weight.argmax()]),
                np.flatnonzero(timeline.period == timeline.period[batch.states[0]]),
            )
            traded = days.whole_storage_costs(states, price[:, controls.offers.bus[controls.stores, 0]][rows[states]])[
                None
            ]
        costs, weight = np.zeros((len(price), traded.shape[1])), batch.weight[heaviest, None]
        costs[heaviest] = traded / np.where(weight > 0, weight, 1)
        return costs

    def _by_asset(self, of_corridors: Floats, of_equipment: Floats, now: Ints) -> Floats:
        study, levels, count = self.study, self.levels + 1, len(now)
        terms = (of_equipment @ self.dispatcher.controls.of_asset)[..., None] * np.append(np.arange(levels), 1)
        terms[:, :count, :-1], terms[:, :count, -1] = of_corridors[..., :levels], of_corridors[..., -1]
        for old in np.unique(study.replaced).tolist():
            # What its replacement changes at its present level goes to its upgrades: a gain to each, since any may
            # bring it about, and a loss to one alone. Where it would change less, that comes off the other levels.
            upgrades = study.upgrades[study.replaced == old]
            built = (now - self._lasting)[upgrades]
            level = int(np.clip(now[old] - self.ohmic[old] * (not built.any()), 0, self.levels))
            changes = of_corridors[:, old, levels:-1] - of_corridors[:, old, :levels]
            change = changes[:, level, None]
            terms[:, old, :levels] += np.minimum(changes - change, 0)
            for place, upgrade in enumerate(upgrades.tolist()):
                terms[:, upgrade, 1:levels] += change if place == built.argmax() else change.clip(max=0)
        return terms

    def _after_outage(self, row: int, sign: int, now: Ints) -> tuple[Floats, Floats]:
        """For a dual of 1 on a row: the difference in price along each corridor, and its terms."""
        network, limits = self.dispatcher.network, self.dispatcher.network.limits
        monitored, lost = int(limits.monitored[row]), int(limits.outaged[row])
        price = -sign * network.ptdf(np.array([monitored, lost]), np.array([1.0, limits.lodf[row]]))
        spread, own = price[network.factors.tail] - price[network.factors.head], np.zeros(len(now))
        own[monitored] = sign * (monitored != lost or network.circuits[lost] > 1)
        effort.spend(6e-5 + 4e-8 * len(now))
        return spread, self._of_corridors(spread[None], own[None], now, lost)[0]

    def _of_corridors(self, spread: Floats, own: Floats, now: Ints, lost: int | None) -> Floats:
        """`[snapshot, corridor, level]`, given each corridor's price at its start less its end, and its dual."""
        study, (least, most) = self.study, self.limits_mw[lost is not None]
        circuits, now = self.circuits.copy(), now.copy()
        if lost is not None:
            circuits[lost], now[lost] = np.maximum(circuits[lost] - 1, 0), now[lost] - 1
        kvl = now * spread + own
        free = np.minimum(spread * least, spread * most)
        shifted = free * (study.existing - self.ohmic) - kvl * (study.susceptance_mw * study.shift_rad)
        terms = np.empty((*spread.shape, circuits.shape[1] + 1))
        terms[..., -1] = free
        for level in range(circuits.shape[1]):
            slope = circuits[:, level] * spread - kvl
            term = np.minimum(slope * least, slope * most)
            if len(empty := np.flatnonzero((circuits[:, level] == 0) & (now > 0))):
                term[:, empty] = -np.abs(slope[:, empty]) * self.big_m_mw(lost)[empty]
            terms[..., level] = term + shifted
        return terms

    def big_m_mw(self, lost: int | None) -> Floats:
        """The most that KVL would have a circuit carry on a corridor that has none."""
        if lost not in self._big_m:
            standing = self._lasting - (np.arange(len(self.ohmic)) == lost) > 0
            least, most = np.where(
                np.abs(limits := self.limits_mw[lost is not None]) < LARGE_MW, limits, limits * np.inf
            )
            possible = ~standing & ((self.ohmic > 0) | self.study.buildable)
            self._big_m[lost] = np.minimum(big_m_mw(self.study, (least, most), standing, possible), LARGE_MW)
            effort.spend(1e-3 + 1e-6 * len(standing))
        return self._big_m[lost]


def _fullest(study: Study) -> OperatingState:
    """A state in which as much power could enter the network as in any."""
    timeline = study.timeline
    least_mw = np.min([timeline.conditions(block).load_mw.min(axis=0) for block in timeline.blocks()], axis=0)
    most_mw = timeline.most_mw
    return OperatingState("", 0, least_mw, Generators(timeline.plants.bus, most_mw, most_mw, 0 * most_mw), None)
