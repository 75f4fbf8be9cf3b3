"""The snapshots' dispatches under a mix of plans, and the cuts that their duals give.

Take any nodal prices, and multipliers on KVL that form a circulation. Pricing both of Kirchhoff's laws leaves a sum of
terms that each depend on one generator, or on one corridor and its circuits. The least of each term is easy to find,
and their sum bounds the cost of operation under every plan.

A corridor's level is its new circuits. Under a mix of levels, each level's share of the flow keeps within that share of
the rating. The likeliest level stands in the network, and the others differ from it by transfers along the corridor.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tepdist.models.limits import big_m_mw, circuit_limits_mw
from tepdist.operation.hourly.batch import Batch
from tepdist.operation.hourly.dispatcher import Dispatcher
from tepdist.operation.hourly.simplex import INFEASIBLE, SOLVED, Demands, Offers
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Generators, OperatingState
from tepdist.problem.study import Study
from tepdist.proof.benders.clusters import clusters_of
from tepdist.proof.benders.parameters import BendersParameters

LARGE_MW = 1e30
"""Stands in for no limit, so that a price of 0 makes nothing of it."""

ROUND_OFF = 1e-11
SMALLEST_SHARE = 1e-7
MOST_RAYS = 4
TINY_WEIGHT = 1e-30


class Cut(NamedTuple):
    """A group's cost above a copper plate is at least `top`, less each asset's `relief` at its level.

    With no group, 0 is: the cut then says what a plan needs in order to hold.
    """

    group: int | None
    top: float
    relief: Floats  # [candidate, level]; the last column is for each unit beyond the levels


class Subproblems:
    def __init__(self, study: Study, parameters: BendersParameters) -> None:
        self.study, self.candidates = study, np.flatnonzero(study.upper > 0)
        # A day with storage gives no ray where it fails, so it sheds at a penalty instead.
        self.dispatcher = Dispatcher(study, len(study.case.storage) > 0, secure=study.preventive and study.exact)
        self.levels = int(min(parameters.levels, study.upper.max(initial=0))) * study.exact
        self._ohmic, self._lasting = np.array([study.existing, study.lasting]) * (study.model != "transport")
        standing = (self._ohmic, self._lasting)[: 1 + bool(len(study.upgrades))]
        self._circuits = np.hstack([existing[:, None] + np.arange(self.levels + 1) for existing in standing])
        """`[corridor, level]`. With upgrades, the levels come again for a corridor that has been replaced."""
        self._limits = [
            np.clip(circuit_limits_mw(study, _fullest(study), after, study.upper), -LARGE_MW, LARGE_MW)
            for after in (False, True)
        ]
        self._big_m: dict[int | None, Floats] = {}
        self._allowed = np.arange(self.levels + 2) <= np.minimum(study.upper, self.levels)[:, None]

        timeline, assets = study.timeline, study.shape[1]
        copper = timeline.weight * (study.copper_plate_costs if study.economic else 0)
        most = max(
            parameters.most_cells // assets // (1 + 2 * bool(len(study.case.storage))), parameters.fewest_clusters
        )
        groups = max(min(parameters.groups, parameters.group_cells // assets) // study.shape[0], 1)
        self._batches: list[Batch] = []
        self._groups: list[Ints] = []  # of each snapshot of a batch
        self.copper_plate_costs: list[float] = []
        for period in range(study.shape[0]):
            states = np.flatnonzero(timeline.period == period)
            clusters = clusters_of(timeline, states, max(most * len(states) // len(timeline), 1))
            self._batches.append(batch := self._merged(clusters))
            group = np.arange(len(clusters)) * min(groups, len(clusters)) // len(clusters)
            self._groups.append(len(self.copper_plate_costs) + group[batch.day])
            self.copper_plate_costs += totals(group, [copper[members].sum() for members in clusters]).tolist()
        self.groups = len(self.copper_plate_costs)

    def cuts(self, period: int, shares: Floats) -> list[Cut]:
        """`shares[candidate, level]` is the mix, and its last column the units beyond the levels."""
        dispatcher, batch, group, study = self.dispatcher, self._batches[period], self._groups[period], self.study
        mix = np.zeros((study.shape[1], self.levels + 2))
        mix[:, 0], mix[self.candidates] = 1, np.where(shares > SMALLEST_SHARE, shares, 0.0)
        if not study.plain:
            units = mix[:, :-1] @ np.arange(self.levels + 1) + mix[:, -1]
            dispatcher.units = dispatcher.controls.existing + dispatcher.controls.of_asset @ units
        offers, kept, now = self._network_of(mix)
        while True:
            limits = dispatcher.network.limits
            range_mw = limits.range_mw * np.where(np.isinf(limits.range_mw), 1, kept[limits.monitored, None])
            dispatcher.solve(batch, offers=offers, limits=limits._replace(range_mw=range_mw))
            if (mix[: len(now)] % 1).any() or not len(dispatcher.screen(batch, solving=False)):
                break

        solved, rays = batch.answers.status == SOLVED, np.flatnonzero(batch.answers.status == INFEASIBLE)
        weights = np.zeros((group[-1] - group[0] + 1, len(group)))
        weights[group - group[0], batch.every] = batch.weight
        whole = np.flatnonzero(weights @ ~solved == 0)
        rays = rays[np.linspace(0, len(rays) - 1, min(len(rays), MOST_RAYS)).astype(int)]
        fixed, terms = self._lagrangian(batch, now, np.vstack([weights[whole], batch.every == rays[:, None]]))
        names: list[int | None] = [*(group[0] + whole).tolist(), *[None] * len(rays)]
        best = terms.max(axis=2, where=self._allowed, initial=-np.inf)
        tops = fixed + best.sum(axis=1) - [0.0 if name is None else self.copper_plate_costs[name] for name in names]
        relief = np.concatenate([best[..., None] - terms[..., :-1], -np.minimum(terms[..., -1:], 0)], axis=2)
        # One corridor that could relieve all of it says no more by relieving more.
        relief = relief[:, self.candidates].clip(0, np.maximum(tops, 0)[:, None, None])
        return [Cut(*cut) for cut in zip(names, tops.tolist(), relief, strict=True) if cut[1] > 0]

    def _network_of(self, shares: Floats) -> tuple[Offers, Floats, Ints]:
        """Set each corridor's likeliest circuits. Returns the dispatcher's offers with a transfer for each other level,
        the share of the level that stands, and its circuits."""
        study, controls, circuits = self.study, self.dispatcher.controls, self._circuits
        count, own, factors = len(circuits), controls.offers, self.dispatcher.network.factors
        mix, every = shares[:count, :-1], np.arange(count)
        if len(study.upgrades):
            gone = totals(study.replaced, 1 - mix[study.upgrades, 0], count).clip(0, 1)[:, None]
            mix = np.hstack([mix * (1 - gone), mix * gone])
        base = (mix * ((circuits > 0) + SMALLEST_SHARE**2)).argmax(axis=1)
        now, kept = circuits[every, base], mix[every, base]
        self.dispatcher.set_circuits(now)
        mix = np.column_stack([mix * (now > 0)[:, None], shares[:count, -1] + study.existing - self._ohmic])
        mix[every, base] = 0
        each_mw = np.repeat(self._limits[0].T[:, None], mix.shape[1], axis=1)
        empty, level = np.nonzero((circuits == 0) & (now > 0)[:, None])
        if len(empty):
            each_mw[empty, level] = self._m(None)[empty, None] * [-1, 1]
        gain = np.column_stack([circuits - now[:, None], np.ones(count)]).ravel()
        ends = np.column_stack([factors.tail, factors.head]).repeat(mix.shape[1], axis=0)
        corridor = np.column_stack([every[:, None].repeat(circuits.shape[1], axis=1), np.full(count, -1)]).ravel()
        effort.spend(1.5e-4 + 6e-8 * mix.size)
        offers = Offers(
            np.concatenate([own.bus, ends]),
            np.concatenate([own.gain, gain[:, None] * [-1, 1]]),
            np.append(own.cost, controls.nudges(len(gain)) * np.sign(gain)),
            (each_mw.clip(-1e7, 1e7) * mix[..., None]).reshape(-1, 2),
            np.append(own.corridor, corridor),
        )
        return offers, kept, now

    def _lagrangian(self, batch: Batch, now: Ints, weights: Floats) -> tuple[Floats, Floats]:
        """For each weighted sum of snapshots: the terms that no plan changes, and each asset's at each level."""
        network, controls, status = self.dispatcher.network, self.dispatcher.controls, batch.answers.status
        factors, corridors, solved = network.factors, len(now), status == SOLVED
        price = np.where(np.isin(status, (SOLVED, INFEASIBLE))[:, None], batch.answers.price, 0.0)
        each = controls.least_costs(batch.each, price, solved * 1.0)
        if len(self.study.case.storage):
            counted = np.maximum(batch.weight, TINY_WEIGHT * (batch.weight.max() or 1))
            traded = self.dispatcher.days.storage_costs(batch, price * solved[:, None], batch.weight)
            # What falls on a snapshot with no weight is moved to the weightiest of its day.
            heaviest = np.lexsort((counted, batch.day))[np.bincount(batch.day).cumsum() - 1]
            each[solved, controls.stores] = 0
            by_day = np.array([totals(batch.day, store) for store in traded.T]).T / counted[heaviest, None]
            each[heaviest[solved[heaviest]], controls.stores] = by_day[solved[heaviest]]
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
        terms = np.zeros((len(weights), corridors, self._circuits.shape[1] + 1))
        if not intact.all():  # each limit after an outage is priced on a copy of the network that lacks that circuit
            rows, which = np.unique(np.column_stack([row, dual > 0])[~intact], axis=0, return_inverse=True)
            sizes = csr_array((np.abs(dual[~intact]), (state[~intact], which.ravel())), (len(price), len(rows)))
            spreads, copies = zip(*(self._after_outage(row, 2 * up - 1, now) for row, up in rows.tolist()), strict=True)
            spread -= sizes @ np.array(spreads)
            terms += np.tensordot(weights @ sizes, np.array(copies), 1)
        terms += np.tensordot(weights, self._terms(spread, own, now, None), 1)
        effort.spend(3e-4 + 1e-8 * spread.size * terms.shape[2])
        return weights @ least, terms if self.study.plain else self._by_asset(terms, weights @ equipment, now)

    def _by_asset(self, of_corridors: Floats, of_equipment: Floats, now: Ints) -> Floats:
        study, levels, count = self.study, self.levels + 1, len(now)
        terms = (of_equipment @ self.dispatcher.controls.of_asset)[..., None] * np.append(np.arange(levels), 1)
        terms[:, :count, :-1], terms[:, :count, -1] = of_corridors[..., :levels], of_corridors[..., -1]
        for old in np.unique(study.replaced).tolist():
            # What its replacement changes at its present level goes to its upgrades: a gain to each, since any may
            # bring it about, and a loss to one alone. Where it would change less, that comes off the other levels.
            upgrades = study.upgrades[study.replaced == old]
            built = (now - self._lasting)[upgrades]
            level = int(np.clip(now[old] - self._ohmic[old] * (not built.any()), 0, self.levels))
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
        return spread, self._terms(spread[None], own[None], now, lost)[0]

    def _terms(self, spread: Floats, own: Floats, now: Ints, lost: int | None) -> Floats:
        """`[snapshot, corridor, level]`, given each corridor's price at its start less its end, and its dual."""
        study, (least, most) = self.study, self._limits[lost is not None]
        circuits, now = self._circuits.copy(), now.copy()
        if lost is not None:
            circuits[lost], now[lost] = np.maximum(circuits[lost] - 1, 0), now[lost] - 1
        kvl = now * spread + own
        free = np.minimum(spread * least, spread * most)
        shifted = free * (study.existing - self._ohmic) - kvl * (study.susceptance_mw * study.shift_rad)
        terms = np.empty((*spread.shape, circuits.shape[1] + 1))
        terms[..., -1] = free
        for level in range(circuits.shape[1]):
            slope = circuits[:, level] * spread - kvl
            term = np.minimum(slope * least, slope * most)
            if len(empty := np.flatnonzero((circuits[:, level] == 0) & (now > 0))):
                term[:, empty] = -np.abs(slope[:, empty]) * self._m(lost)[empty]
            terms[..., level] = term + shifted
        return terms

    def _m(self, lost: int | None) -> Floats:
        """The most that KVL would have a circuit carry on a corridor that has none."""
        if lost not in self._big_m:
            standing = self._lasting - (np.arange(len(self._ohmic)) == lost) > 0
            least, most = np.where(np.abs(limits := self._limits[lost is not None]) < LARGE_MW, limits, limits * np.inf)
            possible = ~standing & ((self._ohmic > 0) | self.study.buildable)
            self._big_m[lost] = np.minimum(big_m_mw(self.study, (least, most), standing, possible), LARGE_MW)
            effort.spend(1e-3 + 1e-6 * len(standing))
        return self._big_m[lost]

    def _merged(self, clusters: list[Ints]) -> Batch:
        timeline, hours = self.study.timeline, [hour for cluster in clusters for hour in cluster.T]
        members, merged = np.concatenate(hours), np.repeat(np.arange(len(hours)), [len(hour) for hour in hours])
        day = np.repeat(np.arange(len(clusters)), [cluster.shape[1] for cluster in clusters])
        weight, of_day = totals(merged, timeline.weight[members]), totals(timeline.day, timeline.weight)
        share = np.where(totals(day, weight)[day[merged]] > 0, of_day[timeline.day[members]], 1.0)
        mean = csr_array(
            (share / totals(merged, share)[merged], (merged, members)), (len(hours), len(timeline))
        ).tocsc()
        sums = None
        for block in timeline.blocks(np.sort(members)):
            parts = [mean[:, block] @ figure for figure in self.dispatcher.controls.each(block)]
            sums = parts if sums is None else [one + other for one, other in zip(sums, parts, strict=True)]
        assert sums is not None
        states = np.array([hour[0] for hour in hours])
        return Batch(Demands(*map(np.ascontiguousarray, sums)), states, weight, day, len(self._ohmic))


def _fullest(study: Study) -> OperatingState:
    """A state in which as much power could enter the network as in any."""
    timeline = study.timeline
    least_mw = np.min([timeline.conditions(block).load_mw.min(axis=0) for block in timeline.blocks()], axis=0)
    most_mw = timeline.most_mw
    return OperatingState("", 0, least_mw, Generators(timeline.plants.bus, most_mw, most_mw, 0 * most_mw), None)
