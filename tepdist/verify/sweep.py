"""The flows after each of many outages, from line outage distribution factors (LODF), in memory linear in the grid."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.effort import spend
from tepdist.verify.point import NOISE_MW
from tepdist.verify.powerflow import PowerFlow

BLOCK = 1 << 16
"""Pairs of a corridor and an outage that are worked out at once; this many stay in the processor's cache."""

COMPILED_FROM = 3000
"""With fewer corridors than this, a few sweeps take less time than loading compiled code."""

LEAST_ELSEWHERE = 1e-5
"""An LODF divides by the share of a transfer that avoids the lost circuit, and loses its digits below this."""


class Swept(NamedTuple):
    """Corridors are positions in `PowerFlow.standing`, and outages positions among those swept."""

    outage_excess_mw: Floats  # for each outage, its largest overload; 0 if none is above NOISE_MW
    unsure: Flags  # for each outage, whether its LODF could not be trusted, so that it was passed over
    excess_mw: Floats  # for each corridor, its largest overload
    outage: Ints  # for each overloaded corridor, the outage that does that
    lodf: Floats  # and the share of the lost circuit's flow that moves on to one of its circuits


class Sweep:
    def __init__(self, flow: PowerFlow, least_mw: Floats, most_mw: Floats) -> None:
        self._flow, self._least, self._most = flow, least_mw[flow.standing], most_mw[flow.standing]

    def run(self, flows: Floats, lost: Ints) -> Swept:
        """Lose one circuit of each of the corridors `lost` in turn."""
        flow, count = self._flow, len(flows)
        swept = Swept(
            np.zeros(len(lost)), np.zeros(len(lost), bool), np.zeros(count), np.zeros(count, np.int64), np.zeros(count)
        )
        if count >= COMPILED_FROM and len(lost) > 2:
            from tepdist.verify.sweep_kernel import sweep

            limits = self._least, self._most, NOISE_MW, LEAST_ELSEWHERE
            arguments: Any = *self.factors, flow.gain, flow.circuits == 1, flows, lost, *limits, *swept
            sweep(*arguments)
            spend(1e-4 + 2.5e-9 * (len(lost) + 16) * count)
            return swept
        step = max(BLOCK // max(count, 1), 1)
        for first in range(0, len(lost), step):
            some = lost[first : first + step]
            ptdf = flow.ptdf(flow.start[some], flow.end[some])
            elsewhere = 1 - ptdf[np.arange(len(some)), some]
            swept.unsure[first : first + step] = unsure = ~(np.abs(elsewhere) >= LEAST_ELSEWHERE)
            sure = np.flatnonzero(~unsure)
            self.record(swept, flows, first + sure, some[sure], ptdf[sure] / elsewhere[sure, None])
            spend(2e-4 + 2.4e-8 * ptdf.size)
        return swept

    def broken(self, flows: Floats, lost: Ints) -> tuple[Flags, Flags]:
        """Which rows of flows overload a circuit after one of these outages, and which outages were passed over.

        Each LODF is worked out once, and tried on the rows only if the flows' ranges over them all cannot clear it.
        """
        flow, count, by_corridor = self._flow, flows.shape[1], np.ascontiguousarray(flows.T)
        broken, unsure = np.zeros(len(flows), bool), np.zeros(len(lost), bool)
        ranges = np.array([by_corridor.min(axis=1), by_corridor.max(axis=1)])
        if count >= COMPILED_FROM and len(lost) > 2:
            from tepdist.verify.sweep_kernel import sweep_block

            limits = self._least - NOISE_MW, self._most + NOISE_MW, LEAST_ELSEWHERE
            arguments: Any = *self.factors, flow.gain, flow.circuits == 1, by_corridor, ranges, lost, *limits
            arguments += broken, unsure
            tried = sweep_block(*arguments)
            spend(1e-4 + 2.5e-9 * (len(lost) + 16) * count + 2e-9 * tried * len(flows))
            return broken, unsure
        step = max(BLOCK // max(count, 1), 1)
        for first in range(0, len(lost), step):
            some = lost[first : first + step]
            lodf, unsure[first : first + step] = self.lodf(some)
            broken |= self.broken_by(by_corridor, ranges, some, lodf)
        return broken, unsure

    def lodf(self, lost: Ints) -> tuple[Floats, Flags]:
        """A row for each of these outages, and which cannot be trusted. Their rows are 0."""
        ptdf = self._flow.ptdf(self._flow.start[lost], self._flow.end[lost])
        elsewhere = 1 - ptdf[np.arange(len(lost)), lost]
        unsure = ~(np.abs(elsewhere) >= LEAST_ELSEWHERE)
        spend(1e-4 + 1.5e-8 * ptdf.size)
        return ptdf / np.where(unsure, np.inf, elsewhere)[:, None], unsure

    def broken_by(self, by_corridor: Floats, ranges: Floats, lost: Ints, lodf: Floats) -> Flags:
        """Which columns of flows these outages overload. `ranges` has each corridor's least flow, and its most."""
        least, most = self._least - NOISE_MW, self._most + NOISE_MW
        low, high = (lodf * extreme[lost, None] for extreme in ranges)
        suspect = (np.maximum(low, high) > most - ranges[1]) | (np.minimum(low, high) < least - ranges[0])
        suspect[np.arange(len(lost)), lost] &= self._flow.circuits[lost] > 1
        pairs, broken = np.argwhere(suspect), np.zeros(by_corridor.shape[1], bool)
        step = max(BLOCK // len(broken), 1)
        for first in range(0, len(pairs), step):
            outage, corridor = pairs[first : first + step].T
            after = by_corridor[corridor] + lodf[outage, corridor, None] * by_corridor[lost[outage]]
            broken |= ((after > most[corridor, None]) | (after < least[corridor, None])).any(axis=0)
        spend(1e-4 + 1e-8 * lodf.size + 4e-9 * len(pairs) * len(broken))
        return broken

    def record(self, swept: Swept, flows: Floats, outages: Ints, lost: Ints, lodf: Floats) -> None:
        """Take into `swept` what these outages overload. `lodf` has a row for each."""
        after = flows + lodf * flows[lost, None]
        excess = np.maximum(after - self._most, self._least - after)
        emptied = np.flatnonzero(self._flow.circuits[lost] == 1)
        excess[emptied, lost[emptied]] = 0
        largest = excess.max(axis=1, initial=0)
        swept.outage_excess_mw[outages] = np.where(largest > NOISE_MW, largest, 0)
        if (worse := np.flatnonzero(excess.max(axis=0, initial=0) > np.maximum(swept.excess_mw, NOISE_MW))).size:
            row = excess[:, worse].argmax(axis=0)
            swept.excess_mw[worse], swept.lodf[worse] = excess[row, worse], lodf[row, worse]
            swept.outage[worse] = outages[row]

    @cached_property
    def factors(self) -> tuple[Any, ...]:
        """The triangular factors, and where each corridor's ends and unknowns stand in their order."""
        flow, factors = self._flow, self._flow.factors
        lower, upper = factors.L, factors.U.tocsr()
        triangles = (
            (part.indptr.astype(np.uint32), part.indices.astype(np.uint32), part.data) for part in (lower, upper)
        )
        rows, columns = factors.perm_r.astype(np.uint32), factors.perm_c.astype(np.uint32)
        return *triangles, upper.diagonal(), rows[flow.start], rows[flow.end], columns[flow.plus], columns[flow.minus]
