"""Which outages an operating point survives as it is, and the limits that it breaks after the others."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.effort import spend
from tepdist.verify.grid import Grid
from tepdist.verify.point import NOISE_MW, OperatingPoint, ohmic_injection_mw, overload_mw
from tepdist.verify.powerflow import PowerFlow
from tepdist.verify.sweep import BLOCK, Sweep, Swept


class Limit(NamedTuple):
    """Bounds on the intact flow on a circuit of `corridor`, plus `lodf` times that on the circuit which is lost."""

    outage: int  # the loss of one circuit
    corridor: int
    lodf: float
    least_mw: float
    most_mw: float


class Screened(NamedTuple):
    failed: Ints  # the outages that are not survived, the largest overload first
    limits: list[Limit]  # the most broken one of each overloaded corridor
    unknown: Ints  # those of `failed` with no LODF: sets, and those after which injections do not settle the flows


class Screen:
    """Holds the dispatch and the free flows fixed, and follows the ohmic flows through each outage."""

    def __init__(self, grid: Grid, flow: PowerFlow | None) -> None:
        self.grid, self._flow = grid, flow
        self._least, self._most = grid.study.flow_limits_mw(emergency=True)
        self._sweep = Sweep(flow, self._least, self._most) if flow else None
        spend(8e-4 + 7e-7 * len(grid.ohmic))

    def run(self, point: OperatingPoint, outages: Ints) -> Screened:
        """For the loss of single circuits, and of sets."""
        if not (sets := outages >= len(self.grid.study.outages)).any():
            return self._singles(point, outages)
        failed, limits, unknown = self._singles(point, outages[~sets])
        injection_mw = ohmic_injection_mw(self.grid, point)
        broken = outages[sets][[not self._survives_set(point, injection_mw, one) for one in outages[sets]]]
        return Screened(np.append(failed, broken), limits, np.append(unknown, broken))

    def _survives_set(self, point: OperatingPoint, injection_mw: Floats, outage: int) -> bool:
        """The free circuits that are left on a corridor must carry what all did."""
        after = self.grid.after(self.grid.outage(outage))
        free_mw, ohmic_mw = point.free_mw * self.grid.free, np.zeros(len(after.ohmic))
        if (np.abs(free_mw[after.free == 0]) > NOISE_MW).any():
            return False
        if (flow := PowerFlow.of(after)) is None or (flows := flow.flows_mw(injection_mw)) is None:
            return False
        ohmic_mw[flow.standing] = flows
        moved = OperatingPoint(point.dispatch, ohmic_mw, free_mw / np.maximum(after.free, 1))
        return overload_mw(after, moved, self._least, self._most) <= NOISE_MW

    def _singles(self, point: OperatingPoint, outages: Ints) -> Screened:
        grid = self.grid
        corridor, ohmic = grid.losses(outages)
        meshed = ohmic & ~self.lone_bridges[corridor]
        # The loss of a free circuit or a lone bridge moves no ohmic flow: the circuits beside it must take its own.
        left = np.where(ohmic, 0, 1 - 1 / np.maximum(grid.free[corridor], 1))
        least, most = (np.where(left > 0, limit[corridor], 0) * left for limit in (self._least, self._most))
        mw = np.where(ohmic, point.ohmic_mw[corridor], point.free_mw[corridor])
        excess = np.where(meshed, 0, np.maximum(mw - most, least - mw) * np.where(ohmic, 1, grid.free[corridor]))
        limits = [Limit(outages[at], corridor[at], 0, least[at], most[at]) for at in np.flatnonzero(excess > NOISE_MW)]
        if not meshed.all():
            excess = np.maximum(excess, overload_mw(grid, point, self._least, self._most))
        if meshed.any():
            excess[meshed], more = self._meshed(point, outages[meshed], corridor[meshed])
            limits += more
        order = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > NOISE_MW)]
        spend(2e-4 + 2e-8 * len(grid.ohmic) + 2e-6 * len(limits))
        return Screened(outages[order], limits, outages[np.isinf(excess)])

    def survived(self, flows: Floats) -> Flags:
        """Whether each row of flows on the standing corridors survives each loss of one circuit. None may be free."""
        assert self._flow is not None and self._sweep is not None
        grid, standing = self.grid, self._flow.standing
        corridors = grid.losses(grid.outages)[0]
        lone, lost = self.lone_bridges[corridors], np.searchsorted(standing, corridors)
        broken, unsure = self._sweep.broken(flows, lost[~lone])
        broken |= (np.abs(flows[:, lost[lone]]) > NOISE_MW).any(axis=1)
        for at in np.flatnonzero(~lone)[unsure]:
            if (lodf := self._careful_lodf(grid.outages[at])) is None:
                return np.zeros(len(flows), bool)
            ranges = np.array([flows.min(axis=0), flows.max(axis=0)])
            broken |= self._sweep.broken_by(flows.T, ranges, lost[[at]], lodf[None, standing])
        return ~broken

    def lodf(self, monitored: Ints, outages: Ints) -> Floats:
        """For pairs of a standing corridor and an outage of an ohmic circuit that is no lone bridge. NaN if unknown."""
        assert self._flow is not None and self._sweep is not None
        standing, found = self._flow.standing, np.empty(len(monitored))
        (distinct, which), column = np.unique(outages, return_inverse=True), np.searchsorted(standing, monitored)
        step = max(BLOCK // max(len(standing), 1), 1)
        for first in range(0, len(distinct), step):
            some = distinct[first : first + step]
            rows, unsure = self._sweep.lodf(np.searchsorted(standing, self.grid.losses(some)[0]))
            for at in np.flatnonzero(unsure):
                rows[at] = np.nan if (careful := self._careful_lodf(some[at])) is None else careful[standing]
            here = np.flatnonzero((which >= first) & (which < first + step))
            found[here] = rows[which[here] - first, column[here]]
        return found

    @cached_property
    def lone_bridges(self) -> Flags:
        """The corridors whose one ohmic circuit is the only ohmic path between their ends."""
        return self.grid.bridges & (self.grid.ohmic == 1)

    def _meshed(self, point: OperatingPoint, outages: Ints, corridors: Ints) -> tuple[Floats, list[Limit]]:
        if self._flow is None or self._sweep is None:
            return np.full(len(outages), np.inf), []
        standing = self._flow.standing
        flows, lost = point.ohmic_mw[standing], np.searchsorted(standing, corridors)
        swept = self._sweep.run(flows, lost)
        for at in np.flatnonzero(swept.unsure):
            if (lodf := self._careful_lodf(outages[at])) is None:
                swept.outage_excess_mw[at] = np.inf
            else:
                self._sweep.record(swept, flows, np.array([at]), lost[[at]], lodf[None, standing])
        return swept.outage_excess_mw, self._limits(swept, outages, standing)

    def _limits(self, swept: Swept, outages: Ints, standing: Ints) -> list[Limit]:
        over = np.flatnonzero(swept.excess_mw)
        corridor = standing[over]
        columns = outages[swept.outage[over]], corridor, swept.lodf[over], self._least[corridor], self._most[corridor]
        return list(map(Limit, *(column.tolist() for column in columns)))

    def _careful_lodf(self, position: int) -> Floats | None:
        """The lost circuit's flow takes the paths that a transfer between its ends takes once it is gone."""
        corridors, outage = self.grid.study.case.corridors, self.grid.study.outages[position]
        if (flow := PowerFlow.of(self.grid.after(outage))) is None:
            return None
        lodf = np.zeros(len(corridors))
        lodf[flow.standing] = flow.ptdf(corridors.from_bus[[outage.corridor]], corridors.to_bus[[outage.corridor]])[0]
        return lodf
