"""The limits of a network, and of what is left of it after some outage sets, as rows over the controls."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tepdist.network.limits import Limits
from tepdist.network.network import Network
from tepdist.operation.hourly.simplex import Offers
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints, totals

BROKEN_MW = 1e-6
WORST_ROWS = 4
"""Of those that one snapshot breaks, how many are taken in at once."""


class Row(NamedTuple):
    """`ptdf @ fixed injections + on_controls @ outputs` must lie within `range_mw`."""

    ptdf: Floats
    on_controls: Floats
    range_mw: Floats


class NetworkRows:
    """A row is named by its view and its number, which is as in `simplex`. View 0 is the network as it stands, with
    `limits`; each further view has the circuits that one outage set leaves, with emergency ratings."""

    def __init__(self, network: Network, limits: Limits, offers: Offers, left: Sequence[Floats]) -> None:
        self.network, self._limits, self._offers, self._left = network, limits, offers, left
        self.views, self._rows = 1 + len(left), dict[tuple[int, int], Row]()
        control, buses = np.arange(len(offers.cost)).repeat(2), len(network.number)
        self.injections = csr_array((offers.gain.ravel(), (control, offers.bus.ravel())), (len(offers.cost), buses))
        self._transfers = np.flatnonzero(offers.corridor >= 0)
        effort.spend(2e-4)

    @contextmanager
    def seen(self, view: int) -> Iterator[Limits]:
        if not view:
            yield self._limits
            return
        whole = self.network.circuits.copy()
        self.network.set_circuits(self._left[view - 1])
        try:
            yield self.network.emergency_limits
        finally:
            self.network.set_circuits(whole)

    def __getitem__(self, name: tuple[int, int]) -> Row:
        if name not in self._rows:
            with self.seen(name[0]) as limits:
                self._rows[name] = self._row(limits, name[1])
        return self._rows[name]

    def flows_mw(self, fixed_mw: Floats, output_mw: Floats) -> tuple[Floats, Floats]:
        """In the view that is being seen: each snapshot's flows, and its imbalances at the reference buses."""
        network, injection_mw = self.network, fixed_mw + output_mw @ self.injections
        flow_mw = np.array([network.flows_mw(np.ascontiguousarray(row)) for row in injection_mw])
        np.subtract.at(flow_mw.T, self._offers.corridor[self._transfers], output_mw[:, self._transfers].T)
        buses = injection_mw.shape[1]
        islands: Ints = (network.islands + buses * np.arange(len(injection_mw))[:, None]).ravel()
        effort.spend(1e-4 + 1e-8 * (output_mw.size + flow_mw.size))
        return flow_mw, totals(islands, injection_mw.ravel(), injection_mw.size).reshape(-1, buses)

    def broken(self, fixed_mw: Floats, output_mw: Floats) -> tuple[list[tuple[int, int, int]], Floats]:
        """The worst rows of each snapshot as (snapshot, view, row), and the flows in view 0."""
        found, flows = [], []
        for view in range(self.views):
            with self.seen(view) as limits:
                flow_mw, imbalance_mw = self.flows_mw(fixed_mw, output_mw)
                value = flow_mw[:, limits.monitored] + limits.lodf * flow_mw[:, limits.outaged]
                beyond = np.maximum(value - limits.range_mw[:, 1], limits.range_mw[:, 0] - value)
                beyond[:, self.network.circuits[limits.monitored] == 0] = 0
            flows.append(flow_mw)
            found += [(hour, view, -1 - bus) for hour, bus in np.argwhere(np.abs(imbalance_mw) > BROKEN_MW).tolist()]
            for hour in np.flatnonzero((beyond > BROKEN_MW).any(axis=1)).tolist():
                rows = np.flatnonzero(beyond[hour] > BROKEN_MW)
                found += [(hour, view, row) for row in rows[np.argsort(-beyond[hour, rows])][:WORST_ROWS].tolist()]
        return found, flows[0]

    def _row(self, limits: Limits, row: int) -> Row:
        network, corridor = self.network, self._offers.corridor
        effort.spend(4e-5 + 1e-8 * len(corridor))
        if row < 0:
            ptdf = (network.islands == network.islands[-1 - row]).astype(float)
            return Row(ptdf, self.injections @ ptdf, np.zeros(2))
        pair, weights = (
            np.array([limits.monitored[row], limits.outaged[row]], np.int64),
            np.array([1, limits.lodf[row]]),
        )
        ptdf = network.ptdf(pair, weights)
        shifted_mw = weights @ network.flows_mw(np.zeros(len(ptdf)))[pair] if network.factors.shift_rad.any() else 0.0
        return Row(
            ptdf, self.injections @ ptdf - (corridor[:, None] == pair) @ weights, limits.range_mw[row] - shifted_mw
        )
