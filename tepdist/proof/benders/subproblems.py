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
from tepdist.operation.hourly.dispatcher import Batch, Dispatcher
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


class Cut(NamedTuple):
    """A group's cost above a copper plate is at least `top`, less each corridor's `relief` at its level.

    With no group, 0 is: the cut then says what a plan needs in order to hold.
    """

    group: int | None
    top: float
    relief: Floats  # [candidate, level]; the last column is for each circuit beyond the levels


class Subproblems:
    def __init__(self, study: Study, parameters: BendersParameters) -> None:
        self.study, self.candidates = study, np.flatnonzero(study.upper > 0)
        self.dispatcher = Dispatcher(study, secure=study.preventive and study.exact)
        self.levels = int(min(parameters.levels, study.upper.max(initial=0))) * study.exact
        self._ohmic = study.existing * (study.model != "transport")
        self._limits = [
            np.clip(circuit_limits_mw(study, _fullest(study), after, study.upper), -LARGE_MW, LARGE_MW)
            for after in (False, True)
        ]
        self._big_m: dict[int | None, Floats] = {}
        self._allowed = np.arange(self.levels + 2) <= np.minimum(study.upper, self.levels)[:, None]

        timeline, corridors = study.timeline, study.shape[1]
        copper = timeline.weight * (study.copper_plate_costs - timeline.plants.cost_per_hour.sum())
        most = max(parameters.most_cells // corridors, parameters.fewest_clusters)
        groups = max(min(parameters.groups, parameters.group_cells // corridors) // study.shape[0], 1)
        self.whole = len(timeline) <= most
        """Whether no snapshots are merged."""
        self._batches: list[Batch] = []
        self._groups: list[Ints] = []  # of each snapshot of a batch
        self.copper_plate_costs: list[float] = []
        for period in range(study.shape[0]):
            states = np.flatnonzero(timeline.period == period)
            clusters = clusters_of(timeline, states, max(most * len(states) // len(timeline), 1))
            self._batches.append(self._merged(clusters))
            group = np.arange(len(clusters)) * min(groups, len(clusters)) // len(clusters)
            self._groups.append(len(self.copper_plate_costs) + group)
            self.copper_plate_costs += totals(group, [copper[members].sum() for members in clusters]).tolist()
        self.groups = len(self.copper_plate_costs)

    def cuts(self, period: int, shares: Floats) -> list[Cut]:
        """`shares[candidate, level]` is the mix, and its last column the circuits beyond the levels."""
        dispatcher, batch, group = self.dispatcher, self._batches[period], self._groups[period]
        shares = np.where(shares > SMALLEST_SHARE, shares, 0.0)
        standing = self._ohmic[self.candidates, None] + np.arange(self.levels + 1) > 0
        base = np.zeros(len(self._ohmic), np.int64)
        base[self.candidates] = (shares[:, :-1] * standing).argmax(axis=1)
        dispatcher.set_circuits(self._ohmic + base)
        offers, kept = self._offers(base, shares)
        while True:
            limits = dispatcher.network.limits
            range_mw = limits.range_mw * np.where(np.isinf(limits.range_mw), 1, kept[limits.monitored, None])
            dispatcher.solve(batch, offers=offers, limits=limits._replace(range_mw=range_mw))
            if (shares % 1).any() or not len(dispatcher.screen(batch, solving=False)):
                break

        solved, rays = batch.answers.status == SOLVED, np.flatnonzero(batch.answers.status == INFEASIBLE)
        weights = np.zeros((group[-1] - group[0] + 1, len(group)))
        weights[group - group[0], batch.every] = batch.weight
        whole = np.flatnonzero(weights @ ~solved == 0)
        rays = rays[np.linspace(0, len(rays) - 1, min(len(rays), MOST_RAYS)).astype(int)]
        fixed, terms = self._lagrangian(batch, base, np.vstack([weights[whole], batch.every == rays[:, None]]))
        names: list[int | None] = [*(group[0] + whole).tolist(), *[None] * len(rays)]
        best = terms.max(axis=2, where=self._allowed, initial=-np.inf)
        tops = fixed + best.sum(axis=1) - [0.0 if name is None else self.copper_plate_costs[name] for name in names]
        relief = np.concatenate([best[..., None] - terms[..., :-1], -np.minimum(terms[..., -1:], 0)], axis=2)
        # One corridor that could relieve all of it says no more by relieving more.
        relief = relief[:, self.candidates].clip(0, np.maximum(tops, 0)[:, None, None])
        return [Cut(*cut) for cut in zip(names, tops.tolist(), relief, strict=True) if cut[1] > 0]

    def _offers(self, base: Ints, shares: Floats) -> tuple[Offers, Floats]:
        """The dispatcher's offers with a transfer for each level, and the share of each corridor's own level."""
        study, own, factors, at = self.study, self.dispatcher.offers, self.dispatcher.network.factors, self.candidates
        count, levels = len(self._ohmic), np.arange(self.levels + 1)
        mix, kept = np.zeros((count, self.levels + 2)), np.ones(count)
        mix[at] = shares
        mix[:, -1] += study.existing - self._ohmic
        kept[at] = shares[np.arange(len(at)), base[at]]
        mix[np.arange(count), base] = 0
        mix[self._ohmic + base == 0, :-1] = 0
        each_mw = np.repeat(self._limits[0].T[:, None], self.levels + 2, axis=1)
        if len(empty := np.flatnonzero((self._ohmic == 0) & (base > 0))):
            each_mw[empty, 0] = self._m(None)[empty, None] * [-1, 1]
        gain = np.column_stack([levels - base[:, None], np.ones(count)]).ravel()
        ends = np.column_stack([factors.tail, factors.head]).repeat(self.levels + 2, axis=0)
        corridor = np.column_stack([np.arange(count)[:, None].repeat(len(levels), axis=1), np.full(count, -1)])
        effort.spend(1.5e-4 + 6e-8 * mix.size)
        return Offers(
            np.concatenate([own.bus, ends]),
            np.concatenate([own.gain, gain[:, None] * [-1, 1]]),
            np.append(own.cost, self.dispatcher.nudges(len(gain)) * np.sign(gain)),
            (each_mw.clip(-1e7, 1e7) * mix[..., None]).reshape(-1, 2),
            np.append(own.corridor, corridor),
        ), kept

    def _lagrangian(self, batch: Batch, base: Ints, weights: Floats) -> tuple[Floats, Floats]:
        """For each weighted sum of snapshots: the terms that no plan changes, and each corridor's at each level."""
        network, offers, demands = self.dispatcher.network, self.dispatcher.offers, batch.demands
        factors, corridors, solved = network.factors, len(base), np.isin(batch.answers.status, SOLVED)
        price = np.where(np.isin(batch.answers.status, (SOLVED, INFEASIBLE))[:, None], batch.answers.price, 0.0)
        reduced = self.dispatcher.exact_cost * solved[:, None] - offers.gain[:, 0] * price[:, offers.bus[:, 0]]
        reduced -= offers.gain[:, 1] * price[:, offers.bus[:, 1]]
        least = (reduced * np.where(reduced > 0, demands.least_mw, demands.most_mw)).sum(axis=1)
        injected = price * demands.fixed_mw
        least -= injected.sum(axis=1) + ROUND_OFF * np.abs(injected).sum(axis=1)
        if self.study.shed_cost is None:  # the check lets a trace of load go unserved
            least -= ~solved * UNSERVED_TOLERANCE_MW * price.max(axis=1, initial=0)

        state, row, dual = batch.duals()
        dual = dual * price.any(axis=1)[state]
        spread, intact = price[:, factors.tail] - price[:, factors.head], row < corridors
        own = np.zeros(spread.shape)
        own[state[intact], row[intact]] = dual[intact]
        terms = np.zeros((len(weights), corridors, self.levels + 2))
        if not intact.all():  # each limit after an outage is priced on a copy of the network that lacks that circuit
            rows, which = np.unique(np.column_stack([row, dual > 0])[~intact], axis=0, return_inverse=True)
            sizes = csr_array((np.abs(dual[~intact]), (state[~intact], which.ravel())), (len(price), len(rows)))
            spreads, copies = zip(
                *(self._after_outage(row, 2 * up - 1, base) for row, up in rows.tolist()), strict=True
            )
            spread -= sizes @ np.array(spreads)
            terms += np.tensordot(weights @ sizes, np.array(copies), 1)
        terms += np.tensordot(weights, self._terms(spread, own, base, None), 1)
        effort.spend(3e-4 + 1e-8 * reduced.size + 1e-8 * spread.size * (self.levels + 2))
        return weights @ least, terms

    def _after_outage(self, row: int, sign: int, base: Ints) -> tuple[Floats, Floats]:
        """For a dual of 1 on a row: the difference in price along each corridor, and its terms."""
        network, limits = self.dispatcher.network, self.dispatcher.network.limits
        monitored, lost = int(limits.monitored[row]), int(limits.outaged[row])
        price = -sign * network.ptdf(np.array([monitored, lost]), np.array([1.0, limits.lodf[row]]))
        spread, own = price[network.factors.tail] - price[network.factors.head], np.zeros(len(base))
        own[monitored] = sign * (monitored != lost or network.circuits[lost] > 1)
        effort.spend(6e-5 + 4e-8 * len(base))
        return spread, self._terms(spread[None], own[None], base, lost)[0]

    def _terms(self, spread: Floats, own: Floats, base: Ints, lost: int | None) -> Floats:
        """`[snapshot, corridor, level]`, given each corridor's price at its start less its end, and its dual."""
        study, (least, most) = self.study, self._limits[lost is not None]
        circuits, now = self._ohmic[:, None] + np.arange(self.levels + 1), self._ohmic + base
        if lost is not None:
            circuits[lost], now[lost] = np.maximum(circuits[lost] - 1, 0), now[lost] - 1
        kvl = now * spread + own
        free = np.minimum(spread * least, spread * most)
        shifted = free * (study.existing - self._ohmic) - kvl * (study.susceptance_mw * study.shift_rad)
        terms = np.empty((*spread.shape, self.levels + 2))
        terms[..., -1] = free
        for level in range(self.levels + 1):
            slope = circuits[:, level] * spread - kvl
            term = np.minimum(slope * least, slope * most)
            if len(empty := np.flatnonzero((circuits[:, level] == 0) & (now > 0))):
                term[:, empty] = -np.abs(slope[:, empty]) * self._m(lost)[empty]
            terms[..., level] = term + shifted
        return terms

    def _m(self, lost: int | None) -> Floats:
        """The most that KVL would have a circuit carry on a corridor that has none."""
        if lost not in self._big_m:
            standing = self._ohmic - (np.arange(len(self._ohmic)) == lost) > 0
            least, most = np.where(np.abs(limits := self._limits[lost is not None]) < LARGE_MW, limits, limits * np.inf)
            possible = ~standing & (self._ohmic + self.study.upper > 0)
            self._big_m[lost] = np.minimum(big_m_mw(self.study, (least, most), standing, possible), LARGE_MW)
            effort.spend(1e-3 + 1e-6 * len(standing))
        return self._big_m[lost]

    def _merged(self, clusters: list[Ints]) -> Batch:
        timeline, members = self.study.timeline, np.concatenate(clusters)
        cluster = np.repeat(np.arange(len(clusters)), [len(one) for one in clusters])
        weight = totals(cluster, timeline.weight[members])
        share = np.where(weight[cluster] > 0, timeline.weight[members], 1.0)
        mean = csr_array(
            (share / totals(cluster, share)[cluster], (cluster, members)), (len(clusters), len(timeline))
        ).tocsc()
        sums = None
        for block in timeline.blocks(np.sort(members)):
            parts = [mean[:, block] @ figure for figure in self.dispatcher.demands(block)]
            sums = parts if sums is None else [one + other for one, other in zip(sums, parts, strict=True)]
        assert sums is not None
        return Batch(Demands(*map(np.ascontiguousarray, sums)), weight, self.study.shape[1])


def _fullest(study: Study) -> OperatingState:
    """A state in which as much power could enter the network as in any."""
    timeline = study.timeline
    least_mw = np.min([timeline.conditions(block).load_mw.min(axis=0) for block in timeline.blocks()], axis=0)
    most_mw = timeline.most_mw
    return OperatingState("", 0, least_mw, Generators(timeline.plants.bus, most_mw, most_mw, 0 * most_mw), None)
