"""What can be told of a grid with one circuit fewer, with no linear program and no new factorisation."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Outage
from tepdist.verify.bottlenecks import Region
from tepdist.verify.grid import Grid
from tepdist.verify.point import OperatingPoint
from tepdist.verify.powerflow import PowerFlow
from tepdist.verify.sweep import LEAST_ELSEWHERE

NEAR_OUTAGES = 10


class Stranded(NamedTuple):
    """Power that must cross a bridge and cannot, whatever the dispatch."""

    mw: float
    importing: bool  # load that is lost; otherwise an injection with nowhere to go
    outage: Outage | None


class Overload(NamedTuple):
    """What becomes of one dispatch."""

    mw: float
    corridor: int
    outage: Outage | None
    cut_off: bool = False  # the outage leaves the flow no path at all


class Removal:
    """The grid of a whole plan, from which each method takes away one new circuit of `corridor`."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._study = grid, grid.study
        self._all = replace(grid, ohmic=grid.ohmic + grid.free, free=0 * grid.free)
        self._unpriced = replace(grid.study, shed_cost=None)  # whose regions need all their load
        self._emergency_mw = grid.study.flow_limits_mw(emergency=True)
        self._lost = grid.losses(grid.outages)[0]

    def stranded(self, corridor: int, scenario: int) -> Stranded | None:
        """Where the corridor is a bridge, the most that either side lacks or cannot send out."""
        if not self._all.bridges[corridor]:
            return None
        left = self._all.ohmic[corridor] - 1
        outages = [self._study.outages[at] for at in self._own_outages(corridor)[:1]]
        states = [(None, left, self._grid.limits_mw), *((one, left - 1, self._emergency_mw) for one in outages)]
        found = []
        for end, side in enumerate(self._all.sides(corridor)):
            for importing in (True, False):
                need_mw = Region(self._unpriced, scenario, side, importing).need_mw
                for outage, circuits, (least, most) in states:
                    each_mw = most[corridor] if importing == bool(end) else -least[corridor]
                    found.append(Stranded(need_mw - (circuits * each_mw if circuits else 0), importing, outage))
        found = [one for one in found if one.mw >= UNSERVED_TOLERANCE_MW]
        return max(found, key=lambda one: (not one.importing, one.mw), default=None)

    def near_outages(self, corridor: int, point: OperatingPoint) -> Ints:
        """The corridor's own, then those that move most flow on to it, as positions in `Study.outages`."""
        own = self._own_outages(corridor)
        if self._flow is None or self._all.bridges[corridor] or not self._lost.size:
            return own
        # The Laplacian is symmetric, so one transfer across the corridor tells what each other transfer does to it.
        effect = np.abs(self._ptdf(np.array([corridor]))[0] * self._study.case.corridors.reactance_pu * point.ohmic_mw)
        effect = np.where(self._lost == corridor, 0, effect[self._lost])
        nearest = np.argsort(-effect)[:NEAR_OUTAGES]
        return np.append(own, self._grid.outages[nearest[effect[nearest] > 0]])

    def overload(self, corridor: int, point: OperatingPoint) -> Overload | None:
        """The largest that the removal causes if the dispatch stays as it is, intact or after an outage nearby."""
        if self._flow is None:
            return None
        near = self.near_outages(corridor, point)
        lost, circuits = self._grid.losses(near)[0], self._grid.ohmic.copy()
        ptdf = self._ptdf(np.append(corridor, lost))
        if abs(elsewhere := 1 - ptdf[0, corridor]) < LEAST_ELSEWHERE:
            return None
        circuits[corridor] -= 1
        lodf = ptdf[0] / elsewhere
        flows = point.ohmic_mw + lodf * point.ohmic_mw[corridor]
        excess = _excess_mw(flows, circuits, self._grid.limits_mw)
        found = [Overload(excess.max(), int(excess.argmax()), None)]
        for at, gone, row in zip(near, lost, ptdf[1:], strict=True):
            outage, before = self._study.outages[at], self._after(point.ohmic_mw, row, gone, self._grid.ohmic)
            if before is None or before.max() >= UNSERVED_TOLERANCE_MW:
                continue  # the dispatch must change for this outage in any case
            if (after := self._after(flows, row + lodf * row[corridor], gone, circuits)) is not None:
                found.append(Overload(after.max(), int(after.argmax()), outage))
            elif gone == corridor and self._all.bridges[corridor]:
                found.append(Overload(abs(flows[gone]), corridor, outage, cut_off=True))
        worst = max(found, key=lambda one: one.mw)
        return worst if worst.mw >= UNSERVED_TOLERANCE_MW else None

    @cached_property
    def _flow(self) -> PowerFlow | None:
        return None if self._grid.free.any() else PowerFlow.of(self._grid)

    def _own_outages(self, corridor: int) -> Ints:
        """Those on the corridor that can still happen once the circuit is gone."""
        own, new = self._grid.outages[self._lost == corridor], self._grid.fleet.new[corridor]
        return own[[new > 1 or not self._study.outages[at].new for at in own]] if own.size else own

    def _ptdf(self, corridors: Ints) -> Floats:
        """A row for a transfer between the ends of each of these corridors, and a column for every corridor."""
        assert self._flow is not None
        table, ptdf = self._study.case.corridors, np.zeros((len(corridors), len(self._grid.ohmic)))
        ptdf[:, self._flow.standing] = self._flow.ptdf(table.from_bus[corridors], table.to_bus[corridors])
        return ptdf

    def _after(self, flows: Floats, ptdf: Floats, lost: int, circuits: Ints) -> Floats | None:
        """Each corridor's overload after an outage; None where the lost circuit's flow has no other path."""
        if abs(elsewhere := 1 - ptdf[lost]) < LEAST_ELSEWHERE:
            return None
        excess = _excess_mw(flows + ptdf * (flows[lost] / elsewhere), circuits, self._emergency_mw)
        excess[lost] *= circuits[lost] > 1
        return excess


def _excess_mw(flows: Floats, circuits: Ints, limits_mw: tuple[Floats, Floats]) -> Floats:
    return np.maximum(np.maximum(flows - limits_mw[1], limits_mw[0] - flows), 0) * (circuits > 0)
