"""A study's network under one plan after another."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from tepdist.network.factors import OPERATIONS, Factors, analyse, circuit_flows, solve
from tepdist.network.limits import intact_limits, set_circuits, with_outages
from tepdist.network.sweep import sweep
from tepdist.problem import effort
from tepdist.problem.arrays import Flags, Floats, Ints, totals
from tepdist.problem.compiled import compiled
from tepdist.problem.study import Study

UNRATED_MW = 1e12
"""Stands in for a missing rating, so that no circuits times no rating is 0."""

NEAR_LIMIT, WORST_OUTAGES = 0.2, 3
"""Once a sweep finds an overload, each corridor's worst outages are watched if they leave it less than this spare."""

OVERLOAD_MW = 1e-7
"""Less is rounding."""

OPERATION_WORK, CALL_WORK = 1e-9, 2e-5


class Network:
    """Arrays over the buses are in the order of `factors`: a bus of the case is at `number[bus]`."""

    def __init__(self, study: Study) -> None:
        corridors, buses = study.case.corridors, len(study.case.buses)
        branches = corridors.from_bus, corridors.to_bus, study.susceptance_mw, study.shift_rad
        self.factors, self.number = analyse(buses, *branches)
        normal, emergency = (
            np.clip(np.column_stack(study.flow_limits_mw(after)), -UNRATED_MW, UNRATED_MW) for after in (False, True)
        )
        self.limits = intact_limits(normal, emergency)
        """Those of the intact network, and those after outages that `watch` has added."""
        self.emergency_limits = intact_limits(emergency, emergency)
        """For a network from which an outage has taken its circuit."""
        self._watched: set[int] = set()
        self._noted_mw = np.repeat(-NEAR_LIMIT * np.diff(emergency) / 2, WORST_OUTAGES, axis=1)
        effort.spend(1e-3 + 8e-6 * buses)

    @property
    def circuits(self) -> Floats:
        return self.factors.circuits

    @property
    def islands(self) -> Ints:
        """A number for each bus's island."""
        return self.factors.island.astype(np.int64)

    def set_circuits(self, circuits: Ints | Floats) -> None:
        """By a rank-one update for each corridor that differs, so going back to an earlier plan undoes the change."""
        set_circuits(self.factors, self.limits, circuits.astype(float), len(self.limits.lodf))
        self.charge()

    @contextmanager
    def without(self, corridor: int) -> Iterator[None]:
        """Take a circuit out for the length of a block, and then put it back beside any that were added meanwhile."""
        self._add(corridor, -1)
        try:
            yield
        finally:
            self._add(corridor, 1)

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """On one circuit of each corridor."""
        flow_mw = np.empty(len(self.circuits))
        _flows(self.factors, injection_mw, np.empty(len(injection_mw)), flow_mw)
        self.charge()
        return flow_mw

    def ptdf(self, corridors: Ints, weights: Floats) -> Floats:
        """What a MW from each bus to its island's reference adds to a weighted sum of flows on single circuits."""
        factors, buses = self.factors, len(self.number)
        sent = weights * factors.susceptance[corridors]
        values = totals(factors.tail[corridors], sent, buses) - totals(factors.head[corridors], sent, buses)
        _solve(factors, values)
        self.charge()
        return values

    def overloads_mw(
        self, injection_mw: Floats, outages: Ints, watch: bool = False, freed: Flags | None = None
    ) -> Floats:
        """The worst overload after the loss of a circuit on each of these corridors, which must have one.

        With `watch`, any overload adds the worst pairs of a circuit and an outage to `limits`. The corridors
        that are `freed` have no limits.
        """
        overload_mw, worst = np.empty(len(outages)), np.full(self._noted_mw.shape, -1)
        noted_mw = self._noted_mw.copy() if watch else np.zeros(worst.shape)
        emergency_mw = self.limits.emergency_mw
        if freed is not None:
            emergency_mw = np.where(freed[:, None], [-UNRATED_MW, UNRATED_MW], emergency_mw)
        sweep(self.factors, emergency_mw, injection_mw, outages, overload_mw, noted_mw, worst)
        if watch and overload_mw.max(initial=0) > OVERLOAD_MW:
            self.watch(np.nonzero(worst >= 0)[0], worst[worst >= 0])
        self.charge()
        return overload_mw

    def watch(self, monitored: Ints, outaged: Ints) -> None:
        """Add the limit of each monitored corridor after its outage, unless it is there."""
        corridors = len(self.circuits)
        if pairs := sorted(set((monitored * corridors + outaged).tolist()) - self._watched):
            self._watched.update(pairs)
            self.limits = with_outages(self.factors, self.limits, *np.divmod(np.array(pairs), corridors))
        effort.spend(5e-5 + 1e-7 * len(monitored))

    def charge(self) -> None:
        """Count the work of a call to compiled code."""
        counts = self.factors.counts
        effort.spend(CALL_WORK + OPERATION_WORK * counts.item(OPERATIONS))
        counts[OPERATIONS] = 0

    def _add(self, corridor: int, added: int) -> None:
        circuits = self.circuits.copy()
        circuits[corridor] += added
        self.set_circuits(circuits)


@compiled
def _solve(factors: Factors, values: Floats) -> None:
    solve(factors, values)


@compiled
def _flows(factors: Factors, injection_mw: Floats, angles: Floats, flow_mw: Floats) -> None:
    circuit_flows(factors, injection_mw, angles, flow_mw)
