"""The snapshots' dispatches under a mix of plans, and the cuts that their duals give.

A corridor's level is its new circuits. Under a mix of levels, each level's share of the flow keeps within that share of
the rating. The likeliest level stands in the network, and the others differ from it by transfers along the corridor.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tepdist.operation.hourly.batch import Batch
from tepdist.operation.hourly.dispatcher import Dispatcher
from tepdist.operation.hourly.simplex import INFEASIBLE, SOLVED, Demands, Offers
from tepdist.operation.spells import has_short_days
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.problem.study import Study
from tepdist.proof.benders.clusters import clusters_of
from tepdist.proof.benders.lagrangian import Lagrangian
from tepdist.proof.benders.parameters import BendersParameters

SMALLEST_SHARE = 1e-7
MOST_RAYS = 4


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
        self._lagrangian = Lagrangian(self.dispatcher, self.levels)
        self._allowed = np.arange(self.levels + 2) <= np.minimum(study.upper, self.levels)[:, None]

        timeline, assets = study.timeline, study.shape[1]
        copper = timeline.weight * (study.copper_plate_costs if study.economic else 0)
        most = max(
            parameters.most_cells // assets // (1 + 2 * bool(len(study.case.storage))), parameters.fewest_clusters
        )
        groups = max(min(parameters.groups, parameters.group_cells // assets) // study.shape[0], 1)
        groups = groups if has_short_days(timeline) else 1  # a long day's storage has one term, for all its pieces
        self._batches: list[Batch] = []
        self._rows = np.zeros(len(timeline), np.int64)  # of each state, in its period's batch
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
        fixed, terms = self._lagrangian.terms(
            batch, now, np.vstack([weights[whole], batch.every == rays[:, None]]), self._rows
        )
        names: list[int | None] = [*(group[0] + whole).tolist(), *[None] * len(rays)]
        best = terms.max(axis=2, where=self._allowed, initial=-np.inf)
        tops = fixed + best.sum(axis=1) - [0.0 if name is None else self.copper_plate_costs[name] for name in names]
        relief = np.concatenate([best[..., None] - terms[..., :-1], -np.minimum(terms[..., -1:], 0)], axis=2)
        # One corridor that could relieve all of it says no more by relieving more.
        relief = relief[:, self.candidates].clip(0, np.maximum(tops, 0)[:, None, None])
        return [Cut(*cut) for cut in zip(names, tops.tolist(), relief, strict=True) if cut[1] > 0]

    def _network_of(self, shares: Floats) -> tuple[Offers, Floats, Ints]:
        """Set each corridor's likeliest circuits.

        Returns the offers with a transfer for each other level, the share of the level that stands, and its circuits.
        """
        study, controls, lagrangian = self.study, self.dispatcher.controls, self._lagrangian
        circuits = lagrangian.circuits
        count, own, factors = len(circuits), controls.offers, self.dispatcher.network.factors
        mix, every = shares[:count, :-1], np.arange(count)
        if len(study.upgrades):
            gone = totals(study.replaced, 1 - mix[study.upgrades, 0], count).clip(0, 1)[:, None]
            mix = np.hstack([mix * (1 - gone), mix * gone])
        base = (mix * ((circuits > 0) + SMALLEST_SHARE**2)).argmax(axis=1)
        now, kept = circuits[every, base], mix[every, base]
        self.dispatcher.set_circuits(now)
        mix = np.column_stack([mix * (now > 0)[:, None], shares[:count, -1] + study.existing - lagrangian.ohmic])
        mix[every, base] = 0
        each_mw = np.repeat(lagrangian.limits_mw[0].T[:, None], mix.shape[1], axis=1)
        empty, level = np.nonzero((circuits == 0) & (now > 0)[:, None])
        if len(empty):
            each_mw[empty, level] = lagrangian.big_m_mw(None)[empty, None] * [-1, 1]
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

    def _merged(self, clusters: list[Ints]) -> Batch:
        timeline, hours = self.study.timeline, [hour for cluster in clusters for hour in cluster.T]
        members, merged = np.concatenate(hours), np.repeat(np.arange(len(hours)), [len(hour) for hour in hours])
        spell = self.dispatcher.spells
        day = np.repeat(np.arange(len(clusters)), [cluster.shape[1] for cluster in clusters])
        weight, of_day = totals(merged, timeline.weight[members]), totals(spell, timeline.weight)
        share = np.where(totals(day, weight)[day[merged]] > 0, of_day[spell[members]], 1.0)
        mean = csr_array(
            (share / totals(merged, share)[merged], (merged, members)), (len(hours), len(timeline))
        ).tocsc()
        sums = None
        for block in timeline.blocks(np.sort(members)):
            parts = [mean[:, block] @ figure for figure in self.dispatcher.controls.each(block)]
            sums = parts if sums is None else [one + other for one, other in zip(sums, parts, strict=True)]
        assert sums is not None
        states, self._rows[members] = np.array([hour[0] for hour in hours]), merged
        return Batch(Demands(*map(np.ascontiguousarray, sums)), states, weight, day, len(self.study.existing))
